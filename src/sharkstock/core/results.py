"""What every analysis returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from sharkstock.core.draws import Bracketed, Uncertain
from sharkstock.core.errors import refuse, suggest

VALUE_COLUMNS = ["estimate", "se", "lower", "upper", "unit"]


@dataclass(frozen=True)
class Check:
    """One question about a fit. Unless it passed, `message` says what to try."""

    name: str
    status: Literal["passed", "warning", "failed"]
    message: str


def none_failed(checks: Iterable[Check]) -> bool:
    return all(check.status != "failed" for check in checks)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of one analysis.

    estimates: one row a quantity: `quantity`, its labels, then estimate, se, lower, upper (95%) and unit.
    tables: its other tidy tables, by name.
    draws: one row a draw id and one column a quantity, as in `linf[sex=female]`. Dropped draws are NaN.
    health: the checks made of the fit.
    warnings: what a reader must know before using the numbers.
    notes: how the numbers were made.
    files: anything that is no table, by file name, such as a posterior for ArviZ.
    """

    kind: str
    estimates: pd.DataFrame
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    draws: pd.DataFrame | None = None
    health: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    files: Mapping[str, bytes] = field(default_factory=dict)
    _fitted: Any = None  # whatever later analyses need that is no table, such as a compiled model
    _recipe: Any = None  # the `Recipe` that made it, from which a variant can be built

    @property
    def healthy(self) -> bool:
        return none_failed(self.health)

    def row(self, quantity: str, **labels: object) -> pd.Series:
        """The row with these labels and the fewest others: a total rather than one of its parts."""
        rows = self.estimates[self.estimates["quantity"] == quantity]
        if rows.empty:
            known = self.estimates["quantity"].unique()
            raise refuse("", f"this {self.kind} result has no '{quantity}'. {suggest(quantity, known)}")
        names = label_columns(self.estimates)
        for name, label in labels.items():
            if name not in names:
                raise refuse("", f"this {self.kind} result has no label '{name}'. {suggest(name, names)}")
            found = rows[name].map(label_text)
            rows = rows[found == label_text(label)]
            if rows.empty:
                known = found[found != ""].unique()
                raise refuse("", f"'{quantity}' has no {name} '{label}'. {suggest(label, known)}")
        depth = rows[names].notna().sum(axis=1)
        rows = rows[depth == depth.min()]
        if len(rows) > 1:
            varying = " and ".join(name for name in names if rows[name].nunique(dropna=False) > 1)
            raise refuse("", f"there are {len(rows)} values of '{quantity}'. Say which {varying} is meant.")
        return rows.iloc[0]

    def value(self, quantity: str, **labels: object) -> float | Uncertain:
        """A quantity with its draws, if it has any, to give to another analysis."""
        row = self.row(quantity, **labels)
        own = {label: row[label] for label in label_columns(self.estimates) if label_text(row[label])}
        name = draw_name(quantity, own)
        draws = self.draws[name].to_numpy(float) if self.draws is not None and name in self.draws else None
        if draws is not None and not _stays_a_float(self.kind, quantity, own):
            return Uncertain(float(row["estimate"]), draws)
        if draws is None and not row["lower"] < row["upper"]:
            return float(row["estimate"])
        name = f"{name} of a {self.kind} result"
        return Bracketed.of(row["estimate"], row["lower"], row["upper"], name, draws)

    def _heading(self) -> str:
        return f"{self.kind} result" + ("" if self.healthy else ": UNHEALTHY, see .health")

    def __repr__(self) -> str:
        table = self.estimates.to_string(index=False, max_rows=20, na_rep="").replace("<NA>", "    ")
        return "\n".join([self._heading(), *(f"Warning: {text}" for text in self.warnings), table])


def _stays_a_float(kind: str, quantity: str, labels: Mapping[str, Any]) -> bool:
    """Whether `value` gives a number that programs can do arithmetic on, although the quantity has draws."""
    if kind == "catch_history":
        return "fleet" in labels
    return (kind, quantity) in {("cpue", "nominal_rate"), ("mesh_selectivity", "catch_rate")}


def pending(kind: str, recipe: Any = None) -> Result:
    """Stands in for a result while a study is checked, with its recipe if that has been found sound."""
    return Result(kind, pd.DataFrame(), _recipe=recipe)


def is_pending(result: Result) -> bool:
    return result.estimates.columns.empty


def label_columns(estimates: pd.DataFrame) -> list[str]:
    return [name for name in estimates.columns if name not in ("quantity", *VALUE_COLUMNS)]


def label_text(label: Any) -> str:
    if pd.isna(label):
        return ""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def draw_name(quantity: str, labels: Mapping[Any, object]) -> str:
    given = sorted(f"{name}={text}" for name, label in labels.items() if (text := label_text(label)))
    return f"{quantity}[{';'.join(given)}]" if given else quantity


def name_draws(estimates: pd.DataFrame, draws: Any) -> pd.DataFrame:
    """Draws by id and by row of `estimates`, as a Result holds them."""
    labels, rows = label_columns(estimates), estimates.to_dict("records")
    names = [draw_name(row["quantity"], {name: row[name] for name in labels}) for row in rows]
    return pd.DataFrame(draws, columns=names).rename_axis("draw")


def tidy_estimates(rows: pd.DataFrame) -> pd.DataFrame:
    """Put the columns of an estimates table in order, with whole-number labels kept whole."""
    labels = [name for name in label_columns(rows) if rows[name].notna().any()]
    rows = rows.reindex(columns=["quantity", *labels, *VALUE_COLUMNS]).reset_index(drop=True)
    for name in labels:
        rows[name] = rows[name].infer_objects()
        if rows[name].dtype.kind == "f":
            whole = (rows[name].dropna() % 1 == 0).all()
            rows[name] = rows[name].astype("Int64") if whole else rows[name].map(label_text).replace("", None)
    rows["unit"] = rows["unit"].map(label_text)
    return rows.astype(dict.fromkeys(VALUE_COLUMNS[:-1], np.float64))
