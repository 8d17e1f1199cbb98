"""The state of the stock in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sharkstock.core.results import Result
from sharkstock.report.doubts import is_doubted
from sharkstock.report.kinds.population import bridge, effort, several_status, targets, variation
from sharkstock.report.kinds.population.structure import (
    EACH,
    divisions,
    is_assessed,
    is_fished,
    is_mixed,
    latest,
    starts_fished,
)
from sharkstock.report.page import Role
from sharkstock.report.selection import final_draws, known, rows_of, series
from sharkstock.report.wording import chance_of, likelier, number, percent, rounded, with_interval


def role(result: Result) -> Role:
    return Role.STATUS if is_assessed(result) else Role.SUPPORT


def findings(result: Result) -> Iterator[str]:
    if not result.healthy:
        # No figure is quoted, because a sentence is what gets copied into advice.
        yield "The status of the stock is unknown: the model failed its health checks."
        yield "Its numbers must not be used. The figures and tables are there only to help find the fault."
        return
    yield from bridge.findings(result)
    if not is_assessed(result):
        yield from _msy(result, "")
        yield from targets.findings(result)
        reason = "Nothing was estimated" if is_fished(result) else "The model has no catch"
        yield f"{reason}, so these reference points say nothing of the status of the stock."
        return
    yield from several_status.status(result) if divisions(result) else _status(result)
    catch = result.tables["catch"]
    year = catch["year"].max()
    dead = catch.loc[catch["year"] == year, "dead_weight"].sum()
    yield from _msy(result, f" Fishing killed {rounded(dead)} t in {year}.")
    yield from targets.findings(result)
    if starts_fished(result):
        yield _fished_start(result)
    yield from effort.findings(result)
    yield from variation.findings(result)
    depletion = latest(result, "depletion", *EACH)
    if (depletion["lower"] < depletion["upper"]).any():
        claims = "Intervals" if is_doubted(result) else "Intervals and probabilities"
        yield f"{claims} hold only if the model and its fixed inputs are right."
    else:
        yield "These numbers have no intervals, so they say nothing of how uncertain the status is."


def _fished_start(result: Result) -> str:
    text = f"The stock was already fished when the model begins, in {result.tables['catch']['year'].min()}"
    if divisions(result):
        return f"{text}."
    first = series(result, "depletion").iloc[0]
    return f"{text}: spawning output was then {with_interval(first, percent, 'of its unfished level')}."


def _msy(result: Result, beside: str) -> Iterator[str]:
    if rows_of(result, "msy").empty:
        return
    if (msy := known(result, "msy")) is None:
        whose = " of at least one population" * bool(divisions(result))
        yield f"There is no maximum sustainable yield (MSY): the yield{whose} keeps rising with fishing.{beside}"
    elif msy["estimate"] == 0 and is_mixed(result):
        yield f"The precautionary MSY is nothing, as every region has a species that can sustain no catch.{beside}"
    elif msy["estimate"] == 0:
        yield f"No catch is sustainable in this model, so there is no MSY to compare the stock with.{beside}"
    else:
        subject = "Maximum sustainable yield (MSY), the most that can be caught year after year,"
        if divisions(result):
            subject = f"The total {'precautionary ' * is_mixed(result)}maximum sustainable yield (MSY)"
        yield f"{subject} is {with_interval(msy, unit='t a year')}.{beside}"
        yield from several_status.trade_off(result)


def _status(result: Result) -> Iterator[str]:
    depletion = series(result, "depletion").iloc[-1]
    stock, fishing = _latest(result, "spawning_ratio"), _latest(result, "f_ratio")
    yield (
        f"{verdict(result, 'The breeding stock', stock, fishing)}At the start of {depletion['year']}, spawning "
        f"output was {with_interval(depletion, percent, 'of its unfished level')}."
    )
    if stock is not None:
        yield (
            f"That is {with_interval(stock, times, 'times the level that gives MSY')}."
            + risk(result, stock, "the stock is below that level", above=False)
        )
    if fishing is not None:
        yield (
            f"Fishing mortality in {fishing['year']} was "
            f"{with_interval(fishing, times, 'times the rate that gives MSY')}."
            + risk(result, fishing, "fishing was above that rate", above=True)
        )


def verdict(result: Result, subject: str, stock: pd.Series | None, fishing: pd.Series | None) -> str:
    """Which side of MSY two ratios lie on, with no numbers. It is empty unless there are draws to judge by."""
    if not len(low := _beyond(result, stock, above=False)):
        return ""
    side = likelier(low, "below", "above")
    text = f"{subject} is {side} the level that gives maximum sustainable yield (MSY)"
    if len(heavy := _beyond(result, fishing, above=True)):
        text += f", and fishing is {likelier(heavy, 'above', 'below')} the rate that gives it"
    return f"{text}. "


def _latest(result: Result, quantity: str) -> pd.Series | None:
    rows = series(result, quantity)
    return None if rows.empty or pd.isna(rows["estimate"].iloc[-1]) else rows.iloc[-1]


def times(ratio: float) -> str:
    """A ratio as text, with a third figure near one, where rounding would hide which side the stock is on."""
    return number(ratio, 3 if 0.99 < ratio < 10 else 2)


def _beyond(result: Result, ratio: pd.Series | None, *, above: bool) -> NDArray[np.bool_]:
    """Whether each of a ratio's draws is on that side of one. Dropped draws count on neither side.

    A result that is in doubt has none: its draws come from a model that may be wrong.
    """
    draws = np.empty(0) if ratio is None or is_doubted(result) else final_draws(result, ratio)
    draws = draws[~np.isnan(draws)]
    return draws > 1 if above else draws < 1


def risk(result: Result, ratio: pd.Series, event: str, *, above: bool) -> str:
    beyond = _beyond(result, ratio, above=above)
    return f" The probability that {event} is {chance_of(beyond)}." if len(beyond) else ""
