"""Tag releases and their recaptures, from one table or two, as one row a release."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, Table
from sharkstock.estimation.outliers import outliers
from sharkstock.tables.cells import read_cells
from sharkstock.tables.columns import Column, conform, label_column
from sharkstock.tables.groups import Grouped, complete
from sharkstock.tables.places import MOST_LISTED, columns_named, flag_rows, locate
from sharkstock.tagging.checks import tail_scores

DAYS_IN_YEAR = 365.25
_DAYS_PER_UNIT = {"days_at_liberty": 1.0, "years_at_liberty": DAYS_IN_YEAR}
_FIRST_CALENDAR_YEAR = 1000  # smaller times count from an origin of the user's own

#: Columns that the reader needs or makes, which therefore cannot label groups.
TAG_COLUMNS = (
    "tag", "recaptured", "release_date", "recapture_date", "release_time", "recapture_time", *_DAYS_PER_UNIT,
    "recapture_row", "seen_again", "released_again",
)  # fmt: skip


class TagTables(Grouped):
    recaptures: Table | None = None
    """The recaptures, joined by `tag`, if `table` holds only the releases."""

    def read_tags(self, extra: Sequence[Column], problems: Problems, *, dated: bool = False) -> pd.DataFrame:
        """One row a release, with the index and attrs of `table`.

        It has `tag`, `recaptured` (true or false), `release_time` and `recapture_time` (decimal years),
        `days_at_liberty`, and the columns of `by` and `extra`. Whatever is not known is NaN: a recapture may
        have no date, and a time at liberty may stand in for both dates unless `dated` forbids it.
        Extra columns named `recapture_…` describe the recapture, and may always be blank. `seen_again` marks
        a recapture that the animal outlived, and `released_again` a release on the day of its tag's recapture.
        """
        if taken := [name for name in self.by if name in TAG_COLUMNS]:
            raise refuse("by", f"'{taken[0]}' cannot make groups. Choose a column of labels, such as sex.")
        asked = [*map(label_column, self.by), *extra, *self._own_columns(dated)]
        columns = list({column.name: column for column in asked}.values())
        later = [replace(each, blank=True) for each in columns if _describes_recapture(each.name)]
        earlier = [each for each in columns if not _describes_recapture(each.name)]
        if self.recaptures is None:
            flag = Column("recaptured", "yes_no", required=False, blank=True)
            rows = _timed(self.read([*earlier, *later, flag], problems))
            # An optional count of tags may be 0 for the animals that never came back.
            details = [each.name for each in later if each.required or each.name != "recapture_tags"]
            rows = _mark_recaptured(rows, details, problems)
            self._warn_of_unused_spans(columns, problems)
        else:
            rows = _timed(self._joined(self.recaptures, earlier, later, problems))
        if "tag" in rows:
            rows = _first_recaptures(_in_order(rows, problems), problems)
        else:  # every row is another animal, even where a DataFrame's index repeats
            rows = rows.assign(tag=rows.index.astype(str), seen_again=False, released_again=False)
            rows = _in_order(rows, problems)
        rows = complete(rows, [*self.by, *["release_time"] * dated], problems)
        if rows.empty:
            raise refuse("table", f"{locate(rows)} has no usable release.")
        _warn_of_long_liberty(rows, problems)
        return rows

    def has_recapture_column(self, name: str) -> bool:
        if self.recaptures is None:
            return bool(columns_named(self.table, name))
        return bool(columns_named(self.recaptures, _source(self.recaptures, name)))

    def _own_columns(self, dated: bool) -> list[Column]:
        joined = self.recaptures is not None
        second = self.table if self.recaptures is None else self.recaptures
        tag = Column("tag", "text", required=joined, blank=not joined)
        dates = [Column(name, "time", blank=True) for name in ("release_date", "recapture_date")]
        spans = [name for name in _DAYS_PER_UNIT if columns_named(second, name)]
        has_dates = all(
            columns_named(frame, _source(frame, column.name) if joined else column.name)
            for frame, column in zip((self.table, second), dates, strict=True)
        )
        if dated or has_dates or not spans:
            return [tag, *dates]
        span = Column(spans[0], "number", blank=True, limits=NOT_NEGATIVE)
        return [tag, replace(dates[0], required=False), span]

    def _warn_of_unused_spans(self, columns: list[Column], problems: Problems) -> None:
        """Beside dates, a time at liberty is often a formula, which gives anything where a date is blank."""
        spans = [name for name in _DAYS_PER_UNIT if len(columns_named(self.table, name)) == 1]
        if not spans or any(column.name in _DAYS_PER_UNIT for column in columns):
            return
        names = "tag", "recapture_date", spans[0]
        rows = self.read([Column(name, "text", required=False, blank=True) for name in names], Problems())
        positive = rows[spans[0]].astype("str").str.fullmatch(r"[\d.,]*[1-9][\d.,]*", na=False)
        what = f"with {spans[0]} but no recapture_date, so that the time is not used (add the date)"
        undated = (positive & rows["recapture_date"].isna()).to_numpy()
        _report(rows if "tag" in rows else rows.assign(tag=np.nan), undated, problems, what)

    def _joined(
        self, second: pd.DataFrame, earlier: list[Column], later: list[Column], problems: Problems
    ) -> pd.DataFrame:
        named, later = second.copy(deep=False), [Column("tag", "text"), *later]
        named.attrs = {"file": "recaptures", **second.attrs}
        releases = _renamed(self.read(_as_found(self.table, earlier), problems), self.table, earlier)
        caught = _renamed(conform(named, _as_found(named, later), problems), named, later)
        # A release that `where` leaves out takes its recaptures with it, and those are not unmatched.
        every = _every_release(self.table)
        unmatched = ~_keys(caught["tag"]).isin(_keys(every["tag"]))
        if unmatched.all() and len(caught):
            raise refuse("recaptures", "has no tag that was released. Write the tags alike in both tables.")
        _report(caught, unmatched, problems, "with a tag that was never released, left out")
        left_out = every[~_spells(every).isin(_spells(releases))]  # one may carry a tag that was used before
        release, recapture = _pair(pd.concat([releases.filter(list(every)), left_out]), caught)
        release, recapture = release[release < len(releases)], recapture[release < len(releases)]
        rows = releases.iloc[release].copy()
        for name in caught.columns.drop("tag"):
            rows[name] = caught[name].reset_index(drop=True).reindex(recapture).array
        rows["recaptured"] = recapture >= 0
        rows["recapture_row"] = np.array([*caught.index, None], object)[recapture]
        rows.attrs["recaptures"] = {key: caught.attrs[key] for key in ("file", "headers")}
        return rows


def locate_tag(rows: pd.DataFrame, position: int, column: str | None = None) -> str:
    """The place of a release's value in the user's own tables, where a recapture may have a row of its own.

    `recapture_date` stands for whichever column gave the time at liberty.
    """
    source, row = pd.DataFrame(), rows.index[position]
    source.attrs = rows.attrs
    if "recaptures" in rows.attrs and column and _describes_recapture(column):
        source.attrs, row = rows.attrs["recaptures"], rows["recapture_row"].iloc[position]
    if column == "recapture_date":
        column = next((name for name in _DAYS_PER_UNIT if name in source.attrs["headers"]), column)
    return locate(source, row, column)


def warn_of_tags_gained(rows: pd.DataFrame, gained: np.ndarray, problems: Problems) -> None:
    if gained.any():
        problems.warn(
            f"{gained.sum():,} recaptures had more tags than release_tags gives them, the first in "
            f"{locate_tag(rows, int(gained.argmax()), 'recapture_tags')}. Check both counts; release_tags is believed."
        )


def _warn_of_long_liberty(rows: pd.DataFrame, problems: Problems) -> None:
    years = rows["days_at_liberty"].to_numpy(float) / DAYS_IN_YEAR
    lone, _ = outliers(tail_scores(years), scale_known=True)
    for at in lone:
        problems.warn(
            f"{locate_tag(rows, at, 'recapture_date')} gives {years[at]:.3g} years at liberty, far beyond the "
            f"{np.nanmax(np.delete(years, lone)):.3g} of the rest. Check that animal's dates. It was kept."
        )


def _describes_recapture(name: str) -> bool:
    return name.startswith("recapture_") or name in _DAYS_PER_UNIT


def _source(frame: pd.DataFrame, name: str) -> str:
    """In a table of its own, `release_length` or `recapture_length` may be plain `length`."""
    plain = name.removeprefix("release_").removeprefix("recapture_")
    return plain if columns_named(frame, plain) and not columns_named(frame, name) else name


def _as_found(frame: pd.DataFrame, columns: list[Column]) -> list[Column]:
    return [replace(column, name=_source(frame, column.name)) for column in columns]


def _renamed(rows: pd.DataFrame, frame: pd.DataFrame, columns: list[Column]) -> pd.DataFrame:
    sources = {column.name: _source(frame, column.name) for column in columns}
    sources = {name: source for name, source in sources.items() if source in rows}
    renamed = rows[list(sources.values())].set_axis(list(sources), axis=1)
    headers = {name: rows.attrs["headers"][source] for name, source in sources.items()}
    renamed.attrs = {**rows.attrs, "headers": headers}
    return renamed


def _keys(tags: np.ndarray) -> pd.Index:
    return pd.Index(tags, dtype="str").str.lower()


def _numbers(rows: pd.DataFrame, name: str) -> np.ndarray:
    return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def _every_release(table: pd.DataFrame) -> pd.DataFrame:
    """The tags, and such dates as can be read, of all rows: those that `where` leaves out need not be sound."""
    every = pd.DataFrame({"tag": read_cells(table, columns_named(table, "tag")[0], "text").values})
    if dates := columns_named(table, _source(table, "release_date")):
        every["release_date"] = read_cells(table, dates[0], "time").values
    return every


def _spells(releases: pd.DataFrame) -> pd.Index:
    return pd.MultiIndex.from_arrays([_keys(releases["tag"]), _numbers(releases, "release_date")])


def _pair(releases: pd.DataFrame, caught: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Positions of releases and their recaptures (−1 for none). A recapture follows its tag's last release."""
    left = pd.DataFrame({"tag": _keys(releases["tag"]), "start": _numbers(releases, "release_date")})
    right = pd.DataFrame({"tag": _keys(caught["tag"]), "end": _numbers(caught, "recapture_date")})
    left = left.reset_index(names="release")
    pairs = left.merge(right.reset_index(names="recapture"), on="tag")
    gap = pairs["end"] - pairs["start"]
    # On the day of a re-release, the recapture ends the earlier spell at liberty.
    pairs = pairs.assign(early=gap < 0, same_day=gap == 0, gap=gap.abs())
    pairs = pairs.sort_values(["early", "same_day", "gap", "release"]).drop_duplicates("recapture")
    found = left[["release"]].merge(pairs[["release", "recapture"]], how="left")
    return found["release"].to_numpy(), found["recapture"].fillna(-1).to_numpy(int)


