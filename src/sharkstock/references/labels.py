"""Group labels: refusing names that a result's own columns use, and matching another result's spelling."""

from collections.abc import Mapping, Sequence
from typing import Any

from sharkstock.core.errors import refuse
from sharkstock.core.results import Result
from sharkstock.tables.places import columns_named
from sharkstock.tables.words import fold, identity


def reserve_labels(by: Sequence[str], reserved: Sequence[str]) -> None:
    if taken := [name for name in by if name in reserved]:
        raise refuse("by", f"'{taken[0]}' is a column of the results. Rename it in the table's `columns`.")


def as_spelled_in(result: Result, labels: Mapping[str, Any]) -> dict[str, Any]:
    """The labels, with names and values in the result's own case and spelling wherever it has them."""
    spelled = {}
    for name, label in labels.items():
        if not (found := columns_named(result.estimates, name)):
            spelled[name] = label
            continue
        known, is_sex = result.estimates[found[0]].dropna().unique().tolist(), fold(name) == "sex"
        alike = [each for each in known if identity(each, is_sex=is_sex) == identity(label, is_sex=is_sex)]
        spelled[found[0]] = alike[0] if alike and label not in alike else label
    return spelled
