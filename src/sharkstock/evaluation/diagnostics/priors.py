"""Each prior beside the posterior, or beside the normal approximation at the optimum."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.distributions import Distribution
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.protocol.models import FittedModel
from sharkstock.estimation.protocol.verdicts import Verdict, passed_if

_SHARES = (np.arange(20_000) + 0.5) / 20_000  # quantiles stand in for draws, without their noise
_TAIL = 0.025
_UNINFORMED = 0.9


def run(model: FittedModel, posterior: pd.DataFrame | None) -> Iterator[Verdict]:
    """`posterior` has a column of samples for each parameter, if the model was sampled."""
    estimated = model.parameters.estimated
    if not any(each.prior for each in estimated):
        yield Verdict("priors", "", "not tested", "No parameter has a prior.")
    for place, each in enumerate(estimated):
        if each.prior:
            prior = each.prior.model_copy(update={"lower": each.lower, "upper": each.upper})
            if posterior is None:
                drawn = model.normal_draws
                after = _approximation(model, place) if drawn is None else drawn[each.name].to_numpy(float)
                yield judge_prior(each.name, prior, after, "normal approximation")
            else:
                yield judge_prior(each.name, prior, posterior[each.name].to_numpy(float), "posterior")


def _approximation(model: FittedModel, place: int) -> np.ndarray:
    """Quantiles of a parameter that is normal on the optimiser's scale, within its bounds."""
    parameters, root = model.parameters, covariance_root(model.optimum)
    assert root is not None
    positions, sd = np.full(len(_SHARES), model.optimum.position[place]), np.linalg.norm(root[place])
    if sd:
        lower, upper = (bound[place] for bound in parameters.bounds())
        normal = Distribution(normal=(positions[0], sd))
        positions = normal.model_copy(update={"lower": lower, "upper": upper}).quantile(_SHARES)
    trait = parameters.estimated[place].trait
    return np.exp(positions) if trait.logged else positions * trait.step


def judge_prior(name: str, prior: Distribution, after: np.ndarray, kind: str) -> Verdict:
    """`after` are draws of the parameter once the data are fitted, and `kind` says in words what they are."""
    before = prior.quantile(_SHARES)
    samples = {"prior": before, kind: after}
    quantiles = [np.quantile(each, [0.5, _TAIL, 1 - _TAIL]) for each in samples.values()]
    summary = pd.DataFrame(quantiles, columns=["estimate", "lower", "upper"])
    logged = _suits_logs(prior, *summary.iloc[0])
    widths = np.diff(np.log(summary[["lower", "upper"]]) if logged else summary[["lower", "upper"]])[:, 0]
    ratio, median = widths[1] / widths[0], float(np.median(after))
    place, threshold = float(np.mean(before < median)), f"{_TAIL} to {1 - _TAIL}"
    passed = _TAIL <= place <= 1 - _TAIL
    if prior.family == "uniform":  # it favours no value, so only its ends can bind
        passed, threshold = True, "anywhere but on a bound"
    message = f"The 95% interval of its {kind} is {ratio:.0%} as wide as its prior's{', on the log scale' * logged}."
    if not ratio:
        passed, message = False, "It rests on a bound. Widen the prior or the bounds."
    elif not passed:
        message += f" The data pull it to {median:.4g}, in the prior's tail: check both, and the model."
    elif ratio > _UNINFORMED:
        passed = False
        message += (
            " The data add little, so the answer rests on the prior: try others, to see how much they matter."
        )
    threshold += f", with an interval at most {_UNINFORMED:.0%} as wide"
    densities = [_density(name, which, each) for which, each in samples.items() if np.ptp(each)]
    tables = {
        "priors": pd.DataFrame({"parameter": name, "distribution": list(samples)}).join(summary),
        "prior_densities": pd.concat(densities, ignore_index=True),
    }
    found = [{"quantity": "prior_width_ratio", "parameter": name, "estimate": ratio}] if ratio else []
    statistic = "share of the prior below the median"
    return Verdict("priors", name, passed_if(passed), message, statistic, place, threshold, tables, found)


def _suits_logs(prior: Distribution, median: float, lower: float, upper: float) -> bool:
    """Whether the prior is more even in its logarithm, where a posterior that has only moved is no wider."""
    if prior.family == "lognormal":
        return True
    if not lower > 0:
        return False
    in_logs = np.log(median / lower) / np.log(upper / lower)
    return bool(abs(in_logs - 0.5) < abs((median - lower) / (upper - lower) - 0.5))


def _density(parameter: str, distribution: str, draws: np.ndarray) -> pd.DataFrame:
    low, high = np.quantile(draws, [0.001, 0.999])
    counts, edges = np.histogram(draws, int(np.clip(len(draws) ** 0.5 / 2, 10, 60)), (low, high))
    rows = {"value": (edges[1:] + edges[:-1]) / 2, "density": counts / len(draws) / np.diff(edges)}
    return pd.DataFrame({"parameter": parameter, "distribution": distribution, **rows})
