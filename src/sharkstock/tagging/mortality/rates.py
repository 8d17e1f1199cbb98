"""F for groups of ages and years, from a ledger of tags."""

from dataclasses import dataclass

import numpy as np

from sharkstock.core.numerics import Array
from sharkstock.tagging.mortality.recursion import Ledger, solve_baranov


@dataclass(frozen=True)
class Rates:
    """By draw, period and group of ages."""

    fishing: (
        Array  # per year, with the ledger's last axis of fleets; NaN with no tags, or too few for the catch
    )
    caught: Array
    tag_years: Array


def fishing_rates(
    ledger: Ledger, periods: Array, groups: Array, step_years: float, *, by_step: bool
) -> Rates:
    """`periods` (period by step) and `groups` (age by group) are 1 where a step or an age belongs."""
    at_large, present = ledger.at_large @ groups, ledger.at_large.clip(0)
    caught = np.moveaxis(ledger.caught, -1, 0) @ groups  # fleets first
    lost, present = (present * ledger.losses) @ groups, present @ groups
    exposure, total = periods @ at_large, periods @ caught
    if by_step:
        fishing = _by_fleet(caught, at_large, _ratio(lost, present))
        counted = (at_large > 0) | (caught.sum(axis=0) > 0)
        with np.errstate(invalid="ignore"):
            fishing = periods @ np.nan_to_num(fishing) / (periods @ counted)
        overdrawn = counted & (caught.sum(axis=0) >= at_large)
        fishing[:, periods @ overdrawn > 0] = np.nan
    else:
        fishing = _by_fleet(total, exposure, _ratio(periods @ lost, periods @ present))
    return Rates(np.moveaxis(fishing, 0, -1) / step_years, total.sum(axis=0), exposure.clip(0) * step_years)


def _by_fleet(caught: Array, at_large: Array, losses: Array) -> Array:
    total = caught.sum(axis=0)
    return solve_baranov(total, at_large, losses) * _ratio(caught, total)


def _ratio(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
