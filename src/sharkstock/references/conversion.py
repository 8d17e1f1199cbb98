"""Filling a blank length or weight from another measure of the same animal, with a conversion result."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import POSITIVE, result_of
from sharkstock.core.picking import sampled
from sharkstock.core.results import Result, is_pending, label_columns
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.references.measures import differ, length_type
from sharkstock.tables.cells import read_cells
from sharkstock.tables.columns import Column, conform
from sharkstock.tables.filters import select
from sharkstock.tables.groups import Grouped
from sharkstock.tables.places import columns_named, header_of, locate
from sharkstock.tables.words import fold, identity


class Fillable(Grouped):
    fill: Annotated[list[Annotated[Result, result_of("conversion")]], ONE_OR_MANY] = Field([])
    """Conversions that fill a blank length or weight from another measure, tried in order."""

    def read(self, columns: Sequence[Column], problems: Problems, name: str = "table") -> pd.DataFrame:
        """The chosen rows, conformed, with blank measures filled."""
        if not self.fill:
            return super().read(columns, problems, name)
        table = self.table.copy(deep=False)
        table.attrs = {"file": name, **table.attrs}
        rows = select(table, self.where)
        if any(map(is_pending, self.fill)):
            return conform(_with_placeholders(rows, columns), columns, problems, name)
        for position, conversion in enumerate(self.fill):
            with problems.gather(f"fill[{position + 1}]"):
                later = [_measures(each)["predictor"] for each in self.fill[position + 1 :]]
                wanted = [*(column.name for column in columns if column.unit in ("cm", "kg")), *later]
                rows = _filled(rows, conversion, wanted, problems)
        problems.raise_any()  # or the blanks left unfilled would be reported too
        return conform(rows, columns, problems, name)


def convert_measure(conversion: Result, predictor: np.ndarray, **labels: Any) -> np.ndarray:
    """The expected weight (kg), coefficient × L^exponent, or length (cm), intercept + slope × L, with L in cm."""

    def estimate(quantity: str) -> float:
        return float(conversion.row(quantity, **labels)["estimate"])

    if _measures(conversion)["relation"] == "length_weight":
        return estimate("coefficient") * predictor ** estimate("exponent")
    return estimate("intercept") + estimate("slope") * predictor


def _measures(conversion: Result) -> pd.Series:
    return conversion.tables["measures"].iloc[0].astype(str)


def _with_placeholders(rows: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """Made-up values in every blank measure, for checking a study whose conversions are not yet fitted."""
    for column in columns:
        found = columns_named(rows, column.name)
        is_used = column.required or (found and column.name in ("length", "weight"))
        if is_used and column.unit in ("cm", "kg"):
            known = read_cells(rows, found[0], "number").values if found else np.empty(0)
            known = known[known > 0] if (known > 0).any() else np.linspace(60, 160, 37)
            rows = _with_values(rows, column.name, _blanks(rows, column.name), np.resize(known, len(rows)))
    return rows


def _blanks(rows: pd.DataFrame, name: str) -> np.ndarray:
    found = columns_named(rows, name)
    return read_cells(rows, found[0], "number").blank if found else np.ones(len(rows), dtype=bool)


def _with_values(rows: pd.DataFrame, name: str, chosen: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    found, rows = columns_named(rows, name), rows.copy(deep=False)
    cells = rows[found[0]].to_numpy(dtype=object, copy=True) if found else np.full(len(rows), np.nan)
    cells[chosen] = values[chosen]
    rows[found[0] if found else name] = pd.Series(cells, index=rows.index).infer_objects()
    return rows


def _column_of(rows: pd.DataFrame, names: Sequence[str], measures: pd.Series, role: str) -> str | None:
    """The column with the conversion's header or, failing that, its name: `length` differs between tables."""
    header = fold(measures[f"{role}_header"])
    same = [name for name in names if fold(header_of(rows, name)) == header]
    if not same:
        # In one file, another header is another measure, whatever it has been named.
        renamed = rows.attrs.get("headers", {}) if rows.attrs["file"] == measures["file"] else {}
        same = [name for name in names if fold(name) == fold(measures[role]) and name not in renamed]
        same = [name for name in same if not differ(length_type(header), length_type(header_of(rows, name)))]
    return same[0] if same else None


