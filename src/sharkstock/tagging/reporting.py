"""The share of recaptured tags that fishers report, from their catches and the tags that they return."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.results import Check, Result
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.outliers import binomial_scores
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import Group, Grouped
from sharkstock.tables.places import columns_named, flag_rows, locate_cell
from sharkstock.tagging.checks import check_suspects, tail_scores

_MOST_OVERLOOKED = 0.1  # of willing fishers' catch, taken by those who met no tag


class ReportingSettings(Grouped):
    method: Literal["catch_share", "trusted_fishers"] | None = None
    """By default trusted_fishers if the table has a `trusted` column, and otherwise catch_share."""


@dataclass(frozen=True)
class Returns:
    """`cells` are the groups of `by`. `margins` pool them over one or more of its columns."""

    rows: pd.DataFrame
    cells: list[Group]
    margins: list[Group]


def prepare(settings: ReportingSettings, problems: Problems) -> Returns:
    if "by" not in settings.model_fields_set:
        present = [name for name in ("region", "year") if columns_named(settings.table, name)]
        settings = settings.model_copy(update={"by": present})
    if taken := {"catch", "tags_returned", "trusted"} & set(settings.by):
        raise refuse("by", f"'{min(taken)}' is what the rate is estimated from. Choose another column.")
    columns = [
        Column("catch", "number", limits=NOT_NEGATIVE, unit="t"),
        Column("tags_returned", "integer", limits=NOT_NEGATIVE),
        Column("year", "year", required="year" in settings.by),
        Column("fisher", "text", required="fisher" in settings.by),
    ]
    if settings.method != "catch_share":
        columns.append(Column("trusted", "yes_no", required=settings.method is not None))
    rows = settings.read_complete(columns, [], problems)
    uncaught = (rows["catch"] == 0) & (rows["tags_returned"] > 0)
    message = "is 0, yet tags were returned. Give the catch they came from."
    flag_rows(rows, uncaught, problems, message, "catch")
    problems.raise_any()
    cells = settings.groups(rows)
    for cell in cells:
        with problems.gather():
            _require_information(rows[cell.rows], describe(cell.labels))
    splits = [list(by) for size in range(len(settings.by)) for by in combinations(settings.by, size)]
    margins = [group for by in splits for group in settings.model_copy(update={"by": by}).groups(rows)]
    return Returns(rows, cells, margins)


def _require_information(rows: pd.DataFrame, which: str) -> None:
    if not rows["catch"].sum():
        lack = "no catch"
    elif "trusted" in rows and not rows["tags_returned"][rows["trusted"].astype(bool)].sum():
        lack = "no tag returned by a trusted fisher"
    else:
        return
    if not which:
        raise refuse("table", f"has {lack}, so there is no reporting rate. Check its columns.")
    raise refuse("by", f"{which} has {lack}. Use fewer columns here, or leave it out with `where`.")


def compute(returns: Returns, stream: Stream) -> Result:
    estimates = Estimates("reporting")
    (_by_trusted_fishers if "trusted" in returns.rows else _by_catch_share)(returns, stream, estimates)
    for group in (*returns.margins, *returns.cells):
        own = returns.rows[group.rows]
        estimates.add("catch", own["catch"].sum(), "t", **group.labels)
        estimates.add("tags_returned", own["tags_returned"].sum(), "tags", **group.labels)
    estimates.check(_check_rows(returns))
    return estimates.result()


def _check_rows(returns: Returns) -> list[Check]:
    """A row's tags against those of the others in its group who return them all, given the catches: a binomial.

    Any other fisher may keep tags, and so can only have too many. A catch may also stand far above the rest.
    """
    rows = returns.rows
    catch, tags = rows["catch"].to_numpy(float), rows["tags_returned"].to_numpy(float)
    trusted = rows["trusted"].to_numpy(bool) if "trusted" in rows else np.zeros(len(rows), bool)
    complete = trusted if "trusted" in rows else _reporters(rows)[1]
    returned, shifts = np.full(len(rows), np.nan), np.zeros((len(rows), 1))
    for cell in returns.cells:
        parts = np.array([catch, tags, catch * complete, tags * complete])[:, cell.rows]
        totals = parts.sum(axis=1, keepdims=True)
        others = totals - parts
        with np.errstate(divide="ignore", invalid="ignore"):
            # Without trusted fishers, it takes one tag to be seen to report at all.
            count = (parts[1] - ("trusted" not in rows)).clip(0)
            scores = binomial_scores(count, count + others[3], parts[0] / (parts[0] + others[2]))
            returned[cell.rows] = np.where(trusted[cell.rows], scores, scores.clip(0))
            rates = [sums[1] / sums[0] * sums[2] / sums[3] for sums in (others, totals)]
            change = np.nan_to_num(rates[0] - rates[1], posinf=0)
            se_without = np.sqrt(np.sum(change**2) - change**2)
            shifts[cell.rows, 0] = np.nan_to_num(change / se_without, posinf=0, neginf=0)
    large = tail_scores(np.sqrt(catch))
    by_catch = large > np.abs(np.nan_to_num(returned))

    def place(at: int) -> str:
        return locate_cell(rows, at, "catch" if by_catch[at] else "tags_returned")

    means = "Tags are patchy among fishers, so the intervals are too narrow." * ("trusted" in rows)
    return check_suspects(np.where(by_catch, large, returned), shifts, ["the reporting rate"], place, means)


def _reporters(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By row: the fisher's number, whether they returned a tag that year, and their catch in it."""
    fisher = pd.factorize(rows["fisher"], sort=True)[0] if "fisher" in rows else np.arange(len(rows))
    seasons = rows.assign(fisher=fisher).groupby(["fisher", "year"] if "year" in rows else "fisher")
    totals = seasons[["tags_returned", "catch"]].transform("sum")
    return fisher, totals["tags_returned"].to_numpy() > 0, totals["catch"].to_numpy(float)


