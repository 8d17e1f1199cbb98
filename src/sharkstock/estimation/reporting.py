"""The table of a fit's parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sharkstock.core.draws import central
from sharkstock.estimation.health import covariance_root
from sharkstock.estimation.intervals import Linearised
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.parameters import Parameter, Parameters


def within_bounds(summary: pd.DataFrame, parameters: Sequence[Parameter]) -> pd.DataFrame:
    """Cut parameters' intervals at their bounds. One that rests on a bound has no standard error."""
    bounds = np.array([each.lower for each in parameters]), np.array([each.upper for each in parameters])
    summary = summary.assign(lower=summary["lower"].clip(*bounds), upper=summary["upper"].clip(*bounds))
    summary.loc[summary["se"] == 0, ["se", "lower", "upper"]] = np.nan
    return summary


def parameter_table(parameters: Parameters, start: np.ndarray, optimum: Optimum) -> pd.DataFrame:
    """The estimated parameters at the optimum, then the fixed ones."""
    root, estimated = covariance_root(optimum), parameters.estimated
    estimate = parameters.from_position(optimum.position)
    slope = np.where(parameters.logged, estimate, parameters.from_position(np.ones(len(estimate))))
    natural = [(each.trait.limits.lowest, each.trait.limits.highest) for each in estimated]
    limits = np.reshape(natural, (-1, 2)).T
    spread = np.full((len(estimate), 1), np.nan) if root is None else slope[:, None] * root
    table = within_bounds(Linearised(estimate, spread, *limits).summary(), estimated).assign(
        start=parameters.from_position(start),
        lower_bound=[each.lower for each in estimated],
        upper_bound=[each.upper for each in estimated],
        prior=[str(each.prior or "") for each in estimated],
        status=np.where(optimum.held, "at bound", "estimated"),
    )
    table.insert(0, "parameter", [each.name for each in estimated])
    fixed = [
        {"parameter": each.name, "estimate": central(each.value), "prior": "", "status": "fixed"}
        for each in parameters.all
        if not each.request and each.stated
    ]
    return pd.concat([table, pd.DataFrame(fixed)], ignore_index=True).replace([np.inf, -np.inf], np.nan)
