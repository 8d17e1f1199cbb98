"""F for groups of ages and years, from the tags at large and their recaptures."""

from dataclasses import dataclass

import numpy as np

from sharkstock.tagging.mortality.recursion import TaggedPopulation, solve_baranov


@dataclass(frozen=True)
class FishingRates:
    """By draw, period and group of ages."""

    fishing: np.ndarray  # per year, with a last axis of fleets; NaN with no tags, or too few for the catch
    caught: np.ndarray
    tag_years: np.ndarray


def fishing_rates(
    tagged: TaggedPopulation, periods: np.ndarray, groups: np.ndarray, step_years: float, *, by_step: bool
) -> FishingRates:
    """Baranov's equation for the sums over each period, or `by_step` the mean of its solutions for each step.

    A fleet's F is the total times its share of the recaptures. `periods` (period by step) and `groups` (age by group)
    are 1 where a step or an age belongs.
    """
    at_large, present = tagged.at_large @ groups, tagged.at_large.clip(0)
    caught = np.moveaxis(tagged.caught, -1, 0) @ groups  # fleets first
    lost, present = (present * tagged.losses) @ groups, present @ groups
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
    per_year = np.moveaxis(fishing, 0, -1) / step_years
    return FishingRates(per_year, total.sum(axis=0), exposure.clip(0) * step_years)


def _by_fleet(caught: np.ndarray, at_large: np.ndarray, losses: np.ndarray) -> np.ndarray:
    total = caught.sum(axis=0)
    return solve_baranov(total, at_large, losses) * _ratio(caught, total)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
