"""The page of a model's diagnostics: the verdicts, then the evidence."""

from collections.abc import Iterator

from sharkstock.core.results import Result
from sharkstock.report.kinds.diagnostics import evidence, further
from sharkstock.report.page import Chart, Role, Table
from sharkstock.report.selection import has_rows
from sharkstock.report.wording import heading, listed, number

_TITLES = {
    "aspm": "Age-structured production model",
    "one_step_ahead": "One-step-ahead residuals",
    "runs": "Runs test",
    "drift": "Drift in catchability",
    "self_test": "Self-test",
}
_VERDICTS = {"passed": "Pass", "warning": "WARN", "not tested": "Not tested"}
_MOST_NAMED = 3


def _title(check: str) -> str:
    return _TITLES.get(check, heading(check))


def _size(value: float) -> str:
    return f"{value:.0f}" if value % 1 == 0 else "< 0.001" if 0 < value < 0.001 else number(value)


def role(result: Result) -> Role:
    return Role.CHECKS


def findings(result: Result) -> Iterator[str]:
    verdicts = result.tables["verdicts"].fillna({"subject": "", "statistic": "", "threshold": ""})
    tested = verdicts[verdicts["status"] != "not tested"]
    warned = tested[tested["status"] == "warning"]
    is_prior, counts = tested["check"] == "priors", []
    if len(of_fit := tested["status"][~is_prior]):
        counts.append(f"The model passed {(of_fit == 'passed').sum()} of {len(of_fit)} tests.")
    if len(of_priors := tested["status"][is_prior]):
        drew = f"{(of_priors == 'warning').sum()} of {len(of_priors)} drew a warning"
        counts.append(f"Of its priors, which are counted apart, {drew}.")
    yield " ".join(counts) or "None of the checks could be made of this model."
    for check in warned["check"].unique():
        rows = warned[warned["check"] == check]
        named = [
            f"{row.subject} ({row.statistic}: {_size(row.value)}; passes if {row.threshold})"
            if row.threshold and check != "priors"
            else str(row.subject)
            for row in rows.head(_MOST_NAMED).itertuples()
        ]
        more = [f"{len(rows) - _MOST_NAMED} more"] * (len(rows) > _MOST_NAMED)
        yield f"{_title(check)}: a warning for {listed(named + more)}."
    if len(clean := tested["check"][~tested["check"].isin(warned["check"])].unique()):
        yield f"No warning from: {listed(_title(check).lower() for check in clean)}."
    yield from further.findings(result)


def charts(result: Result) -> Iterator[Chart]:
    yield from evidence.charts(result)
    yield from further.charts(result)


def tables(result: Result) -> Iterator[Table]:
    verdicts = result.tables["verdicts"]
    shown = verdicts.assign(
        check=verdicts["check"].map(_title),
        status=verdicts["status"].map(_VERDICTS),
        value=verdicts["value"].map(_size),
    ).rename(columns={"status": "verdict", "threshold": "passes_if", "message": "finding"})
    note = "A warning is a reason to look closer. Among many tests, a correct model fails a few by chance."
    yield Table("Verdicts", shown, "verdicts", note, limit=200, leads=True)
    if has_rows(result, "jitter_best"):
        yield Table("A better optimum", result.tables["jitter_best"], "jitter_best")
    yield from further.tables(result)
