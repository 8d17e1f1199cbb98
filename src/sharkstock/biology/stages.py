"""Which animals are mature: from a yes-or-no column, from stages, or from counts by size class."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import field_validator, model_validator

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.core.schema import one_or_many
from sharkstock.core.settings import Settings
from sharkstock.tables.columns import Column, match_labels
from sharkstock.tables.filters import CELL_INPUT
from sharkstock.tables.groups import complete
from sharkstock.tables.places import flag_rows, locate
from sharkstock.tables.words import identity, spell


class Stages(Settings):
    column: str = "stage"
    """The column that holds the stages."""
    sex: Literal["female", "male"] | None = None
    """Read the column for this sex only."""
    immature: list[str]
    """The stages that count as immature."""
    mature: list[str]
    """The stages that count as mature."""

    @field_validator("immature", "mature", mode="before", json_schema_input_type=one_or_many(CELL_INPUT))
    @classmethod
    def _as_text(cls, given: Any) -> list[str]:
        stages = given if isinstance(given, list | tuple) else [given]
        if not stages or not all(isinstance(each, str | int | float) and spell(each) for each in stages):
            raise ValueError('should list one stage or more, such as ["A", "B"].')
        return [spell(each) for each in stages]

    @model_validator(mode="after")
    def _do_not_overlap(self) -> Self:
        if both := [each for each in self.mature if identity(each) in map(identity, self.immature)]:
            raise ValueError(f"stage '{both[0]}' is listed as both immature and mature. Keep one.")
        return self


def maturity_columns(stages: Sequence[Stages], *, in_classes: bool) -> list[Column]:
    """`in_classes` says that the table has the column `examined`."""
    if in_classes and stages:
        raise refuse("stages", "cannot be used with a column `examined`. Give each stage's `count` instead.")
    count = Column("count", "integer", required=False, limits=NOT_NEGATIVE)
    if in_classes:
        return [count, *(Column(name, "integer", limits=NOT_NEGATIVE) for name in ("examined", "mature"))]
    if not stages:
        return [count, Column("mature", "yes_no", blank=True)]
    sex = [Column("sex", "sex", blank=True)] if any(each.sex for each in stages) else []
    names = dict.fromkeys(each.column for each in stages)
    return [count, *sex, *(Column(name, "text", blank=True) for name in names)]


def count_mature(rows: pd.DataFrame, stages: Sequence[Stages], problems: Problems) -> pd.DataFrame:
    """The rows of known maturity, with the numbers of animals `examined` and `mature` in each."""
    if "examined" in rows:
        if "count" in rows:
            raise refuse("table", f"{locate(rows)} has both `count` and `examined`. Rename one.")
        over = (rows["mature"] > rows["examined"]).to_numpy()
        flag_rows(rows, over, problems, "is more than the number examined.", "mature")
        return rows
    if stages:
        rows = rows.assign(mature=_from_stages(rows, stages, problems))
    rows = complete(rows.assign(**{"record of maturity": rows["mature"]}), ["record of maturity"], problems)
    count = rows.get("count", 1)
    return rows.assign(examined=count, mature=rows["mature"].astype(int) * count)


def _from_stages(rows: pd.DataFrame, stages: Sequence[Stages], problems: Problems) -> np.ndarray:
    """1, 0, or NaN where no column gives a stage."""
    verdicts = np.full((len(stages), len(rows)), np.nan)
    for verdict, rule in zip(verdicts, stages, strict=True):
        staged = rows[rule.column].notna().to_numpy()
        if rule.sex:
            staged = staged & rows["sex"].isin([rule.sex]).to_numpy()
        if staged.any():
            found = match_labels(rows[staged], rule.column, [*rule.immature, *rule.mature], problems)
            verdict[staged] = found >= len(rule.immature)
    message = "is mature by one column and immature by another. Correct it, or give each of `stages` a sex."
    conflicting = (verdicts == 0).any(axis=0) & (verdicts == 1).any(axis=0)
    flag_rows(rows, conflicting, problems, message)
    return np.fmax.reduce(verdicts)
