"""What an analysis must know of a demography result whose numbers it takes."""

from collections.abc import Mapping
from typing import Any

from sharkstock.core.results import Result, label_text


def is_fished(result: Result, labels: Mapping[str, Any]) -> bool:
    """Whether the life table with these labels has any fishing."""
    if "life_table" not in result.tables:
        return False
    rows = result.tables["life_table"].query("quantity == 'f'")
    for name in labels.keys() & set(rows) - {"quantity"}:
        rows = rows[rows[name].map(label_text) == label_text(labels[name])]
    return bool((rows["estimate"] > 0).any())
