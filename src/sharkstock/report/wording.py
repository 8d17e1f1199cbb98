"""Numbers as a reader wants them: few digits, with their intervals and units."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import ROUND_DOWN, Context

import numpy as np
import pandas as pd
from numpy.typing import NDArray

FEW_DRAWS = 300  # any fewer cannot show that a chance is below 1%


def number(value: float, digits: int = 3) -> str:
    """`digits` significant figures, but every digit of the whole part. A missing value is empty."""
    if pd.isna(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    mantissa, exponent = scientific.split("e")
    power = int(exponent)
    text = f"{value:,.{max(digits - 1 - power, 0)}f}" if -5 < power < 12 else f"{mantissa}e{power}"
    return text.replace("-", "−")


def rounded(value: float, digits: int = 3) -> str:
    """`digits` significant figures for a sentence, where 44,700 reads better than 44,663."""
    return number(float(f"{value:.{digits}g}"), digits)


def rounded_down(value: float) -> str:
    """Three significant figures of a ceiling on the catch, which rounding must not raise."""
    return number(float(Context(3, ROUND_DOWN).create_decimal(repr(float(value)))))


def as_given(value: float, digits: int = 7) -> str:
    """A number that the user chose, without the trailing zeros that nobody typed."""
    text = rounded(value, digits)
    return re.sub(r"\.?0*(?=e|$)", "", text, count=1) if "." in text else text


def percent(share: float) -> str:
    """Whole percentages, with two significant figures below 10%. A missing value is empty."""
    if pd.isna(share):
        return ""
    value = 100 * share
    if 0 < value < 0.001:
        return "<0.001%"
    return (f"{value:,.0f}".replace("-", "−") if 10 <= abs(value) < math.inf else number(value, 2)) + "%"


def with_interval(row: pd.Series, show: Callable[[float], str] = rounded, unit: str = "") -> str:
    """A row of estimates as '848 t (95% interval 620 to 1,160)'."""
    if pd.isna(row["estimate"]):
        return "unknown"
    text = f"{show(row['estimate'])} {unit}".rstrip()
    if pd.isna(row["lower"]) or pd.isna(row["upper"]) or row["lower"] == row["upper"]:
        return text
    return f"{text} (95% interval {show(row['lower'])} to {show(row['upper'])})"


def _unseen_percent(draws: float) -> int:
    """What never happened in n draws may still have a chance of 3 / n: the "rule of three", at 95% confidence."""
    return min(max(math.ceil(FEW_DRAWS / draws), 1), 99)


def chance(share: float, draws: float = math.inf) -> str:
    """A share of so many draws in words. Draws cannot show that something is certain or impossible."""
    unseen = _unseen_percent(draws)
    if share < 0.01:
        return f"less than {unseen}%"
    return f"more than {100 - unseen}%" if share > 0.99 else f"{share:.0%}"


def chance_of(happened: NDArray[np.bool_]) -> str:
    """The share of draws in which something `happened` in words, saying so if the draws are few."""
    count = len(happened)
    return chance(float(happened.mean()), count) + f" (from only {count} draws)" * (count < FEW_DRAWS)


def likelier(happened: NDArray[np.bool_], this: str, other: str) -> str:
    """Which of two outcomes the draws favour, and how strongly. `happened` is true of the first."""
    share = (happened.sum() + 1) / (len(happened) + 2)  # Laplace's rule, so that a few draws say little
    outcome, odds = (this, share) if share > 0.5 else (other, 1 - share)
    if odds < 2 / 3:
        return f"about as likely {this} as {other}"
    sure = odds >= 0.9 and _unseen_percent(len(happened)) <= 10
    return f"{'very likely' if sure else 'likely'} {outcome}"


def first_shown(count: int, most: int, things: str = "") -> str:
    """A sentence to end a caption or a finding with, if only the first `most` of `count` are shown."""
    return f" Only the first {most} of {f'{count:,} {things}'.rstrip()} are shown." if count > most else ""


def listed(items: Iterable[object]) -> str:
    *first, last = [str(item) for item in items] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves the capitals in a user's label alone."""
    return text[:1].upper() + text[1:]


def heading(name: str) -> str:
    """One of our own snake_case names as words."""
    words = " ".join(
        word.upper() if word in ("msy", "spr", "f", "l50", "l95") else word for word in name.split("_")
    )
    short = {"aspm": "ASPM", "se": "SE", "sd": "SD", "lower": "Lower 95%", "upper": "Upper 95%"}
    return short.get(name, capitalised(words))


def bracketed(rows: pd.DataFrame, show: Callable[[float], str] = rounded) -> list[str]:
    """Rows of estimates as a table's cells: '848 (620–1,160)'."""
    values = rows.reindex(columns=["estimate", "lower", "upper"]).to_numpy(float)
    return ["" if np.isnan(best) else show(best) + _bracket(low, high, show) for best, low, high in values]


def _bracket(low: float, high: float, show: Callable[[float], str]) -> str:
    """An interval in brackets, unless it is no wider than a solver's error, as that of a set catch is."""
    if not low < high or math.isclose(low, high, rel_tol=1e-6):
        return ""
    between = " to " if show(low).startswith("−") else "–"  # a dash would read as a minus
    return f" ({show(low)}{between}{show(high)})"


def p_cell(p: float) -> str:
    """A P-value for a table's cell."""
    return "< 0.001" if p < 0.001 else number(p, 2)


def p_equals(p: float) -> str:
    """A P-value for a sentence."""
    return "P < 0.001" if p < 0.001 else f"P = {p_cell(p)}"
