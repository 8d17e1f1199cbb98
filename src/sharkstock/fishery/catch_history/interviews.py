"""Fishers' recollections, raised to the fleet by effort (Taylor et al. 2016, section 3.2.3)."""

from typing import Literal

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, Table
from sharkstock.core.settings import Settings
from sharkstock.fishery.catch_history.fishers import Fishers, redrawn
from sharkstock.fishery.catch_history.source import Assembly, Catches, Source
from sharkstock.tables.columns import Column, FromTable, conform, require_unique
from sharkstock.tables.places import flag_rows, locate_cell

Stratum = tuple[str, str]  # region and period


class Trend(Settings):
    region: str
    """The poorly surveyed region, whose rates are replaced."""
    follows: str
    """The well surveyed region, whose changes between periods it is given."""
    period: str | int
    """The period in which `region` keeps its own rate."""


class Interviews(Source, FromTable):
    method: Literal["interviews"]
    """The catch rate of interviewed fishers, times the effort of the whole fleet."""
    effort: Table
    """The whole fleet's `effort` by `year` and `region`, with the `period` of each year."""
    trend: Trend | None = None
    """Gives one region the changes in rate of another: the second way of raising."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        answers, effort = self._tables(name, assembly)
        whole = effort.groupby(["region", "period"])["effort"].sum().to_dict()
        strata = {}
        for (region, period), rows in answers.groupby(["region", "period"]):
            key = (str(region), str(period))
            if rows["effort"].sum() > whole.get(key, 0) * (1 + 1e-9):
                advice = "Give the effort of the whole fleet, in the same unit."
                message = f"is less than that of the interviewed fishers in {_spell(key)}. {advice}"
                raise refuse("effort", message)
            if len(rows) == 1:
                assembly.problems.warn(
                    f"{name} has one interview in {_spell(key)}, so its interval ignores how fishers differ."
                )
            generators = (assembly.stream.generator(name, *key, use) for use in ("fishers", "ranges"))
            strata[key] = Fishers(rows, whole[key], assembly.column.unit == "animals", *generators)
        rates = {key: _bootstrap(fishers, name, assembly) for key, fishers in strata.items()}
        if self.trend:
            rates |= _follow_trend(rates, strata, self.trend, effort)
        if lacking := [_spell(key) for key in whole if key not in rates]:
            advice = "Merge periods, leave that effort out, or give `trend`."
            raise refuse("table", f"has no interview for {'; '.join(lacking)}. {advice}")
        assembly.check_rates(
            name,
            (answers["lowest"] + answers["highest"]).to_numpy(float) / 2,
            answers["effort"].to_numpy(float),
            answers.groupby(["region", "period"]).ngroup().to_numpy(),
            lambda at, kind: locate_cell(answers, at, "effort" if kind is None else _stated(answers, at)),
        )
        keys = zip(effort["region"], effort["period"], strict=True)
        yearly = pd.DataFrame([rates[key] for key in keys], index=effort["year"])
        yearly.loc[:, yearly.isna().any()] = np.nan
        caught = yearly.mul(effort["effort"].to_numpy(), axis=0).groupby("year").sum(min_count=1)
        regions = effort["region"].to_numpy()
        return Catches(caught, rates={each: yearly[regions == each] for each in dict.fromkeys(regions)})

    def _tables(self, name: str, assembly: Assembly) -> tuple[pd.DataFrame, pd.DataFrame]:
        problems, region = Problems(), Column("region", "text", required=False)
        columns = [Column("year", "year"), region, Column("period", "text")]
        columns.append(Column("effort", "number", limits=NOT_NEGATIVE))
        effort = conform(self.effort, columns, problems, "effort")
        require_unique(effort, [key for key in ("year", "region") if key in effort], problems)
        problems.raise_any()
        labels = [key for key in ("region", "period") if key in effort]
        columns = [Column(key, "text", choices=list(effort[key].unique())) for key in labels]
        columns += [
            Column("fisher", "text"),
            Column("effort", "number", limits=POSITIVE),
            Column("lowest", "number", limits=NOT_NEGATIVE, unit=assembly.column.unit),
            Column("highest", "number", required=False, blank=True, unit=assembly.column.unit),
        ]
        answers = self.read(columns, problems, name)
        require_unique(answers, ["fisher", *labels], problems)
        answers["highest"] = answers.get("highest", answers["lowest"]).fillna(answers["lowest"])
        backwards = answers["highest"] < answers["lowest"]
        flag_rows(answers, backwards, problems, "is below `lowest`. Swap them.", "highest")
        problems.raise_any()
        for warning in problems.warnings:
            assembly.problems.warn(warning)
        if "region" not in labels:
            return answers.assign(region=""), effort.assign(region="")
        return answers, effort


def _spell(key: Stratum) -> str:
    return f"{key[0]}, period {key[1]}".lstrip(", ")


def _stated(answers: pd.DataFrame, at: int) -> str:
    """The end of a range that makes it large."""
    return "highest" if answers["highest"].iloc[at] > answers["lowest"].iloc[at] else "lowest"


def _bootstrap(fishers: Fishers, name: str, assembly: Assembly) -> np.ndarray:
    """The central rate and its draws. Strata are independent, so each redraws its own."""
    first = fishers.resample(assembly.stream.draws)
    if not fishers.allows(first).all():
        assembly.notes.append(
            f"Where a draw of {name} gave a region and period less catch than its interviewed fishers "
            "reported, that region and period was drawn again."
        )
    return np.append(fishers.central, redrawn(fishers.resample, fishers.allows, first))


def _follow_trend(
    rates: dict[Stratum, np.ndarray], strata: dict[Stratum, Fishers], trend: Trend, effort: pd.DataFrame
) -> dict[Stratum, np.ndarray]:
    """The rates of both regions. The trend ties them together, so they are redrawn together."""
    anchor = str(trend.period)
    periods = effort.loc[effort["region"] == trend.region, "period"].unique()
    if trend.region == trend.follows:
        raise refuse("trend.follows", "should be another region.")
    tied = [(trend.region, anchor), *((trend.follows, period) for period in periods)]
    for key in tied:
        if key not in rates:
            raise refuse("trend", f"needs interviews in {_spell(key)}, and there are none. Check the names.")
    base, own = tied.index((trend.follows, anchor)), [(trend.region, period) for period in periods]
    if not rates[tied[base]][0]:
        raise refuse("trend", f"cannot scale by {_spell(tied[base])}, which caught nothing.")

    def followed(given: np.ndarray) -> dict[Stratum, np.ndarray]:
        scale = given[:, 0] / np.where(given[:, base] > 0, given[:, base], np.nan)
        return dict(zip(own, given[:, 1:].T * scale, strict=True))

    def allowed(given: np.ndarray) -> np.ndarray:
        return np.all([strata[key].allows(rate) for key, rate in followed(given).items() if key in strata], 0)

    given = np.column_stack([rates[key] for key in tied])
    for key, rate in followed(given[:1]).items():
        if key in strata and not strata[key].allows(rate).all():
            raise refuse("trend", f"gives {_spell(key)} less catch than its fishers reported. Remove it.")
    given = redrawn(lambda count: np.column_stack([strata[key].draw(count) for key in tied]), allowed, given)
    return dict(zip(tied, given.T, strict=True)) | followed(given)
