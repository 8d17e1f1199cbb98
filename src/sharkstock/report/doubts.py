"""What undermines a finding, worst first. The report states the worst before the finding, and claims no odds."""

from collections.abc import Iterable, Mapping, Sequence

from sharkstock.results import Check, Result

#: The checks whose warnings matter most, in order. Any others follow them.
_WORST_FIRST = ("fit", "fishing", "optima", "msy", "residuals", "influence", "diagnostics")
#: These describe a fit's limits, which its intervals or its table of parameters show already.
_MINOR = ("bounds", "hessian")


def doubts_in(checks: Iterable[Check]) -> list[Check]:
    serious = dict.fromkeys(
        check for check in checks if check.status == "warning" and check.name not in _MINOR
    )
    return sorted(serious, key=lambda check: (*_WORST_FIRST, check.name).index(check.name))


def is_doubted(result: Result) -> bool:
    return bool(doubts_in(result.health))


def borrowed_doubts(
    name: str, results: Mapping[str, Result], uses: Mapping[str, Sequence[str]]
) -> list[Check]:
    """The doubts about an analysis that others raise: its diagnostics, and all that it rests on."""
    found = []
    for other, result in results.items():
        if result.kind == "diagnostics" and name in uses[other]:
            found += [
                Check("diagnostics", "warning", f"{other}: {each.message}")
                for each in doubts_in(result.health)
            ]
        if other in uses[name]:
            found += [
                Check(each.name, "warning", f"{other}: {each.message}") for each in doubts_in(result.health)
            ]
            found += borrowed_doubts(other, results, uses)
    return found
