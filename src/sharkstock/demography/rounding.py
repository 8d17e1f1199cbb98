"""The ages that a life table used, and what rounding them did to r."""

from dataclasses import replace

import numpy as np

from sharkstock.demography.cases import Case, DemographySettings, cases_of
from sharkstock.demography.summaries import add_values
from sharkstock.estimation.estimates import Estimates, describe

#: Rounding matters if it changes a result by this share.
MATTERS = 0.05
_NEGLIGIBLE_R = 0.002  # per year
_COMPARED_DRAWS = 2000
_MOST_NAMED = 3


def add_ages_used(case: Case, settings: DemographySettings, estimates: Estimates) -> Case:
    """Add the ages as estimates, and return the case with its note on them and any warning about rounding."""
    kept, medians = case.schedules.kept, []
    if not kept.any():
        return case
    _, first, oldest = settings.ages_used(settings.traits(len(kept) if case.uncertain else None))
    for quantity, ages in {"first_litter_age": first, "oldest_age": oldest}.items():
        values = np.where(kept, ages, np.nan) if np.ptp(ages[kept]) else ages[kept][:1]
        add_values(estimates, quantity, values, "years", **case.labels)
        medians.append(f"{np.nanmedian(values):.4g}" + " (the median)" * (len(values) > 1))
    used = "the first litter at age {}, and a maximum age of {}".format(*medians)
    return replace(case, ages_used=used, rounding=_effect_of_rounding(case, settings, used))


def _effect_of_rounding(case: Case, settings: DemographySettings, used: str) -> str:
    """A warning if rounding the ages changed r by enough to matter, unless the user chose `whole_ages`."""
    if "whole_ages" in settings.model_fields_set:
        return ""
    count = min(len(case.schedules.kept), _COMPARED_DRAWS)
    alternatives = cases_of({}, settings.model_copy(update={"whole_ages": "unrounded"}), count)
    twin = next(each for each in alternatives if each.labels.items() <= case.labels.items())
    rates = np.array([case.schedules[np.arange(count)].rate_of_increase(), twin.schedules.rate_of_increase()])
    if not (both := np.isfinite(rates).all(axis=0)).any():
        return ""
    rounded, unrounded = np.median(rates[:, both], axis=1)
    if abs(rounded - unrounded) <= max(MATTERS * abs(unrounded), _NEGLIGIBLE_R, rates[0, both].std() / 4):
        return ""
    return (
        f"Rounding puts {used}. That gives r = {rounded:.3f}, where the ages as given would give {unrounded:.3f}. "
        'To use those, give the life table whole_ages = "unrounded".'
    )


def _about(name: str, text: str) -> str:
    return f"{name}: {text}" if name else text


def warn_of_rounding(cases: list[Case], estimates: Estimates) -> None:
    affected = [_about(describe(case.labels), case.rounding) for case in cases if case.rounding]
    estimates.warnings += affected[:_MOST_NAMED]
    if len(affected) > _MOST_NAMED:
        estimates.warnings.append(f"Rounding matters in {len(affected) - _MOST_NAMED:,} more cases too.")


def pass_on_ages(case: Case, estimates: Estimates, name: str = "") -> None:
    """Repeat the life table's note and warning in an analysis that rests on it."""
    estimates.notes.append(_about(name, f"The life table has {case.ages_used}."))
    if case.rounding:
        estimates.warnings.append(_about(name, case.rounding))
