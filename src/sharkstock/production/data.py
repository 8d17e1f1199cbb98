"""The catch and index tables of a production model, checked and placed by year."""

from dataclasses import dataclass

import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.core.inputs import POSITIVE
from sharkstock.production.catches import Catches, read_catches
from sharkstock.production.columns import label_columns, places_of, require_one
from sharkstock.production.settings import IndexTable, Prior, ProductionSettings
from sharkstock.references.indices import ERRORS, require_one_scale, sd_of_log
from sharkstock.tables import Column, flag_rows, require_unique


@dataclass(frozen=True)
class Inputs:
    settings: ProductionSettings
    catches: Catches
    index: pd.DataFrame  # year, fleet, observed and sd_log
    index_places: list[str]


def read_inputs(settings: ProductionSettings, problems: Problems) -> Inputs:
    catch = index = None
    with problems.gather("catch"):
        catch = read_catches(settings.catch, problems)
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
    _check_refits(settings, catch, problems)
    return Inputs(settings, catch, index.drop(columns="place"), index["place"].tolist())


def _check_refits(settings: ProductionSettings, catches: Catches, problems: Problems) -> None:
    if settings.refits and not catches.drawn:
        problems.warn("`refits` has no effect, as the catch has no draws.")
    elif catches.drawn and not settings.most_refits:
        advice = ' To carry that, set `refits`, or method = "laplace".' * (settings.refits is None)
        problems.warn(f"Only the central catch history was used, not its uncertainty.{advice}")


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


def _read_index(source: IndexTable, catch: Catches | None, problems: Problems) -> pd.DataFrame:
    columns = [
        Column("year", "year"),
        Column("index", "number", limits=POSITIVE),
        Column("fleet", "text", required=False),
        *ERRORS,
        *label_columns("region", "species"),
    ]
    require_one_scale(source)
    rows = source.read(columns, problems, "index")
    require_one(rows, "species", "region")
    require_unique(rows, [key for key in ("year", "fleet") if key in rows], problems)
    sd = sd_of_log(rows, source.sd_log, "index", problems)
    if catch is not None:
        message = f"is outside the years of the catch, {catch.years[0]} to {catch.years[-1]}. Leave it out with `where`."
        flag_rows(rows, ~rows["year"].isin(catch.years).to_numpy(), problems, message, "year")
        if catch.unit == "animals" and source.table.attrs.get("catch_unit") == "t":
            problems.warn(
                "index: that cpue result is of weight, but the catch is in numbers. It follows the stock only "
                "if the mean weight of an animal has not changed."
            )
    index = pd.DataFrame(
        {"year": rows["year"], "fleet": rows.get("fleet", "index"), "observed": rows["index"], "sd_log": sd}
    ).assign(place=places_of(rows, "index"))
    sizes = index["fleet"].value_counts()
    if len(lone := sizes.index[sizes == 1]):
        problems.warn(f"index: {', '.join(lone)} has only one value, which says nothing of a trend.")
    return index.sort_values(["fleet", "year"], ignore_index=True)
