"""Whether a sampled production model fits its data, and describes a stock that could exist."""

from collections.abc import Iterator

import numpy as np

from sharkstock.core.results import Check
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.outliers import FALSE_ALARM, check_influence, check_residuals, excess_scatter
from sharkstock.estimation.time_series import autocorrelation_test
from sharkstock.production.model import Model, State
from sharkstock.production.modes import Mode

_SHORTFALL_THAT_FAILS = 0.05
_HIGHEST_HARVEST_RATE = 0.63  # 1 − 1/e, which an F of 1 a year takes
#: Indices that miss by this many times their errors leave every interval far too narrow.
_FAILING_SCATTER = 5.0
_MOST_SUSPECTS = 3
_FAR = 3.5  # SD
_HEADLINES = ("final depletion", "MSY", "unfished biomass")


def check_stock(model: Model, samples: State) -> Iterator[Check]:
    short = np.count_nonzero(samples.expected_depletion <= 0, axis=1) > 0
    if not short.any():
        yield Check("catch_in_draws", "passed", "The stock can yield every catch in every sample.")
    else:
        share, is_laplace = short.mean(), model.settings.method == "laplace"
        advice = ' If they are, the normal draws have strayed: use method = "mcmc".' * is_laplace
        yield Check(
            "catch_in_draws",
            "failed" if share > _SHORTFALL_THAT_FAILS else "warning" if share > 0.01 else "passed",
            f"In {short.sum():,} of {len(short):,} samples the stock is too small to yield every catch. "
            f"Check that the catch and unfished_biomass are in the same unit.{advice}",
        )
    rates = np.median(
        samples.catch / (samples.production.unfished_biomass * samples.depletion[:, :-1]), axis=0
    )
    year = int(rates.argmax())
    if rates[year] <= _HIGHEST_HARVEST_RATE:
        message = f"The highest harvest rate is {rates[year]:.1%}, in {model.years[year]}."
        yield Check("fishing", "passed", message)
    else:
        yield Check(
            "fishing",
            "warning",
            f"The catch of {model.years[year]} takes {rates[year]:.0%} of the stock, which is implausible. "
            f"Check it ({model.catches.places[year]}), and the priors of r and unfished_biomass.",
        )


def check_rows(mode: Mode, samples: State) -> Iterator[Check]:
    """The residuals and the influence of the index's rows, and the process deviations."""
    if mode.faults:
        message = f"Single rows were not checked, for want of a mode. {mode.faults[0]}"
        yield Check("residuals", "warning", message)
        return
    clean = _without_outliers(mode)
    residuals, place = clean.residuals(), mode.model.index_places.__getitem__
    yield check_residuals(residuals, place, scale_known=True)
    yield _influence(mode, clean, _headlines(samples).std(axis=0))
    passed = Check("fit", "passed", "The indices follow the stock, and the stock its growth and catches.")
    yield from [*_misfit(mode, clean), *_process(clean)] or [passed]


def _without_outliers(mode: Mode) -> Mode:
    """An outlier widens extra_sd and bends the stock towards itself, so it is judged by a fit without it."""
    clean = mode
    for _ in range(_MOST_SUSPECTS):
        size = np.nan_to_num(np.abs(mode.residuals())) * mode.used
        if not size.any() or (mode := mode.without(worst := int(size.argmax()))).faults:
            break
        if abs(mode.residuals()[worst]) > _FAR:
            clean = mode
    return clean


def _headlines(state: State) -> np.ndarray:
    production = state.production
    headlines = [state.depletion[..., -1:], production.msy, production.unfished_biomass]
    return np.log(np.concatenate(headlines, axis=-1))


def _influence(mode: Mode, clean: Mode, se: np.ndarray) -> Check:
    """One Newton step without each row finds those worth a refit.

    If there are outliers only they are judged: the rows that resist one seem influential too.
    """
    model, optimum, root = mode.model, mode.optimum, covariance_root(mode.optimum)
    assert root is not None
    fitted, se = _headlines(mode.state), np.where(se > 1e-9, se, np.inf)
    gradients = [model.objective_of_logs(1 - row)(optimum.position)[1] for row in np.eye(len(mode.used))]
    steps = (model.objective_of_logs(mode.used)(optimum.position)[1] - np.array(gradients)) @ root @ root.T
    without = _headlines(model.evaluate(optimum.position + steps))
    if not clean.used.all():
        without[clean.used > 0] = fitted
    largest = np.where(clean.used, np.abs((without - fitted) / se).max(axis=1), np.inf)
    for row in np.flatnonzero(largest > 0.5).tolist():
        if not (refit := mode.without(row)).faults:
            without[row] = _headlines(refit.state)

    def change(row: int, which: int) -> str:
        return f"by {np.expm1(without[row, which] - fitted[which]):+.0%}".replace("-", "−")

    place = model.index_places.__getitem__
    return check_influence((without - fitted) / se, clean.residuals(), _HEADLINES, place, change)


def _misfit(mode: Mode, clean: Mode) -> Iterator[Check]:
    """A wide extra_sd can hide a trend that the model misses, but not the runs that it leaves."""
    residuals, trend = mode.residuals(), np.where(clean.used, clean.residuals(), np.nan)
    fails = (excess_scatter(residuals) or 0) > _FAILING_SCATTER
    for place, fleet in enumerate(mode.model.fleets):
        rows = mode.model.fleet_of_row == place
        subject = "The model does not fit the index" + f" of {fleet}" * (len(mode.model.fleets) > 1)
        if scatter := excess_scatter(residuals[rows]):
            advice = "If the data are right, widen those errors or give extra_sd a wider prior."
            found = f"it misses by {scatter:.1f} times its errors"
            yield Check("fit", "failed" if fails else "warning", f"{subject}: {found}. {advice}")
        elif autocorrelation_test(trend[rows]) < FALSE_ALARM / len(mode.model.fleets):
            found = "its residuals stay on one side for far longer than chance allows"
            advice = "Look for conflict with the catches or other indices, or a change in the fishery."
            yield Check("fit", "warning", f"{subject}: {found}. {advice}")


def _process(mode: Mode) -> Iterator[Check]:
    """Only the worst year is named, as its neighbours share its deviation."""
    from scipy.special import ndtri

    model, residuals = mode.model, np.nan_to_num(mode.process_residuals())
    at = int(np.abs(residuals).argmax())
    if abs(residuals[at]) < -ndtri(FALSE_ALARM / 2 / len(residuals)):
        return
    size = f"{abs(residuals[at]):.1f} SD {'above' if residuals[at] > 0 else 'below'}"
    if at == 0:
        finding = f"the stock starts {size} initial_depletion. Check that, and the first values of the index."
    else:
        finding = (
            f"the stock ends {model.years[at - 1]} {size} what growth and catch would leave. Check the catch "
            f"({model.catches.places[at - 1]}) and the index about then, or raise process_sd."
        )
    yield Check("fit", "warning", f"The model does not fit: {finding}")
