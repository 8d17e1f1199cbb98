"""starter.ss: the names of the other files, and which parameters are estimated."""

from dataclasses import dataclass

from sharkstock.formats.ss3.files.tokens import END_OF_FILE, Tokens
from sharkstock.formats.ss3.findings import Findings
from sharkstock.tables.layout import unreadable

_VERSION = 3.3


@dataclass(frozen=True)
class Starter:
    data_file: str
    control_file: str
    priors_on_fixed: bool
    last_phase: int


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
    tokens.numbers(3 if f_units in (4, 5) else 1, "the basis of F")
    last = []  # later releases add to these
    while (number := tokens.number("the closing 3.30")) != _VERSION:
        if number == END_OF_FILE:
            advice = "Convert it to 3.30 with Stock Synthesis's ss_trans."
            raise unreadable(number.place, f"ends in 999, so the model is of version 3.24 or older. {advice}")
        last.append(number)

    if from_par:
        advice = "Use the control.ss_new of that run as the control file, and write 0 here."
        findings.refuse(from_par, "parameter values read from ss.par", advice)
    if retrospective:
        setting = "a retrospective year"
        findings.refuse(retrospective, setting, "Write 0, and peel with a diagnostics analysis.")
    if last_phase < 1:
        findings.announce("The starter file turns estimation off, so every value in the study is fixed.")
    elif soft_bounds:
        findings.announce("Bounds are hard. The slight push of Stock Synthesis's soft bounds is left out.")
    if len(last) > 1 and last[1] > 0:
        findings.announce("The thin tails of length at age are kept, whatever the ALK tolerance.")
    if basis and (basis, fraction) != (1, 1):
        findings.announce(
            "Depletion is spawning output over its unfished value, not the starter file's ratio."
        )
    findings.announce(
        "Results keep sharkstock's definitions: recruits and pups are single animals, not thousands; "
        "biomass is of ages 1 and over at mid-year weights; F is fully selected."
    )
    return Starter(data_file, control_file, bool(priors_on_fixed), int(last_phase))
