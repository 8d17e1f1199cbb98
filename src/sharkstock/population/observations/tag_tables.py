"""Tag releases and recaptures as counts, from tables of counts or of individual tags."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE
from sharkstock.population.options.layout import Layout
from sharkstock.tables import Column, FromTable, flag_rows, match_labels, require_unique

_DAYS_IN_YEAR = 365.25


#: The placed rows of releases (with sex, age or length, released and early_recaptures) and of recaptures.
#: `at_type` is −1 for a recapture row of all types, and its `sex` may be blank.
TagCounts = tuple[pd.DataFrame, pd.DataFrame]


def _typed(rows: pd.DataFrame, types: list[str], problems: Problems) -> pd.DataFrame:
    found = np.full(len(rows), -1 if len(types) > 1 else 0)
    if "tag_type" in rows:
        named = rows["tag_type"].notna().to_numpy()
        found[named] = match_labels(rows[named], "tag_type", types, problems)
    return rows.assign(at_type=found)


def _read_releases(
    source: FromTable, more: list[Column], layout: Layout, types: list[str], problems: Problems
) -> pd.DataFrame:
    columns = [
        *layout.columns(species=True, fleet=False)[1:],
        Column("tag_type", "text", required=len(types) > 1),
        Column("sex", "sex"),
        Column("age", "integer", required=False, limits=NOT_NEGATIVE),
        Column("length", "number", required=False, limits=POSITIVE, unit="cm"),
    ]
    rows = source.read([*columns, *more], problems, "tags")
    if "age" not in rows and "length" not in rows:
        message = "needs a column `age` or `length`, at release. Name one in the table's `columns`."
        raise refuse("table", message)
    return _typed(rows, types, problems)


def read_counts(
    releases: FromTable, recaptures: FromTable, layout: Layout, types: list[str], problems: Problems
) -> TagCounts:
    counts = [
        Column("year", "year"),
        Column("released", "number", limits=NOT_NEGATIVE),
        Column("early_recaptures", "number", required=False, limits=NOT_NEGATIVE),
    ]
    out = _read_releases(releases, counts, layout, types, problems)
    out = out.assign(early_recaptures=out.get("early_recaptures", 0.0))
    too_many = (out["early_recaptures"] > out["released"]).to_numpy()
    flag_rows(out, too_many, problems, "is more than were released.", "early_recaptures")
    labels = [
        *layout.columns(species=True, fleet=False),
        Column("tag_type", "text", required=False),
        Column("sex", "sex", required=False),
    ]
    count = Column("recaptures", "number", limits=NOT_NEGATIVE)
    back = recaptures.read([*labels, count], problems, "recaptures")
    if "fleet" in map(str.casefold, map(str, recaptures.table)):
        problems.warn(
            "Tag recaptures are compared with those of all fleets together, whatever their `fleet`."
        )
    require_unique(back, [column.name for column in labels if column.name in back], problems)
    return layout.place(out, problems), layout.place(_typed(back, types, problems), problems)


def read_individuals(
    source: FromTable, mixing_days: float, layout: Layout, types: list[str], problems: Problems
) -> TagCounts:
    """Every year from a group's first release to the model's last counts, with or without recaptures."""
    dates = [Column("release_date", "time"), Column("recapture_date", "time", blank=True)]
    tags = _read_releases(source, dates, layout, types, problems)
    days = (tags["recapture_date"] - tags["release_date"]) * _DAYS_IN_YEAR
    flag_rows(tags, (days < 0).to_numpy(), problems, "is before the release.", "recapture_date")
    early = (np.round(days) < mixing_days).astype(float)
    tags = tags.assign(year=np.floor(tags["release_date"]).astype(int), released=1.0, early_recaptures=early)
    tags = layout.place(tags, problems)
    late = (tags["recapture_date"] >= layout.years[-1] + 1) & (tags["early_recaptures"] == 0)
    if late.any():
        problems.warn(
            f"{late.sum()} tags were recaptured after {layout.years[-1]}, and count as still at large."
        )
    keys = ["at_region", "at_species", "at_population", "at_type", "sex"]
    back = tags[tags["recapture_date"].notna() & ~late & (tags["early_recaptures"] == 0)]
    back = back.assign(at_year=np.floor(back["recapture_date"]).astype(int) - layout.years[0])
    counted = back.groupby([*keys, "at_year"]).size().rename("recaptures").reset_index()
    first = tags.groupby(keys)["at_year"].min().rename("first").reset_index()
    grid = first.merge(pd.DataFrame({"at_year": range(len(layout.years))}), "cross").query("at_year >= first")
    return tags, grid.merge(counted, "left").fillna({"recaptures": 0})
