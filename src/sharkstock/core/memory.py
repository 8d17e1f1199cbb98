"""The one limit on a product of sizes, such as draws × years × strategies."""

import os
from collections.abc import Iterable, Iterator
from math import prod

from sharkstock.core.errors import refuse

_VARIABLE = "SHARKSTOCK_MEMORY_GB"
_DEFAULT_GB = 3.0  # with Python and its libraries, a run then stays under 4 GB
_BYTES_EACH = 8


class Arrays:
    """Arrays of numbers that have one shape, by the names of its axes. `copies` is how many are alive at once.

    A size that is not yet known is NaN. It counts as 1, and is checked again when the analysis runs.
    """

    def __init__(self, copies: float, /, **sizes: float) -> None:
        self.sizes = {name: int(size) for name, size in sizes.items() if size > 1}
        self.gigabytes = copies * _BYTES_EACH * prod(self.sizes.values()) / 1e9

    def __str__(self) -> str:
        return " × ".join(f"{size:,} {name.replace('_', ' ')}" for name, size in self.sizes.items())


#: What an analysis holds at its peak.
Footprint = Iterator[Arrays]


def require_memory(footprint: Iterable[Arrays], *, so_far: bool = False) -> None:
    """Refuse an analysis that would pass the limit, and say how many draws would not.

    so_far: more may follow, so no number of draws can be promised.
    """
    parts, limit = list(footprint), _limit()
    if (needed := sum(part.gigabytes for part in parts)) <= limit:
        return
    largest = max(parts, key=lambda part: part.gigabytes)
    advice = "Make one of these smaller"
    if not so_far and (draws := largest.sizes.get("draws")):
        drawn = sum(part.gigabytes for part in parts if "draws" in part.sizes)
        if (most := int(draws * (limit - (needed - drawn)) / drawn)) >= 100:
            most -= most % 10 ** (len(str(most)) - 2)
            advice = f"Set draws = {most}, make another of these smaller"
    raise refuse(
        "",
        f"{largest} need {'at least' if so_far else 'about'} {needed:,.2f} GB of memory, and the limit is {limit:g} GB. "
        f"{advice}, or raise the limit with the environment variable {_VARIABLE}.",
    )


def _limit() -> float:
    given = os.environ.get(_VARIABLE) or _DEFAULT_GB
    try:
        if (limit := float(given)) > 0:
            return limit
    except ValueError:
        pass
    raise refuse(_VARIABLE, f"should be a number of gigabytes above 0, such as 16; found {given!r}.")
