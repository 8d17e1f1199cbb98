"""Which kind of population result this is, which decides what its page can say."""

import pandas as pd

from sharkstock.core.results import Result, label_text
from sharkstock.report.selection import has_rows, rows_by

EACH = ("species", "region")


def divisions(result: Result) -> list[str]:
    """The labels that divide the stock: "species", "region", both or neither."""
    return [name for name in EACH if name in result.estimates]


def is_fished(result: Result) -> bool:
    return bool((result.tables["catch"]["dead_weight"] != 0).any())


def starts_fished(result: Result) -> bool:
    """Whether there was a fishery before the model's first year."""
    if not has_rows(result, "parameters"):
        return False
    rows = result.tables["parameters"]
    return bool((rows.loc[rows["parameter"].str.match(r"initial_f(\[|$)"), "estimate"] > 0).any())


def is_assessed(result: Result) -> bool:
    """Whether there is a catch and something was estimated. If not, a history only repeats assumptions."""
    statuses = result.tables["parameters"]["status"] if has_rows(result, "parameters") else []
    return is_fished(result) and not {"estimated", "at bound"}.isdisjoint(statuses)


def is_mixed(result: Result) -> bool:
    """Whether species are caught together, so that MSY is the precautionary one."""
    return has_rows(result, "limiting_species")


def is_conditional(result: Result) -> pd.Series:
    """By row of `age_fit`, whether its sample is of only some of the model's lengths."""
    ends = result.tables["age_fit"].reindex(columns=["length_from", "length_to"]).astype(float)
    lengths = result.tables["selectivity"]["length"]
    return (ends["length_from"] > lengths.min()) | (ends["length_to"] < lengths.max())


def latest(result: Result, quantity: str, *labels: str) -> pd.DataFrame:
    rows = rows_by(result, quantity, "year", *labels)
    return rows[rows["year"] == rows["year"].max()]


def name_of(row: pd.Series) -> str:
    """A population, species or region, as in 'milk in Gulf'."""
    return " in ".join(str(row[name]) for name in EACH if pd.notna(row.get(name)))


def place_of(result: Result, species: str) -> int:
    """Which style a species takes, so that it looks the same in every figure."""
    biology = result.tables["biology"]
    return [label_text(name) for name in biology["species"].unique()].index(species) if species else 0