def _day_numbers(times: np.ndarray) -> np.ndarray:
    """Undoes `decimal_years`, so that two dates are a whole number of days apart."""
    if not (times >= _FIRST_CALENDAR_YEAR).any():
        return times * DAYS_IN_YEAR
    years = np.floor(np.nan_to_num(times))
    new_years = (np.array([years, years + 1]) - 1970).astype(np.int64).astype("datetime64[Y]")
    start, end = new_years.astype("datetime64[D]").astype(float)
    return start + (times - years) * (end - start)


def _timed(rows: pd.DataFrame) -> pd.DataFrame:
    released, caught = _numbers(rows, "release_date"), _numbers(rows, "recapture_date")
    spans = [name for name in _DAYS_PER_UNIT if name in rows]
    if "recapture_date" in rows:
        if len({bool(time >= _FIRST_CALENDAR_YEAR) for time in {*released, *caught} if time == time}) > 1:
            message = "has times that count from different origins. Give dates, or decimal years, throughout."
            raise refuse("table", f"{locate(rows)} {message}")
        days = np.round(_day_numbers(caught) - _day_numbers(released), 6)
    else:
        days = _numbers(rows, spans[0]) * _DAYS_PER_UNIT[spans[0]]
        caught = released + days / DAYS_IN_YEAR
    rows = rows.drop(columns=["release_date", "recapture_date", *spans], errors="ignore")
    return rows.assign(release_time=released, recapture_time=caught, days_at_liberty=days)


