"""The options of a litter analysis, and the checks of its sheet."""

from dataclasses import dataclass
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, Limits
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.estimation.sampling import IntervalSettings
from sharkstock.references.conversion import Fillable
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import Group
from sharkstock.tables.places import columns_named, flag_rows, locate
from sharkstock.tables.words import fold

EMBRYO_SEXES = ["female_embryos", "male_embryos"]
MONTHLY = ["embryo_length", "ovum_diameter"]
_MOST_LEVELS = 30
_READ = {"litter_size", "length", "sex", "date", *EMBRYO_SEXES, *MONTHLY}
_WRITTEN = {"month", "row", "factor", "level", "versus", "hypothesis", "count", "width", "mean", "sd"}


class LitterSettings(Fillable, IntervalSettings):
    compare: Annotated[list[str], ONE_OR_MANY] = Field([])
    """Columns, such as region and gear, between whose values the sex ratio and size of all rows are compared."""
    bin_width: float = Field(10, gt=0)
    """The width (cm) of the length classes in those comparisons."""

    @model_validator(mode="after")
    def _has_distinct_columns(self) -> Self:
        for key, names, taken in (
            ("by", self.by, _READ | _WRITTEN),
            ("compare", self.compare, (_READ - {"sex"}) | {"month", *map(fold, self.by)}),
        ):
            if clash := [name for name in names if fold(name) in taken]:
                raise refuse(key, f"'{clash[0]}' has another use in this analysis. Choose another column.")
        if "bin_width" in self.model_fields_set and not self.compare:
            raise refuse("bin_width", "applies only to the columns in `compare`. Add those, or remove it.")
        return self

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys("sex" if fold(name) == "sex" else name for name in self.compare))


@dataclass(frozen=True)
class Sheet:
    """`rows` has every column that the analysis reads, blank if the table lacks it. Zeros are read as blanks."""

    settings: LitterSettings
    rows: pd.DataFrame
    groups: list[Group]


def _columns(settings: LitterSettings) -> list[Column]:
    def has(*names: str) -> bool:
        return any(columns_named(settings.table, name) for name in names)

    comparing = bool(settings.compare)
    columns = [
        Column("litter_size", "integer", not comparing, True, NOT_NEGATIVE),
        Column("length", "number", bool(settings.fill), True, POSITIVE, "cm"),
        Column("sex", "sex", "sex" in settings.factors, True),
        *(Column(name, "integer", has(*EMBRYO_SEXES), True, NOT_NEGATIVE) for name in EMBRYO_SEXES),
        *(Column(name, "number", False, True, NOT_NEGATIVE, "cm") for name in MONTHLY),
        *(Column(name, "text", blank=True) for name in settings.factors if name != "sex"),
    ]
    if has(*MONTHLY):
        by_date = has("date") and not has("month")
        month = Column("month", "integer", blank=True, limits=Limits(1, 12))
        columns.append(Column("date", "date", blank=True) if by_date else month)
    return columns


def prepare(settings: LitterSettings, problems: Problems) -> Sheet:
    rows = settings.read_complete(_columns(settings), [], problems)
    problems.raise_any()
    if "date" in rows:
        rows = rows.assign(month=rows["date"].dt.month)
    absent = sorted({*_READ, "month"} - set(rows))
    rows = rows.reindex(columns=[*rows, *absent])
    _check_litters(rows, problems)
    for name in ("litter_size", *MONTHLY):
        if none := (rows[name] == 0).sum():
            problems.warn(
                f"{locate(rows, column=name)}: {none:,} zeros are read as none, and left out of its mean."
            )
        rows[name] = rows[name].where(rows[name] > 0)
    if not settings.compare and rows["litter_size"].isna().all():
        raise refuse("table", f"{locate(rows)} has no litter: no litter_size is above 0.")
    _count_blanks(rows, settings, absent, problems)
    for name in settings.factors:
        if not 0 < (levels := rows[name].nunique()) <= _MOST_LEVELS:
            message = f"'{name}' has {levels:,} values. Choose a column with 1 to {_MOST_LEVELS}."
            problems.add("compare", message)
    if settings.compare and rows[["sex", "length"]].isna().all(axis=None):
        problems.add("compare", f"needs a column `sex` or `length`, and {locate(rows)} has neither. Add one.")
    return Sheet(settings, rows, settings.groups(rows, pooled=True))


def _check_litters(rows: pd.DataFrame, problems: Problems) -> None:
    sexed = rows[EMBRYO_SEXES]
    message = "gives a litter to a male. Correct the sex or the litter."
    flag_rows(rows, (rows["litter_size"] > 0) & (rows["sex"] == "male"), problems, message, "litter_size")
    message = "is less than the number of embryos sexed. Correct one of the counts."
    flag_rows(rows, sexed.sum(axis=1) > rows["litter_size"], problems, message, "litter_size")
    for name in EMBRYO_SEXES:
        message = "is blank, but the other sex is counted. Write 0 for none."
        flag_rows(rows, sexed[name].isna() & sexed.notna().any(axis=1), problems, message, name)


def _count_blanks(
    rows: pd.DataFrame, settings: LitterSettings, absent: list[str], problems: Problems
) -> None:
    everything = pd.Series(bool(settings.compare), index=rows.index)
    compared = ("sex", "length", *settings.factors)
    uses = [
        (rows["litter_size"].notna(), "length", "litters", "the relation to length"),
        *((rows[name].notna(), "month", f"values of {name}", "the monthly means") for name in MONTHLY),
        *((everything, name, "rows", "the comparisons that need it") for name in compared),
    ]
    for used, needed, what, use in uses:
        if needed not in absent and (lacking := (used & rows[needed].isna()).sum()):
            problems.warn(
                f"{lacking:,} of {used.sum():,} {what} in {locate(rows)} have no {needed} and are left out of {use}."
            )
