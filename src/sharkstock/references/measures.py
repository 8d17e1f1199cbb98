"""Which measure of length, and which sex, a fit describes, so that another analysis does not mistake it."""

import re

import pandas as pd

from sharkstock.tables.filters import select
from sharkstock.tables.groups import Grouped
from sharkstock.tables.places import columns_named, header_of
from sharkstock.tables.words import fold, identity

_LENGTH_TYPES = {
    "fork length": {"fl", "cfl", "sfl", "fork", "forklength"},
    "total length": {"tl", "stl", "total", "totallength"},
    "precaudal length": {"pcl", "precaudal"},
    "disc width": {"dw", "disc", "disk"},
}


def length_type(header: str) -> str:
    """The measure that a header such as "FL (cm)" names, or "" if it does not say."""
    words = set(re.findall("[a-z]+", fold(header)))
    named = [name for name, spellings in _LENGTH_TYPES.items() if words & spellings]
    return named[0] if len(named) == 1 else ""


def differ(one: str, other: str) -> bool:
    """Whether two measures, or two sexes, are both known and not the same. "" is unknown."""
    return bool(one and other and one != other)


def only_sex(rows: pd.DataFrame) -> str:
    """The sex of these animals, if they all have the same one."""
    found = columns_named(rows, "sex")
    sexes = {identity(each, is_sex=True) for each in rows[found[0]].unique()} if found else set()
    return sexes.pop() if sexes in ({"female"}, {"male"}) else ""


def describe_sample(settings: Grouped, rows: pd.DataFrame, length: str = "length") -> pd.DataFrame:
    """A result's table `sample`: the `length_type` and the one `sex` of its animals, each blank if unknown."""
    sex = only_sex(select(settings.table, settings.where))
    return pd.DataFrame([{"length_type": length_type(header_of(rows, length)), "sex": sex}])