def _by_catch_share(returns: Returns, stream: Stream, estimates: Estimates) -> None:
    """Rate = the catch of fishers who returned a tag that year / all catch (McAuley et al. 2005, §4.2.5)."""
    rows = returns.rows
    fisher, reports, yearly_catch = _reporters(rows)
    catch = rows["catch"].to_numpy(float)
    # One weight for each fisher in all groups: a habit that lasts for years is one piece of evidence.
    weights = stream.generator("fishers").exponential(size=(stream.draws, fisher.max() + 1))
    for group in (*returns.margins, *returns.cells):
        caught = catch * group.rows
        split = np.column_stack([np.bincount(fisher, caught * side) for side in (reports, ~reports)])
        # Half an average fisher on each side leaves some doubt even if all, or none, report.
        prior = stream.generator("prior", group.labels).gamma(0.5, size=(stream.draws, 2))
        drawn = weights @ split + prior * split.sum() / split.any(axis=1).sum()
        rate, draws = split[:, 0].sum() / split.sum(), drawn[:, 0] / drawn.sum(axis=1)
        _add_rate(estimates, rate, draws, group)
        if not rate:
            estimates.warnings.append(
                f"{describe(group.labels) or 'All fishers'}: nobody returned a tag, and a rate of 0 cannot "
                "correct recaptures. Use a pooled rate."
            )
    if reports.any():
        density = rows["tags_returned"].sum() / catch[reports].sum()
        missed = np.average(np.exp(-density * yearly_catch), weights=catch)
        if missed > _MOST_OVERLOOKED:
            estimates.warnings.append(
                f"Tags are so scarce that about {missed:.0%} of the catch went to fishers who met none in a year. "
                "They count as not reporting, so the rate is too low and any F from it too high."
            )
    estimates.notes.append(
        "The rate is the share of the catch taken by fishers who returned a tag that year. Intervals are from a "
        "Bayesian bootstrap of fishers, and take it that those fishers returned every tag."
    )


