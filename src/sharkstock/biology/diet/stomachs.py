"""The options of a diet analysis, and its prey records checked and tallied by stomach."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.references.labels import reserve_labels
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import Group, Grouped
from sharkstock.tables.places import flag_rows, locate
from sharkstock.tables.words import fold

_COLUMNS = [
    Column("stomach", "text"),
    Column("prey", "text", blank=True),
    Column("category", "text", required=False, blank=True),
    Column("count", "number", required=False, blank=True, limits=NOT_NEGATIVE),
    Column("weight", "number", required=False, blank=True, limits=NOT_NEGATIVE),
    Column("bait", "yes_no", required=False, blank=True),
]


class DietSettings(Grouped):
    not_food: Annotated[list[str], ONE_OR_MANY] = Field([])
    """Values of `prey` to leave out, such as bait and parasites. Their stomachs still count as examined."""
    basis: Literal["count", "occurrence", "weight"] | None = None
    """What diversity and overlap are worked out from: by default count, or occurrence if there are no counts."""
    level: Literal["prey", "category"] = "prey"
    """Whether diversity, overlap and the accumulation curve tell apart each prey or each category."""


@dataclass(frozen=True)
class Tally:
    """`amounts` is by stomach, measure and kind of prey."""

    names: list[str]
    amounts: np.ndarray


@dataclass(frozen=True)
class Stomachs:
    tallies: dict[str, Tally]  # by level
    measures: list[str]
    basis: str
    level: str
    groups: list[Group]  # of stomachs
    records_empties: bool
    food: pd.DataFrame  # the prey records, with their stomach's number in `position`


def prepare(settings: DietSettings, problems: Problems) -> Stomachs:
    reserve_labels(settings.by, [*(column.name for column in _COLUMNS), "versus", "stomachs"])
    rows = settings.read_complete(_COLUMNS, [], problems)
    problems.raise_any()
    measures = ["occurrence", *(name for name in ("count", "weight") if name in rows)]
    basis = settings.basis or ("count" if "count" in rows else "occurrence")
    if basis not in measures:
        problems.add("basis", f"needs the column '{basis}', which {locate(rows)} lacks.")
    if settings.level not in rows:
        problems.add("level", f"needs the column 'category', which {locate(rows)} lacks.")
    for name in settings.by:
        differs = rows[name] != rows.groupby("stomach")[name].transform("first")
        message = (
            "differs from an earlier row of this stomach. Correct it, or give each stomach its own name."
        )
        flag_rows(rows, differs, problems, message, name)
    nothing = rows["prey"].fillna("empty").map(fold).eq("empty").to_numpy()
    held = (rows[measures[1:]] > 0).any(axis=1).to_numpy()
    message = "names no prey, but has an amount. Write 'unidentified'."
    flag_rows(rows, nothing & held, problems, message, "prey")
    food = _food(rows[~nothing], settings.not_food, problems)
    problems.raise_any()
    stomachs = rows.drop_duplicates("stomach")
    food = food.assign(position=pd.Index(stomachs["stomach"]).get_indexer(pd.Index(food["stomach"])))
    levels = [level for level in ("prey", "category") if level in food]
    tallies = {level: _tally(food, level, measures, len(stomachs)) for level in levels}
    groups = settings.groups(stomachs, pooled=True)
    return Stomachs(tallies, measures, basis, settings.level, groups, bool(nothing.any()), food)


def _food(rows: pd.DataFrame, not_food: list[str], problems: Problems) -> pd.DataFrame:
    """The records that are prey, with blank counts as 1, blank weights as 0, and categories filled in."""
    names = rows["prey"].map(fold)
    for name in not_food:
        if fold(name) not in set(names):
            problems.add("not_food", f"no prey is called '{name}'. {suggest(name, rows['prey'].unique())}")
    dropped = names.isin([fold(name) for name in not_food]).to_numpy()
    if "bait" in rows:
        dropped = dropped | (rows["bait"] == 1).to_numpy()
    if dropped.any():
        problems.warn(f"{dropped.sum():,} records of bait or `not_food` are left out.")
    food = rows[~dropped].assign(occurrence=1.0)
    if food.empty:
        raise refuse("table", f"{locate(rows)} has no stomach with food.")
    if (names[~dropped] == "bait").any():
        problems.warn('Bait is counted as prey. To leave it out, set not_food = "bait".')
    if "count" in food:
        message = "is 0 for a named prey. Correct or remove the row."
        flag_rows(food, food["count"] == 0, problems, message, "count")
        if blank := food["count"].isna().sum():
            problems.warn(
                f"{blank:,} of {len(food):,} prey records have no count, and are taken as one item."
            )
    if "weight" in food and (blank := food["weight"].isna().sum()):
        problems.warn(
            f"{blank:,} of {len(food):,} prey records have no weight, so their weight and IRI are understated."
        )
    if "category" in food:
        known = food.groupby("prey")["category"].transform("first")
        message = "is blank for every record of this prey. Fill it in."
        flag_rows(food, known.isna(), problems, message, "category")
        differs = food["category"].notna() & (food["category"] != known)
        message = "differs from an earlier record of this prey. Correct it, or name the two prey apart."
        flag_rows(food, differs, problems, message, "category")
        food["category"] = known.array
    return food.fillna({"count": 1, "weight": 0})


def _tally(food: pd.DataFrame, level: str, measures: list[str], stomachs: int) -> Tally:
    kinds, names = pd.factorize(food[level], sort=True)
    amounts = np.zeros((stomachs, len(measures), len(names)))
    np.add.at(amounts.swapaxes(1, 2), (food["position"].to_numpy(), kinds), food[measures].to_numpy(float))
    amounts[:, 0] = amounts[:, 0] > 0  # a prey occurs once in a stomach, however many records it has
    return Tally(list(names), amounts)
