"""A whole model as read, which is all that the translation of any part needs."""

from dataclasses import dataclass
from pathlib import Path

from sharkstock.formats.ss3.files.control import PRIORS, VALUE_DEVIATIONS, Control
from sharkstock.formats.ss3.files.data import Data, Fleet
from sharkstock.formats.ss3.files.forecast import Forecast, read_forecast
from sharkstock.formats.ss3.files.results import Estimates, msy_search_failed, read_summary
from sharkstock.formats.ss3.files.starter import Starter, read_starter
from sharkstock.formats.ss3.files.tokens import Number, Tokens
from sharkstock.formats.ss3.findings import Findings
from sharkstock.formats.ss3.values import Values
from sharkstock.tables.words import MISSING, fold, spell


@dataclass(frozen=True)
class Source:
    starter: Starter
    data: Data
    control: Control
    forecast: Forecast
    names: dict[Fleet, str]  # what the study calls each fleet
    values: Values
    findings: Findings
    summary: dict[str, tuple[Number, Number]]  # of Stock Synthesis's results


def read_source(folder: Path, findings: Findings, *, estimates: bool = False) -> Source:
    starter = read_starter(Tokens.open(folder, "starter.ss"), findings)
    data = Data(Tokens.open(folder, starter.data_file), findings)
    par = Estimates(folder) if estimates or starter.from_par else None
    control = Control(Tokens.open(folder, starter.control_file), data, starter.last_phase, findings, par)
    forecast = read_forecast(Tokens.open(folder, "forecast.ss"), data.years, findings)
    if (weight := control.weight(PRIORS)) not in (0, 1):
        findings.refuse(weight, f"a lambda of {weight:g} on priors", "Change their SDs instead.")
    if (on_deviations := control.weight(VALUE_DEVIATIONS)) != 1 and control.lines.varying:
        findings.refuse(
            on_deviations, f"a lambda of {on_deviations:g} on parameter deviations", "Change their SDs."
        )
    if forecast.finds_msy and msy_search_failed(folder):
        findings.announce(
            "Stock Synthesis's search for MSY ended near its limit of F, as warning.sso says. "
            "The study's goes on to the peak of yield, if there is one."
        )
    values = Values(findings, data, use_priors=weight != 0, soft_bounds=starter.soft_bounds)
    return Source(
        starter,
        data,
        control,
        forecast,
        _names(data.fleets, findings),
        values,
        findings,
        read_summary(folder),
    )


def _names(fleets: list[Fleet], findings: Findings) -> dict[Fleet, str]:
    """Each name must stay one distinct label in a spreadsheet: never a formula, a number or a blank."""
    names: dict[Fleet, str] = {}
    for fleet in fleets:
        name = spell("".join(letter if letter.isprintable() else "_" for letter in fleet.name))
        if not name[0].isalpha() or fold(name) in MISSING:
            name = f"fleet_{name}"
        while fold(name) in map(fold, names.values()):
            name += f"_{fleet.number}"
        if name != fleet.name:
            findings.announce(
                f"Fleet {fleet.number} is renamed {name}, so that tables keep it as a label of its own."
            )
        names[fleet] = name
    return names
