"""forecast.ss, as far as it bears on the fit and on MSY. The rest is about projections."""

from dataclasses import dataclass

from sharkstock.formats.ss3.files.tokens import END_OF_LIST, Number, Row, Tokens, is_negative
from sharkstock.formats.ss3.findings import Findings, named
from sharkstock.tables.layout import unreadable

_PROXIES = {1: "F at the SPR target", 3: "F at the biomass target", 4: "the last F", 5: "economic yield"}
_BY_FACTOR, _RELATIVE_F, _LAST_FACTOR = -12345, 11, 12
_UTMOST_YEAR, _F01, _TRUE_MSY = -999, 2, 2


@dataclass(frozen=True)
class Forecast:
    """The years are those whose F, selectivity and biology define the reference points."""

    f_years: tuple[int, int]
    selectivity_years: tuple[int, int]
    biology_years: tuple[int, int]
    targets: dict[str, float]  # of SPR and depletion
    finds_msy: bool  # and no proxy for it
    is_on: bool


def read_forecast(tokens: Tokens, years: range, findings: Findings) -> Forecast:
    benchmarks = tokens.code("the benchmark option", range(4))
    msy = tokens.code("the MSY option", range(6))
    if msy == 5:
        tokens.number("the units of economic yield")
        tokens.rows(4, "costs and prices", lambda fleet: fleet <= END_OF_LIST)
    spr, depletion, *_ = tokens.numbers(3 if benchmarks == 3 else 2, "the targets")
    given = {"spr": spr, "depletion": depletion * (benchmarks != _F01)} if benchmarks else {}
    spans = tokens.numbers(10, "the benchmark years")
    as_forecast = tokens.number("the basis of relative F") == 2
    forecast = tokens.code("the forecast option", range(-1, 6))
    f_years = spans[4:6]
    if as_forecast:
        f_years = _forecast_f_years(tokens, findings) if forecast > 0 else []
    if benchmarks and msy in _PROXIES:
        findings.announce(f"MSY is the greatest yield, not the proxy of MSY option {named(msy, _PROXIES)}.")
    if forecast > 0:
        findings.announce(
            "The forecast is not imported. It does not change the fit; add a projection to look ahead."
        )
    targets = {name: float(each) for name, each in given.items() if 0 < each < 1}
    of_f, of_selectivity, of_biology = (_span(each, years) for each in (f_years, spans[2:4], spans[:2]))
    return Forecast(
        of_f, of_selectivity, of_biology, targets, bool(benchmarks) and msy == _TRUE_MSY, forecast >= 0
    )


def _forecast_f_years(tokens: Tokens, findings: Findings) -> Row:
    tokens.numbers(2, "the forecast's length and F")
    if tokens.number("the forecast's years") == _BY_FACTOR:
        rows = tokens.rows(
            4, "the forecast's years", lambda first: first == END_OF_LIST or first > _LAST_FACTOR
        )
        f_years = next((row[2:] for row in reversed(rows) if row[0] == _RELATIVE_F), [])
        if f_years and f_years[1] == _UTMOST_YEAR:  # in this list alone, it can also mean the last year
            f_years[1] = Number(0, f_years[1].place)
    else:
        f_years = tokens.numbers(6, "the forecast's years")[1:3]
    if tokens.numbers(3, "the control rule")[2] < 0:
        tokens.number("the protection level")
    if tokens.number("the buffer") < 0:
        tokens.rows(2, "buffers", is_negative)
    tokens.numbers(10, "the forecast's options")
    if (source := tokens.code("the source of relative F", (1, 2))) == 2:
        advice = "Set Bmark_relF_Basis to 1 to use a range of years."
        findings.refuse(source, "reference points with a listed F for each fleet", advice)
    return f_years


def _span(given: Row, years: range) -> tuple[int, int]:
    def year(number: Number) -> int:
        meant = years[0] if number == _UTMOST_YEAR else years[-1] + number if number <= 0 else number
        return int(min(max(meant, years[0]), years[-1]))

    first, last = map(year, given) if given else (years[-1], years[-1])
    if first > last:
        raise unreadable(given[0].place, f"the years {first} to {last} run backwards. Swap them.")
    return first, last
