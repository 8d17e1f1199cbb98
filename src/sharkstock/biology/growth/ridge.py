"""Asymptotic draws of a growth curve that still pass through the data when there are no young animals."""

from dataclasses import replace

import numpy as np

from sharkstock.biology.growth.fitting import GrowthModel
from sharkstock.core.numerics import Array, in_numpy
from sharkstock.curves.growth import length_at_age, linf_through
from sharkstock.estimation.intervals import sensitivities
from sharkstock.estimation.likelihood import Fit
from sharkstock.estimation.sampling import Sample

_VAGUE_BIRTH = 0.5  # SE of the log
_CLEARLY_BETTER = 2  # in log-likelihood
_COMPARED, _SPARE = 200, 4  # draws; and tries for each draw


def through_the_data(model: GrowthModel, drawn: Sample, random: np.random.Generator) -> Sample:
    """The sample with new draws, if they fit clearly better than those of L∞, k and the length at birth.

    Far from the data those three lie on a curved ridge, which normal draws of their logarithms leave. The lengths
    at two ages within the data are nearly normal, so they are drawn instead, with k, as in Schnute's form.
    """
    if drawn.root is None or model.settings.birth_length:
        return drawn
    count = len(drawn.positions)
    errors = random.standard_normal((_SPARE * max(count, _COMPARED), drawn.root.shape[1]))
    usual = np.clip(drawn.fit.optimum.position + errors @ drawn.root.T, *model.likelihood.parameters.bounds())
    positions = _by_two_lengths(model, drawn, errors)
    if len(positions) < count or _misfit(drawn.fit, positions) > _misfit(drawn.fit, usual) - _CLEARLY_BETTER:
        return drawn
    if np.linalg.norm(drawn.root[2]) < _VAGUE_BIRTH:
        return replace(drawn, positions=positions[:count])
    note = "Where the length at birth is vague, intervals are percentiles of normal draws that keep it between 0 and L∞."
    return replace(drawn, positions=positions[:count], root=None, note=note)


def _by_two_lengths(model: GrowthModel, drawn: Sample, errors: Array) -> Array:
    """Positions, whose first columns are L∞, k and the length at birth, less those of impossible curves."""
    likelihood, centre = model.likelihood, drawn.fit.optimum.position
    sampled = likelihood.data["age"][drawn.fit.weights > 0]
    ages = sampled.mean() + sampled.std() * np.array([-1, 1])

    def lengths(position: Array) -> Array:
        return model.length(likelihood.values(position), ages)

    with in_numpy(), np.errstate(all="ignore"):
        younger, older = (lengths(centre) + errors @ sensitivities(lengths, centre, drawn.root).T).T
        values = likelihood.parameters.from_position(centre + errors @ drawn.root.T)
        k = values[:, 1]
        values[:, 0] = linf_through(model.form, younger, older, np.ptp(ages), k)
        values[:, 2] = length_at_age(model.form, -ages[0], values[:, 0], k, younger)
    positions, (lowest, highest) = likelihood.parameters.to_position(values), likelihood.parameters.bounds()
    possible = ((lowest <= positions) & (positions <= highest)).all(axis=1)
    return positions[possible & (values[:, 2] > 0) & (values[:, 2] < values[:, 0])]


def _misfit(fit: Fit, positions: Array) -> float:
    """The objective, with any priors, that one draw in ten exceeds."""
    given = fit.likelihood.given(fit.weights)
    found = [fit.likelihood.objective(position, given)[0] for position in positions[:_COMPARED]]
    return float(np.quantile(np.nan_to_num(found, nan=np.inf), 0.9, method="nearest"))
