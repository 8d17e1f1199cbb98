"""How people spell blanks, sexes, yes and no, and when two labels are the same."""

import re
import unicodedata
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", ".", "-", "--", "–", "—"})
UNSEXED = "unsexed"
SEXES = {
    **dict.fromkeys(["f", "fem", "female", "females", "♀"], "female"),
    **dict.fromkeys(["m", "male", "males", "♂"], "male"),
    **dict.fromkeys(["u", "unk", "unknown", "unsexed", "both", "pooled", "combined", "?"], UNSEXED),
}
YES_NO = {
    **dict.fromkeys(["1", "y", "yes", "t", "true"], 1.0),
    **dict.fromkeys(["0", "n", "no", "f", "false"], 0.0),
}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d{1,15}([.,]\d*)?|\.\d+)")


def spell(value: Any) -> str:
    """A cell as text without stray spaces. Whole numbers lose their ".0", and a blank is empty."""
    if isinstance(value, str):
        return " ".join(unicodedata.normalize("NFC", value).split())
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:.15g}"
    return str(value).removesuffix(" 00:00:00")


def fold(value: Any) -> str:
    """What is left of a label when case and stray spaces are ignored."""
    return spell(value).casefold()


def bare(value: Any) -> str:
    """Only the letters and digits of a label, whatever their case or width."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", fold(value)))


def identity(value: Any, *, is_sex: bool = False) -> str:
    """Like `fold`, but numbers are equal by value, and so are the spellings of a sex."""
    word = fold(value)
    if _PLAIN_NUMBER.fullmatch(word):
        return spell(float(word.replace(",", ".")))
    return SEXES.get(word, word) if is_sex else word


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def distinct(cells: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each cell's position among the distinct values, so that each is parsed once. Blank is a value."""
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    return codes, values.astype(object) if isinstance(values, pd.CategoricalIndex) else values


def spell_runs(numbers: np.ndarray) -> str:
    """Rising whole numbers, as in '1990–1993, 1998'."""
    runs = np.split(np.asarray(numbers), np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