def _by_trusted_fishers(returns: Returns, stream: Stream, estimates: Estimates) -> None:
    """Rate = (tags / catch) of all fishers over (tags / catch) of the trusted ones, at most 1 (Tobin et al. 2014).

    A pooled rate is Σ tags / Σ (tags / rate) over its groups.
    """
    tags = np.array([returns.rows["tags_returned"][cell.rows].sum() for cell in returns.cells])
    by_cell = [_trusted_rate(returns.rows, cell, stream, estimates) for cell in returns.cells]
    rates, draws = map(np.array, zip(*by_cell, strict=True))
    for group in (*returns.margins, *returns.cells):
        counted = tags * [(cell.rows & group.rows).any() for cell in returns.cells]
        caught, caught_draws = counted @ (1 / rates), counted @ (1 / draws)
        _add_rate(estimates, counted.sum() / caught, counted.sum() / caught_draws, group)
        estimates.add("expected_tags", caught, "tags", **group.labels)
    estimates.notes.append(
        "The rate is the tags returned over those expected from the trusted fishers' tags a tonne. Intervals "
        "take the counts as Poisson, so they are too narrow if tags are patchy among fishers."
    )


def _trusted_rate(
    rows: pd.DataFrame, cell: Group, stream: Stream, estimates: Estimates
) -> tuple[float, np.ndarray]:
    from scipy.special import betainc, betaincinv

    trusted = rows["trusted"].to_numpy(bool)
    catch, tags = rows.loc[cell.rows & trusted, ["catch", "tags_returned"]].sum()
    other_catch, other_tags = rows.loc[cell.rows & ~trusted, ["catch", "tags_returned"]].sum()
    if not other_catch:
        return 1.0, np.ones(stream.draws)
    share = catch / (catch + other_catch)
    rate = share * (tags + other_tags) / tags
    if rate > 1:
        estimates.warnings.append(
            f"{describe(cell.labels) or 'All fishers'}: the trusted fishers returned fewer tags a tonne than the "
            f"rest, so a rate of {rate:.2f} is held at 1. They may fish where tags are scarce."
        )
    # The others' share of the returns has a Jeffreys posterior, cut where they would report every tag.
    shape = other_tags + 0.5, tags + 0.5
    below_cut = betainc(*shape, 1 - share)
    others = betaincinv(*shape, below_cut * stream.generator("returns", cell.labels).random(stream.draws))
    return min(rate, 1.0), share / (1 - others) if below_cut else np.ones(stream.draws)


def _add_rate(estimates: Estimates, rate: float, draws: np.ndarray, group: Group) -> None:
    """The interval reaches the estimate, which may lie at 0 or 1 where no draw does."""
    rate, draws = min(rate, 1.0), np.minimum(draws, 1.0)  # sums of shares can round to just over 1
    lower, upper = np.quantile(draws, [0.025, 0.975])
    spread = {"se": draws.std(ddof=1), "lower": min(lower, rate), "upper": max(upper, rate)}
    estimates.add("reporting_rate", rate, draws=draws, **spread, **group.labels)


def _footprint(returns: Returns, draws: int) -> Footprint:
    rows = returns.rows
    yield Arrays(1, draws=draws, fishers=rows["fisher"].nunique() if "fisher" in rows else len(rows))


ANALYSIS = Analysis("reporting", ReportingSettings, prepare, compute, _footprint)


def estimate_reporting(table: pd.DataFrame, **options: Any) -> Result:
    """Estimate the tag reporting rate from each fisher's `catch` (t) and `tags_returned`.

    - With a `trusted` column, from the tags a tonne of fishers known to return them all.
    - Without one, as the share of the catch taken by fishers who returned a tag that year.
    - Gives the rate overall and by `region` and `year`, or other columns in `by`, each with draws.
    """
    return ANALYSIS.call({"table": table, **options})
