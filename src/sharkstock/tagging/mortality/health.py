"""Whether there are tags enough for the rates, and whether any one record decides them."""

from collections.abc import Callable

import numpy as np

from sharkstock.core.results import Check
from sharkstock.estimation.health import check_dropped
from sharkstock.estimation.outliers import FALSE_ALARM, check_influence, check_residuals, normal_scores
from sharkstock.tagging.mortality.rates import FishingRates
from sharkstock.tagging.mortality.recursion import TaggedPopulation, TagRecursion
from sharkstock.tagging.mortality.releases import Releases
from sharkstock.tagging.tags import locate_tag


def check_rates(
    groups: list[range | None],
    used: np.ndarray,
    tagged: TaggedPopulation,
    best: FishingRates,
    draws: np.ndarray,
) -> list[Check]:
    """`groups` are those of ages, and `used` marks the steps that count towards F over all years."""
    blank = np.isnan(best.fishing[0].sum(axis=-1))
    exceeded = blank & (best.caught[0] > 0)
    advice = "Pool ages with `age_groups`, choose `years`, or check the reporting rate and M."
    left = (tagged.at_large - tagged.caught.sum(axis=-1))[0].sum(axis=1)
    if (left[used] < 0).any():
        message = (
            "Raised recaptures outnumber all the tags at large. Check the reporting rate, shedding and M."
        )
        checks = [Check("tags_at_large", "failed", message)]
    elif exceeded.any():
        message = f"{exceeded.sum():,} rates are blank, as raised recaptures outnumber the tags at large."
        fatal = exceeded[0].any() or exceeded[:, 0].any()
        checks = [Check("tags_at_large", "failed" if fatal else "warning", f"{message} {advice}")]
    else:
        checks = [Check("tags_at_large", "passed", "Raised recaptures never outnumber the tags at large.")]
    unfished = (best.caught[0, 0] == 0) | (best.fishing[0, 0, :, :-1].sum(axis=-1) == 0)
    empty = [ages for ages, none in zip(groups, unfished, strict=True) if none]
    if None in empty:
        message = "No recapture counts as a death. Use only the upper limit of F."
        checks.append(Check("recaptures", "warning", message))
    elif empty:
        names = ", ".join(str(age) for ages in empty if ages for age in ages)
        message = f"No recapture died at age {names}, so F is 0 or blank there in every draw passed on."
        checks.append(Check("recaptures", "warning", f"{message} Pool ages with `age_groups`."))
    else:
        checks.append(Check("recaptures", "passed", "Every group of ages has recaptures."))
    dropped = np.isnan(draws[:, 0, ~blank[0]]).any(axis=(1, 2)) | blank[0, 0]
    why = "lacked an input or ran out of tags"
    return [*checks, check_dropped("draws", int(dropped.sum()), len(draws), why, advice)]


def check_records(
    central_run: TagRecursion, counted: np.ndarray, rates: Callable[[np.ndarray], FishingRates]
) -> list[Check]:
    """A recapture's residual is from the chance that its tag lasted so long, even with no fishing.

    Its influence is the animals that it stands for, over the standard error of the total of the others.
    """
    tags = central_run.tags
    years = (tags.caught - tags.released) / 12
    lasting = tags.tag_count * np.exp(-(central_run.mortality.min() + central_run.shedding[0]) * years)
    residuals = normal_scores(np.ones(len(years)), lasting)
    raised = counted / central_run.reporting[0, tags.reported_at]
    others = np.sqrt((np.sum(raised**2) - raised**2).clip(0)) * (counted.sum() > 1)
    shifts = np.divide(raised, others, out=np.zeros(len(raised)), where=others > 0)

    def place(at: int) -> str:
        return locate_tag(tags.rows, at, "recapture_date")

    def change(at: int, _: int) -> str:
        return f"as its reporting rate makes it stand for {raised[at]:.3g} animals"

    return [
        check_residuals(
            residuals, lambda at: f"{place(at)} ({years[at]:.3g} years at liberty)", scale_known=True
        ),
        check_influence(shifts[:, None], residuals, ["F"], place, change),
        *_check_span(tags, counted, rates),
    ]


def _check_span(
    tags: Releases, counted: np.ndarray, rates: Callable[[np.ndarray], FishingRates]
) -> list[Check]:
    """Name the first or last dates if they add so long a time without returns that F moves by over 1 SE."""
    from scipy.special import pdtr

    if not tags.windows:
        return []
    ends = tags.starts + tags.step_months
    periods = [(ends > each.start) & (tags.starts <= each.end) for each in tags.windows]
    found = rates(np.array([np.ones(len(tags.starts)), *periods], float)).fishing[0, :, 0]
    captures, fishing = found.sum(axis=1), found[:, :-1].sum(axis=1)
    for at, (window, steps) in enumerate(zip(tags.windows, periods, strict=True), 1):
        within = steps[tags.exit[counted]].sum()
        if not (within and captures[at] > captures[0] > 0):
            continue
        # The returns that the added time would have brought, at the rate of the rest.
        expected = counted.sum() * captures[at] / captures[0] - within
        shift = (1 - captures[0] / captures[at]) * np.sqrt(within)
        if shift > 1 and pdtr(counted.sum() - within, expected) < FALSE_ALARM:
            added = np.sum(~steps) * tags.step_months / 12
            message = (
                f"{' and '.join(window.places)}: this alone adds {added:.3g} year{'s' * int(added != 1)} to "
                f"the study, and lowers F from {fishing[at]:.3g} to {fishing[0]:.3g}. Check the date, which was kept. "
                "If it is right, set `years` to those in which tags were being collected."
            )
            return [Check("dates", "warning", message)]
    return [Check("dates", "passed", "No lone date at the start or end of the study decides F.")]