def _mark_recaptured(rows: pd.DataFrame, details: list[str], problems: Problems) -> pd.DataFrame:
    seen = rows.filter([*details, "recapture_time"]).assign(days=rows["days_at_liberty"]).notna().any(axis=1)
    stated = _numbers(rows, "recaptured")
    message = "says no, but the row describes a recapture. Correct one or the other."
    flag_rows(rows, seen & (stated == 0), problems, message, "recaptured")
    return rows.assign(recaptured=seen | (stated == 1))


def _in_order(rows: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    """Either date may be the wrong one, so the release goes too."""
    early = (rows["days_at_liberty"] < 0).to_numpy()
    _report(rows, early, problems, "recaptured before release, left out")
    return rows[~early]


def _first_recaptures(rows: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    at_large, days = ~rows["recaptured"].to_numpy(), rows["days_at_liberty"].to_numpy()
    spells = pd.DataFrame({"tag": _keys(rows["tag"]), "released": rows["release_time"].to_numpy()})
    spells = spells.assign(at_large=at_large, days=days)
    ordered = spells.sort_values(["at_large", "days"], kind="stable")
    repeat = (ordered.duplicated(["tag", "released"]) & ordered["tag"].notna()).sort_index().to_numpy()
    animals = spells.groupby(["tag", "released"], dropna=False)
    later = (animals["days"].transform("max") > spells["days"]) & spells["tag"].notna()
    starts = pd.MultiIndex.from_arrays([spells["tag"], rows["release_time"]])
    ends = pd.MultiIndex.from_arrays([spells["tag"], rows["recapture_time"]])
    dated = (spells["tag"].notna() & spells["released"].notna()).to_numpy()
    ended = dated & (spells["days"] > 0).to_numpy()
    seen_again = later.to_numpy() | (ended & ends.isin(starts))
    rows = rows.assign(seen_again=seen_again, released_again=dated & starts.isin(ends[ended]))
    _report_repeats(rows, repeat & ~at_large, problems)
    _report(rows, repeat & at_large, problems, "listing a release twice, counted once")
    rows, tags = rows[~repeat], spells["tag"][~repeat]
    again = (tags.duplicated() & tags.notna()).to_numpy()
    what = "with a tag that is also released on another date, counted as a new release"
    _report(rows, again, problems, what)
    return rows


def _report_repeats(rows: pd.DataFrame, repeat: np.ndarray, problems: Problems) -> None:
    """Each animal counts once, however often it came back, and is named by a recapture that is left out."""
    repeats = rows[repeat]
    if "recaptures" in rows.attrs:
        repeats = repeats.set_index("recapture_row")
        repeats.attrs = rows.attrs["recaptures"]
    what = "recaptured more than once, of which only the first recapture is used"
    _report(repeats, ~_keys(repeats["tag"]).duplicated(), problems, what, "animal")


def _report(
    rows: pd.DataFrame, which: np.ndarray, problems: Problems, what: str, noun: str = "record"
) -> None:
    if count := int(np.sum(which)):
        tags = rows["tag"][which].iloc[:MOST_LISTED].astype(object).fillna("no tag")
        shown = ", ".join(f"{tag} (row {row})" for row, tag in tags.items())
        end = ", …" if count > MOST_LISTED else "."
        problems.warn(f"{locate(rows)} has {count:,} {noun}{'s' * (count > 1)} {what}: {shown}{end}")
