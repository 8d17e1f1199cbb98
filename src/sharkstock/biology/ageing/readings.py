"""The options of an ageing analysis, and its sheet of readings reduced to a consensus."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.biology.ageing.consensus import matching, reader_consensus
from sharkstock.biology.ageing.validation import read_marked
from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE, Limits
from sharkstock.core.schema import Shorthand, one_or_many
from sharkstock.core.settings import BARE_TABLE, ONE_OR_MANY
from sharkstock.references.labels import reserve_labels
from sharkstock.tables.columns import Column, FromTable
from sharkstock.tables.filters import WORD_INPUT, select
from sharkstock.tables.groups import Group, Grouped
from sharkstock.tables.places import Shared, columns_named, locate
from sharkstock.tables.words import fold


def _by_reader(given: Any) -> Any:
    """A plain list has one column for each reader, who is named after it."""
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple):
        return given
    if len(set(map(str, names))) < len(names):
        raise ValueError("names a column twice. List each once.")
    return {str(name): [name] for name in names}


Readers = Annotated[
    dict[str, Annotated[list[str], Field(min_length=1), ONE_OR_MANY]],
    Shorthand(_by_reader, one_or_many(WORD_INPUT)),
]


class AgeingSettings(Grouped):
    readers: Annotated[Readers, Field(min_length=1)]
    """The columns of band counts: one for each reader, or reader = its columns in the order they were read."""
    readability: str | dict[str, str] = Field({})
    """The column of readability scores, or count column = its score column. A score of 0 is unreadable."""
    edges: Readers = Field({})
    """The columns of edge types, given like `readers`. The table then needs `month` or `date`."""
    marked: Annotated[FromTable | None, BARE_TABLE] = None
    """A table of chemically marked recaptures, with `released`, `recaptured` and `bands` after the mark."""

    def scores(self) -> dict[str, str]:
        """Each count column's score column."""
        if isinstance(self.readability, str):
            return dict.fromkeys(_columns(self.readers), self.readability)
        return self.readability


@dataclass(frozen=True)
class Readings:
    """Every array and frame but the recaptures has one row a shark, in the order of `ages`."""

    ages: pd.DataFrame
    counts: dict[str, np.ndarray]  # by reader, a column for each reading
    scores: dict[str, np.ndarray]
    agreed: dict[str, np.ndarray]
    sheet: pd.DataFrame  # the readable counts, under the names of their columns
    edges: pd.DataFrame | None
    groups: list[Group]
    marked: tuple[pd.DataFrame, pd.DataFrame] | None


def _columns(readers: Mapping[str, list[str]]) -> list[str]:
    return [name for names in readers.values() for name in names]


def prepare(settings: AgeingSettings, problems: Problems) -> Readings:
    reserve_labels(settings.by, ["reader", "versus", "test", "month", "edge", "count", "sharks"])
    marked = None
    if settings.marked:
        with problems.gather("marked"):
            marked = read_marked(settings.marked, problems)
    rows = settings.read(_columns_to_read(settings), problems)
    problems.raise_any()
    counts, scores, agreed = {}, {}, {}
    for reader, names in settings.readers.items():
        read = rows[names].to_numpy(float)
        score_columns = [settings.scores().get(name, "") for name in names]
        scores[reader] = rows.reindex(columns=score_columns).to_numpy(float)
        if unreadable := (np.isfinite(read) & (scores[reader] == 0)).sum():
            problems.warn(f"{reader}: {unreadable:,} counts with a readability of 0 are left out.")
        counts[reader] = np.where(scores[reader] == 0, np.nan, read)
        agreed[reader] = np.array(list(map(reader_consensus, counts[reader], scores[reader])))
        if unsettled := (np.isfinite(counts[reader]).any(axis=1) & np.isnan(agreed[reader])).sum():
            problems.warn(
                f"{reader}: {unsettled:,} sharks were read, but without a consensus of the readings."
            )
    if all(np.isnan(each).all() for each in counts.values()):
        raise refuse("readers", f"{locate(rows)} has no readable count in these columns.")
    together = np.column_stack(list(agreed.values()))
    age = np.array(list(map(matching, together)), dtype=float)
    _count_left_out(rows, together, age, problems)
    if ungrouped := rows[settings.by].isna().any(axis=1).sum():
        problems.warn(f"{ungrouped:,} rows with no {' or '.join(settings.by)} count only in the totals.")
    return Readings(
        _with_age(select(settings.table, settings.where), age, problems),
        counts,
        scores,
        agreed,
        rows[_columns(settings.readers)].where(np.isfinite(np.hstack(list(counts.values())))),
        _edges(settings, rows, problems) if settings.edges else None,
        settings.groups(rows, pooled=True),
        marked,
    )


