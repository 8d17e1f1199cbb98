"""The catch and index tables of a production model, checked and placed by year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import MOST_YEARS, NOT_NEGATIVE, POSITIVE
from sharkstock.core.results import label_text
from sharkstock.production.settings import IndexTable, Prior, ProductionSettings
from sharkstock.references.indices import ERRORS, require_one_scale, sd_of_log
from sharkstock.tables import Column, FromTable, flag_rows, require_unique
from sharkstock.tables.places import locate, locate_cell


@dataclass(frozen=True)
class Inputs:
    settings: ProductionSettings
    years: np.ndarray
    catch: np.ndarray  # tonnes, by year
    index: pd.DataFrame  # year, fleet, observed and sd_log
    catch_places: list[str]  # by year, where its largest catch stands in the user's file
    index_places: list[str]


def read_inputs(settings: ProductionSettings, problems: Problems) -> Inputs:
    catch = index = None
    with problems.gather("catch"):
        catch = _read_catch(settings.catch, problems)
    with problems.gather("index"):
        index = _read_index(settings.index, catch, problems)
    problems.raise_any()
    assert catch is not None and index is not None
    for name, value in settings:
        if isinstance(value, Prior) and value.left_out:
            problems.warn(
                f"The prior of {name} leaves out the {100 * value.left_out:.2g}% of its source's draws that were "
                "missing or too low to be possible, which can only raise it."
            )
    _warn_of_r_form(settings, problems)
    years, tonnes = catch.index.to_numpy(), catch["catch"].to_numpy(float)
    places = catch["place"].tolist(), index["place"].tolist()
    return Inputs(settings, years, tonnes, index.drop(columns="place"), *places)


def _warn_of_r_form(settings: ProductionSettings, problems: Problems) -> None:
    """The two forms agree only at a shape of 2."""
    shape, of_life_table = settings.shape, isinstance(settings.r, Prior) and settings.r.of_life_table
    if shape == 2:
        return
    if settings.r_form == "pella_tomlinson" and of_life_table:
        problems.warn(
            "The prior of r is a life table's, which is the growth of a very small stock. With "
            'r_form = "pella_tomlinson" and a shape other than 2, r is another rate: the harvest rate at MSY '
            "times the shape."
        )
    suits = of_life_table and (isinstance(shape, Prior) or shape > 2)
    if "r_form" not in settings.model_fields_set and not suits:
        factor = "shape − 1" if isinstance(shape, Prior) else f"{shape - 1:.3g}"
        problems.warn(
            "r is taken as the growth of a very small stock. If it was meant as in JABBA or the usual Fox and "
            f"Pella-Tomlinson curves, production here is {factor} times what was meant: add "
            'r_form = "pella_tomlinson". If not, add r_form = "small_stock".'
        )


def _places(rows: pd.DataFrame, column: str) -> list[str]:
    return [locate_cell(rows, position, column) for position in range(len(rows))]


def _labels(*names: str) -> list[Column]:
    return [Column(name, "text", required=False, blank=True) for name in names]


def _require_one(rows: pd.DataFrame, *names: str) -> None:
    for name in names:
        if name in rows and rows[name].nunique(dropna=False) > 1:
            raise refuse("where", f'is needed, as the table has more than one {name}: {{ {name} = "…" }}.')


def _read_catch(source: FromTable, problems: Problems) -> pd.DataFrame | None:
    columns = [
        Column("year", "year"),
        Column("catch", "number", limits=NOT_NEGATIVE, unit="t"),
        Column("draw", "integer", required=False, blank=True),
        *_labels("fleet", "region", "species", "scenario"),
    ]
    before = len(problems.found)
    rows = source.read(columns, problems, "catch")
    _require_one(rows, "species", "scenario")
    require_unique(rows, [key for key in ("year", "fleet", "region", "draw") if key in rows], problems)
    if len(problems.found) > before:
        return None
    if "draw" in rows and rows["draw"].notna().any():
        problems.warn("Only the central catch history was used, not its uncertainty.")
        rows = _central(rows)
    catch = rows.groupby("year")["catch"].sum()
    if not catch.any():
        raise refuse("", "is 0 in every year, so nothing gives the size of the stock. Check the table.")
    years = np.arange(catch.index.min(), catch.index.max() + 1)
    if len(years) > MOST_YEARS:
        message = f"runs from {years[0]} to {years[-1]}; the limit is {MOST_YEARS:,} years. Check both."
        raise refuse("", message)
    if len(missing := np.setdiff1d(years, catch.index)):
        problems.warn(
            f"The catch table has no row for {len(missing)} of its years, the first being {missing[0]}. "
            "The model takes no catch then."
        )
    largest = rows.assign(place=_places(rows, "catch")).sort_values("catch").groupby("year")["place"].last()
    places = largest.reindex(years, fill_value=f"{locate(rows)} has no row for it")
    return pd.DataFrame({"catch": catch.reindex(years, fill_value=0.0), "place": places})


def _central(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows without a draw. A catch that has only draws would be lost."""
    keys, central = [key for key in ("fleet", "region", "year") if key in rows], rows["draw"].isna()
    covered = central.groupby([rows[key] for key in keys], dropna=False).transform("any")
    if not covered.all():
        which = ", ".join(filter(None, map(label_text, rows.loc[~covered, keys].iloc[0])))
        message = "Add rows with a blank `draw`, or choose one and drop the column."
        raise refuse("", f"has no central series for {which}. {message}")
    return rows[central]


def _read_index(source: IndexTable, catch: pd.DataFrame | None, problems: Problems) -> pd.DataFrame:
    columns = [
        Column("year", "year"),
        Column("index", "number", limits=POSITIVE),
        Column("fleet", "text", required=False),
        *ERRORS,
        *_labels("region", "species"),
    ]
    require_one_scale(source)
    rows = source.read(columns, problems, "index")
    _require_one(rows, "species", "region")
    require_unique(rows, [key for key in ("year", "fleet") if key in rows], problems)
    sd = sd_of_log(rows, source.sd_log, "index", problems)
    if catch is not None:
        message = f"is outside the years of the catch, {catch.index[0]} to {catch.index[-1]}. Leave it out with `where`."
        flag_rows(rows, ~rows["year"].isin(catch.index).to_numpy(), problems, message, "year")
    index = pd.DataFrame(
        {"year": rows["year"], "fleet": rows.get("fleet", "index"), "observed": rows["index"], "sd_log": sd}
    ).assign(place=_places(rows, "index"))
    sizes = index["fleet"].value_counts()
    if len(lone := sizes.index[sizes == 1]):
        problems.warn(f"index: {', '.join(lone)} has only one value, which says nothing of a trend.")
    return index.sort_values(["fleet", "year"], ignore_index=True)
