"""What undermines a finding, worst first. The report states the worst before the finding, and claims no odds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sharkstock.core.results import Check, Result

#: The doubts that matter most, in order. Any others follow them.
_WORST_FIRST = ["fit", "slip", "fishing", "optima", "msy", "determined", "trend", "residuals", "influence"]
#: Limits that the intervals or the table of parameters show already, and a little error in sampling.
_MINOR = ("bounds", "hessian", "effective_sample_size", "divergences")
#: How every warning of a suspect cell says that it is still in the data. Text outlasts saving and loading.
_SLIP = re.compile(r"\b(It was|They were) kept\.")


def doubts_of(result: Result) -> list[Check]:
    slips = [Check("slip", "warning", text) for text in result.warnings if _SLIP.search(text)]
    serious = [check for check in result.health if check.status == "warning" and check.name not in _MINOR]
    doubts = dict.fromkeys([*slips, *serious])
    return sorted(doubts, key=lambda check: (*_WORST_FIRST, check.name).index(check.name))


def is_doubted(result: Result) -> bool:
    return bool(doubts_of(result))


def borrowed_doubts(
    name: str, results: Mapping[str, Result], uses: Mapping[str, Sequence[str]]
) -> list[Check]:
    """The doubts about an analysis that others raise: its diagnostics, and all that it rests on."""
    found = []
    for other, result in results.items():
        theirs = [replace(each, message=f"{other}: {each.message}") for each in doubts_of(result)]
        if result.kind == "diagnostics" and name in uses[other]:
            found += [replace(each, name="diagnostics") for each in theirs]
        if other in uses[name]:
            found += theirs + borrowed_doubts(other, results, uses)
    return found
