"""The state of several populations in plain words."""

from collections.abc import Iterator

import pandas as pd

from sharkstock.core.results import Result
from sharkstock.report.kinds.population.structure import EACH, divisions, is_mixed, latest, name_of
from sharkstock.report.selection import groups, known, rows_by
from sharkstock.report.wording import listed, percent, with_interval

MOST_NAMED = 3


def status(result: Result) -> Iterator[str]:
    each = latest(result, "depletion", *EACH)
    start = f"At the start of {each['year'].iloc[0]}"
    if divisions(result) == ["region"]:
        total = latest(result, "depletion").iloc[0]
        output = with_interval(total, percent, "of its unfished level")
        yield f"{start}, spawning output over all regions was {output}."
        yield _lowest(each, "The most depleted region")
    else:
        yield _lowest(latest(result, "depletion", "species"), f"{start}, the most depleted species")
        if "region" in divisions(result):
            yield _lowest(each, "The most depleted population")
    stock, fishing = (latest(result, quantity, *EACH) for quantity in ("spawning_ratio", "f_ratio"))
    if stock["estimate"].notna().any():
        yield (
            "At the estimates, spawning output was below the level that gives the population's own maximum "
            f"sustainable yield in {_how_many(stock, stock['estimate'] < 1)}."
        )
    if fishing["estimate"].notna().any():
        yield (
            f"Fishing mortality in {fishing['year'].iloc[0]} was above the rate that gives the population's "
            f"own maximum sustainable yield in {_how_many(fishing, fishing['estimate'] > 1)}."
        )


def _lowest(rows: pd.DataFrame, subject: str) -> str:
    first, *others = (row for _, row in rows.nsmallest(MOST_NAMED, "estimate").iterrows())
    following = listed(f"{name_of(row)} ({percent(row['estimate'])})" for row in others)
    output = with_interval(first, percent, "of its unfished spawning output")
    return f"{subject} was {name_of(first)}, at {output}." + (f" Next came {following}." if others else "")


def _how_many(rows: pd.DataFrame, chosen: pd.Series) -> str:
    count = int(chosen.sum())
    text = f"{count or 'none'} of the {len(rows)} populations"
    if 0 < count <= MOST_NAMED:
        text += f": {listed(name_of(row) for _, row in rows[chosen].iterrows())}"
    if blank := rows["estimate"].isna().sum():
        text += f". For {blank} of the {len(rows)} that ratio is undefined, so this count may be too low"
    return text


def trade_off(result: Result) -> Iterator[str]:
    """A sentence on the yield that is lost by fishing the species together."""
    if not is_mixed(result):
        return
    limiting = result.tables["limiting_species"]
    if "region" in limiting:
        limits = "; ".join(
            f"{species} in {'every region' if len(rows) == len(limiting) else listed(rows['region'])}"
            for species, rows in groups(limiting, "species")
        )
        yield (
            "Precautionary MSY holds each region to the lowest F at MSY among its species. "
            f"The limit is set by {limits}."
        )
    else:
        species = limiting["species"].iloc[0]
        yield f"Precautionary MSY holds fishing to the lowest F at MSY among the species, which is that of {species}."
    own, forgone = known(result, "own_msy"), known(result, "forgone_yield")
    if own is not None and forgone is not None:
        yield (
            f"If each species could be fished at its own best rate, the yield would be "
            f"{with_interval(own, unit='t a year')}, so {with_interval(forgone, unit='t a year')} is given up."
        )
    left = rows_by(result, "precautionary_depletion", *EACH).dropna(subset="estimate")
    if len(left):
        lowest = left.loc[left["estimate"].idxmin()]
        yield (
            f"At the precautionary rate, the lowest population would settle at {percent(lowest['estimate'])} "
            f"of its unfished spawning output ({name_of(lowest)})."
        )