def _filled(
    rows: pd.DataFrame, conversion: Result, wanted: Sequence[str], problems: Problems
) -> pd.DataFrame:
    if not conversion.healthy:
        raise refuse("", "is an unhealthy fit. Mend that conversion first.")
    measures = _measures(conversion)
    target = _column_of(rows, wanted, measures, "response")
    if target is None:
        reads = ", ".join(header_of(rows, name) for name in wanted) or "no measure"
        advice = "Convert to that measure, and give it the same name in both tables."
        raise refuse("", f"gives {measures['response_header']}, but this analysis reads {reads}. {advice}")
    source = _column_of(rows, [name for name in rows if name != target], measures, "predictor")
    if source is None:
        message = f"needs the column '{measures['predictor_header']}', which {locate(rows)} lacks. Add it."
        raise refuse("", message)
    blank = _blanks(rows, target)
    if not blank.any():
        return rows
    conform(rows[blank], [Column(source, "number", blank=True, limits=POSITIVE, unit="cm")], problems)
    given = read_cells(rows, source, "number").values
    chosen = blank & (given > 0)
    values, outside, pooled = _predict(rows, conversion, np.where(chosen, given, np.nan))
    chosen &= values > 0
    place = locate(rows, column=target)
    if chosen.any():
        problems.warn(
            f"{place}: {chosen.sum():,} of {len(rows):,} values are filled from {header_of(rows, source)}, "
            f"by the conversion of {measures['predictor_header']} to {measures['response_header']}, "
            "and are treated as measured."
        )
    sex = sampled(conversion, "sex")
    other_sex = np.isin(_labels(rows, "sex"), [each for each in ("female", "male") if differ(each, sex)])
    for counted, remark in (
        (other_sex & chosen, f"filled values are not of {sex}s, to which alone the conversion was fitted"),
        (outside & chosen, "filled values lie outside the lengths to which the conversion was fitted"),
        (pooled & chosen, "filled values belong to none of the conversion's groups and use its pooled fit"),
        (blank & (given > 0) & ~chosen, "values stay blank, because the conversion gives no positive length"),
    ):
        if counted.any():
            problems.warn(f"{place}: {counted.sum():,} {remark}.")
    return _with_values(rows, target, chosen, values)


def _predict(
    rows: pd.DataFrame, conversion: Result, given: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's value by the fit of its group, whether it is extrapolated, and whether it has no group."""
    by = label_columns(conversion.estimates)
    own = {name: _labels(rows, name) for name in by}
    values, outside = np.full(len(rows), np.nan), np.zeros(len(rows), dtype=bool)
    pooled = np.full(len(rows), bool(by))
    # The pooled fit comes first, and each group then overwrites its own rows.
    for fit in conversion.tables["ranges"].to_dict("records"):
        labels = {name: fit[name] for name in by if pd.notna(fit[name])}
        members = np.ones(len(rows), dtype=bool)
        for name, label in labels.items():
            members &= own[name] == identity(label, is_sex=fold(name) == "sex")
        values[members] = convert_measure(conversion, given[members], **labels)
        outside[members] = (given[members] < fit["shortest"]) | (given[members] > fit["longest"])
        pooled[members & bool(labels)] = False
    return values, outside, pooled


def _labels(rows: pd.DataFrame, name: str) -> np.ndarray:
    found = columns_named(rows, name)
    cells = rows[found[0]] if found else [""] * len(rows)
    return np.array([identity(cell, is_sex=fold(name) == "sex") for cell in cells], dtype=object)
