"""Asymptotic draws of a growth curve that still pass through the data when there are no young animals."""

from dataclasses import replace
from functools import partial

import numpy as np

from sharkstock.biology.growth.fitting import GrowthModel
from sharkstock.core.numerics import in_numpy
from sharkstock.estimation.intervals import sensitivities
from sharkstock.estimation.likelihood import Fit
from sharkstock.estimation.sampling import Sample

_VAGUE_BIRTH = 0.5  # SE of the log
_CLEARLY_BETTER = 2  # in log-likelihood
_COMPARED = 200  # draws by which the two ways of drawing are judged
_SPARE = 4  # tries for each draw that is wanted
_TOO_WIDE = 1.5  # the SD of drawn lengths, over their standard error


def redraw_along_ridge(model: GrowthModel, drawn: Sample, random: np.random.Generator) -> Sample:
    """Replaces normal draws of L∞, k and the length at birth, if draws by two lengths fit clearly better.

    Far from the data those three lie on a curved ridge, which normal draws of their logarithms leave. The lengths
    at two ages within the data are nearly normal, so they are drawn instead, with k, as in Schnute's form.
    """
    if drawn.root is None or model.settings.birth_length or not model.curve.linf_through:
        return drawn
    count = len(drawn.positions)
    errors = random.standard_normal((_SPARE * max(count, _COMPARED), drawn.root.shape[1]))
    usual = np.clip(drawn.fit.optimum.position + errors @ drawn.root.T, *model.likelihood.parameters.bounds())
    positions = _by_two_lengths(model, drawn.fit, drawn.root, errors)
    if len(positions) < count or _misfit(drawn.fit, positions) > _misfit(drawn.fit, usual) - _CLEARLY_BETTER:
        return drawn
    if np.linalg.norm(drawn.root[[*model.curve.parameters].index("birth_length")]) < _VAGUE_BIRTH:
        return replace(drawn, positions=positions[:count])
    note = "Where the length at birth is vague, intervals are percentiles of normal draws that keep it between 0 and L∞."
    return replace(drawn, positions=positions[:count], root=None, note=note)


def misses_the_data(model: GrowthModel, drawn: Sample) -> bool:
    """Normal draws of a flexible curve's parameters can scatter its lengths far more than the data allow."""
    if drawn.root is None or not model.is_flexible:
        return False
    ages = np.quantile(model.likelihood.data["age"][drawn.fit.weights > 0], [0.25, 0.5, 0.75])
    lengths = partial(model.curve.length, ages)
    return not (np.std(drawn.draws(lengths), axis=0) < _TOO_WIDE * drawn.summary(lengths)["se"]).all()


def _by_two_lengths(model: GrowthModel, fit: Fit, root: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Positions drawn by way of the lengths one SD either side of the mean age, less those of impossible curves."""
    curve, parameters, centre = model.curve, fit.likelihood.parameters, fit.optimum.position
    assert curve.linf_through
    sampled = fit.likelihood.data["age"][fit.weights > 0]
    ages = sampled.mean() + sampled.std() * np.array([-1, 1])

    def lengths(position: np.ndarray) -> np.ndarray:
        return np.asarray(curve.length(ages, fit.likelihood.values(position)))

    with in_numpy(), np.errstate(all="ignore"):
        younger, older = (lengths(centre) + errors @ sensitivities(lengths, centre, root).T).T
        values = fit.likelihood.values(centre + errors @ root.T)
        own = {name: values[name][:, 0] for name in curve.own_parameters}
        linf = curve.linf_through(younger, older, np.ptp(ages), **own)
        birth = curve.formula(-ages[0], linf=linf, birth_length=younger, **own)
    values |= {"linf": linf, "birth_length": birth}
    positions = parameters.to_position(np.column_stack([values[each.name] for each in parameters.estimated]))
    lowest, highest = parameters.bounds()
    within_bounds = ((lowest <= positions) & (positions <= highest)).all(axis=1)
    return positions[within_bounds & (birth > 0) & (birth < linf)]


def _misfit(fit: Fit, positions: np.ndarray) -> float:
    """The objective, with any priors, that one draw in ten exceeds."""
    given = fit.likelihood.given(fit.weights)
    found = [fit.likelihood.objective(position, given)[0] for position in positions[:_COMPARED]]
    return float(np.quantile(np.nan_to_num(found, nan=np.inf), 0.9, method="nearest"))