def _columns_to_read(settings: AgeingSettings) -> list[Column]:
    counts, scores = _columns(settings.readers), list(dict.fromkeys(settings.scores().values()))
    for name in settings.scores().keys() - set(counts):
        raise refuse("readability", f"'{name}' is not a column of `readers`. {suggest(name, counts)}")
    named = [fold(name) for name in (*counts, *scores, *_columns(settings.edges), *settings.by)]
    if twice := [name for name in named if named.count(name) > 1]:
        raise refuse("readers", f"the column '{twice[0]}' is used twice. Give each column one job.")
    columns = [Column(name, "number", blank=True, limits=NOT_NEGATIVE) for name in (*counts, *scores)]
    columns += [
        Column(name, "sex" if fold(name) == "sex" else "text", blank=True)
        for name in (*_columns(settings.edges), *settings.by)
    ]
    if settings.edges:
        dated = columns_named(settings.table, "date") and not columns_named(settings.table, "month")
        month = Column("month", "integer", blank=True, limits=Limits(1, 12))
        columns.append(Column("date", "date", blank=True) if dated else month)
    return columns


def _count_left_out(rows: pd.DataFrame, together: np.ndarray, age: np.ndarray, problems: Problems) -> None:
    lacking = np.isfinite(together).sum(axis=1) < min(2, together.shape[1])
    if lacking.any():
        why = "counts from two readers" if together.shape[1] > 1 else "a settled count"
        problems.warn(
            f"{lacking.sum():,} of {len(rows):,} rows of {locate(rows)} are left out for want of {why}."
        )
    if disputed := (np.isnan(age) & ~lacking).sum():
        problems.warn(
            f"{disputed:,} sharks have no consensus age, as their readers disagree. "
            "If these are mostly the old ones, the aged sample is too young."
        )


def _with_age(rows: pd.DataFrame, age: np.ndarray, problems: Problems) -> pd.DataFrame:
    """The input with `age` added. Its attrs go along, so that another analysis reads it as it would the file."""
    ages, attrs = rows.copy(), dict(rows.attrs)
    for name in [name for name in rows.columns if fold(name) == "age"]:
        kept = f"given_{name}"
        while kept in ages:
            kept = f"given_{kept}"
        ages = ages.rename(columns={name: kept})
        problems.warn(f"In the table `ages`, `age` is the consensus, and the input's `{name}` is `{kept}`.")
    if "headers" in attrs:
        attrs["headers"] = Shared({name: was for name, was in attrs["headers"].items() if name in ages})
    ages["age"] = age
    ages.attrs = attrs
    return ages


def _edges(settings: AgeingSettings, rows: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    """Each shark's month and consensus edge."""
    own = [
        [matching(shark) for shark in rows[names].map(str.lower, na_action="ignore").to_numpy(object)]
        for names in settings.edges.values()
    ]
    month = rows["month"] if "month" in rows else rows["date"].dt.month
    agreed = list(map(matching, zip(*own, strict=True)))
    edges = pd.DataFrame({"month": month.to_numpy(float), "edge": agreed})
    if lacking := edges.isna().any(axis=1).sum():
        problems.warn(
            f"{lacking:,} of {len(rows):,} rows lack a month or an agreed edge for the edge analysis."
        )
    return edges
