"""starter.ss: the names of the other files, and which parameters are estimated."""

from dataclasses import dataclass

from sharkstock.formats.ss3.files.tokens import END_OF_FILE, Row, Tokens
from sharkstock.formats.ss3.findings import Findings
from sharkstock.tables.layout import unreadable

_VERSION = 3.3


@dataclass(frozen=True)
class Starter:
    data_file: str
    control_file: str
    priors_on_fixed: bool
    last_phase: int
    from_par: bool
    soft_bounds: bool
    f_units: int
    f_ages: Row  # of the reported F, if its units have any
    keeps_curve: bool  # whether the stock-recruit curve stays as it is if the benchmarks' biology differs
    target_of_virgin: bool  # whether the depletion target is then a share of the first unfished stock


def read_starter(tokens: Tokens, findings: Findings) -> Starter:
    data_file, control_file = tokens.word("the data file's name"), tokens.word("the control file's name")
    from_par = tokens.number("the source of initial values")
    tokens.number("the display detail")
    if tokens.number("the report detail") == 3:
        while tokens.number("the -999 that closes the list of reports") != -999:
            pass
    *_, priors_on_fixed, soft_bounds, _, last_phase = tokens.numbers(7, "the run's options")
    tokens.numbers(5, "the options for MCMC, jitter and reported years")
    tokens.numbers(tokens.count("the number of extra reported years"), "the extra reported years")
    _, retrospective, _, basis, fraction, _, f_units = tokens.numbers(7, "the reporting options")
    *f_ages, _ = tokens.numbers(3 if f_units in (4, 5) else 1, "the basis of F")
    last = []  # later releases add to these
    while (number := tokens.number("the closing 3.30")) != _VERSION:
        if number == END_OF_FILE:
            advice = "Convert it to 3.30 with Stock Synthesis's ss_trans, and import the .ss_new files that it writes."
            raise unreadable(number.place, f"ends in 999, so the model is of version 3.24 or older. {advice}")
        last.append(number)

    if retrospective:
        setting = "a retrospective year"
        findings.refuse(retrospective, setting, "Write 0, and peel with a diagnostics analysis.")
    if last_phase < 1:
        findings.announce("The starter file turns estimation off, so every value in the study is fixed.")
    if basis and (basis, fraction) != (1, 1):
        findings.announce(
            "Depletion is spawning output over its unfished value, not the starter file's ratio."
        )
    findings.announce(
        "Results keep sharkstock's definitions: recruits and pups are single animals, not thousands; "
        "biomass is of ages 1 and over at mid-year weights; F is fully selected."
    )
    keeps_curve = len(last) > 3 and last[3] != 0
    return Starter(
        data_file,
        control_file,
        bool(priors_on_fixed),
        int(last_phase),
        bool(from_par),
        bool(soft_bounds),
        int(f_units),
        f_ages,
        keeps_curve,
        keeps_curve and basis % 10 == 1,
    )
