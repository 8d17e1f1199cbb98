"""Strata that join a table of samples to a table of the whole fleet's effort or catch."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.tables import Column
from sharkstock.tables.words import distinct, identity, spell

_MOST_NAMED = 8
_NOT_STRATA = {
    *("species", "sex", "length", "count", "catch", "catch_numbers", "effort", "fate", "trip", "haul"),
    *("trips", "observed", "coverage", "rate_from", "measured", "mean_length", "share"),
}


def _can_be_strata(names: list[str]) -> list[str]:
    names = list(dict.fromkeys(name.casefold() for name in names))
    if taken := [name for name in names if name in _NOT_STRATA]:
        raise ValueError(f"'{taken[0]}' cannot be a stratum. Use columns such as region, season or gear.")
    return names


Strata = Annotated[list[str], ONE_OR_MANY, AfterValidator(_can_be_strata)]


def stratum_columns(names: Sequence[str]) -> list[Column]:
    return [Column(name, "year" if name == "year" else "text") for name in dict.fromkeys(names)]


def stratum_keys(rows: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    """A key for each row that is the same in any table, whatever the case or the way a number is written."""
    keys = np.full(len(rows), "", dtype=object)
    for name in names:
        codes, labels = distinct(rows[name])
        keys = keys + np.array([identity(label) + "\n" for label in labels], dtype=object)[codes]
    return keys


def name_strata(rows: pd.DataFrame, names: Sequence[str]) -> str:
    """The first few, as 'year 2001, region north; year 2002, region south'."""
    labels = rows[list(names)].drop_duplicates().to_dict("records") if names else [{}]
    named = [", ".join(f"{name} {spell(label)}" for name, label in each.items()) for each in labels]
    more = f"; and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)
    return "; ".join(name or "the whole fleet" for name in named[:_MOST_NAMED]) + more
