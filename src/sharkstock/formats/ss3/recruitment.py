"""The stock-recruit curve and its deviations."""

from typing import Any

from sharkstock.formats.ss3.files.control import DEVIATIONS
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.reproduction import SURVIVAL_BASED
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section

_FORMS = {3: ("beverton_holt", "steepness"), SURVIVAL_BASED: ("survival_based", "z_frac", "beta")}
_OTHERS = {
    2: "Ricker",
    4: "no curve",
    5: "hockey stick",
    6: "flat-topped Beverton-Holt",
    8: "Shepherd",
    9: "Ricker power",
    10: "Beverton-Holt by alpha and beta",
}
_SUM_TO_ZERO, _FREE = 1, 2
_FULL_BIAS, _NO_BIAS = (-1, -2), (-3, 0)
_STEP = 0.001  # years: a ramp with no length


def recruitment(source: Source, *, starts_fished: bool) -> Section:
    given, findings, section = source.control.recruitment, source.findings, Section()
    if given.option in _FORMS:
        form, *keys = _FORMS[int(given.option)]
        section.update(form=form, **dict(zip(keys, map(source.values.of, given.shape), strict=True)))
    else:
        findings.refuse(given.option, f"spawner-recruit option {named(given.option, _OTHERS)}")
    if section.get("beta", 1) != 1:
        findings.announce(
            "With a beta other than 1, MSY and any fished start differ from those of Stock Synthesis before "
            "3.30.24.2, whose equilibrium was at odds with its own yearly step."
        )
    findings.announce(
        "Stock Synthesis adds 0.1 of its unit (100 pups, or 100 kg) to spawning output before the recruitment "
        "curve. Here nothing is added, which matters if spawning output ever falls below about 10 of that unit."
    )
    if not given.regime.is_fixed_at(0):
        findings.refuse(given.regime, "a shift in recruitment (SR_regime)")
    if starts_fished and not given.start_on_curve:
        section.put("initial", "unfished", "the fished start has as many recruits as the unfished stock")
    if years := _years_with_deviations(source):
        section["deviations"] = _deviations(source, years)
    elif given.deviation_option:
        section.notes[""] = "The control file fixes every recruitment deviation at zero, so there are none."
    return section


def _years_with_deviations(source: Source) -> list[int]:
    given, refuse = source.control.recruitment, source.findings.refuse
    if not given.deviation_option:
        return []
    years: list[int] = []
    for era, phase in given.eras if source.forecast.is_on else given.eras[:2]:
        if source.control.lines.is_active(phase):
            years += era
        elif era and phase >= 0 and given.most_bias not in _NO_BIAS:
            advice = "Give them a negative phase, or raise the starter file's last phase."
            refuse(phase, "a bias adjustment for deviations whose phase is never reached", advice)
    in_use = {year for era, _ in given.eras for year in era}
    for year, deviation in given.given:
        # Even a 0 has an effect, as a year that is listed gets its bias adjustment.
        if year in in_use and year not in years and (deviation or given.most_bias not in _NO_BIAS):
            refuse(deviation, "recruitment deviations that are fixed at values read from the file")
    if years and len(years) != years[-1] - years[0] + 1:
        refuse(given.eras[1][1], "early and late recruitment deviations without the main ones")
    return years


def _deviations(source: Source, years: list[int]) -> Section:
    given, findings = source.control.recruitment, source.findings
    _, (main, _), (late, _) = given.eras
    if given.deviation_option > _FREE:
        findings.refuse(given.deviation_option, f"do_recdev {given.deviation_option:g} (deviations from R0)")
    if not given.autocorrelation.is_fixed_at(0):
        findings.refuse(given.autocorrelation, "autocorrelated recruitment (SR_autocorr)")
    for weight in (source.control.weight(DEVIATIONS), *[given.late_weight] * (years[-1] in late)):
        if weight != 1:
            findings.refuse(weight, f"a lambda of {weight:g} on recruitment deviations")
    sd = source.values.fixed(given.sd, "from penalised deviations")
    if min(-given.bounds[0], given.bounds[1]) < 4 * sd:
        findings.announce("Recruitment deviations are held by their penalty alone, not by bounds too.")
    if given.option == SURVIVAL_BASED:
        findings.announce("A deviation may take pup survival above 1, where Stock Synthesis would cap it.")
    section = Section(sd=sd, years=[years[0], years[-1]])
    if given.deviation_option == _SUM_TO_ZERO and main and main[0] in years:
        section.put("sum_to_zero", [main[0], main[-1]], "the main deviations")
    section.update(_bias(source))
    return section


def _bias(source: Source) -> dict[str, Any]:
    given = source.control.recruitment
    if given.most_bias in _FULL_BIAS:
        return {}
    if given.most_bias in _NO_BIAS:
        return {"bias_correction": False}
    rise, full, fall, none = given.ramp
    years = [rise, max(full, rise + _STEP), fall, max(none, fall + _STEP)]
    if years != sorted(years):
        setting = "a bias ramp that falls before it has risen"
        source.findings.refuse(rise, setting, "Put its four years in order.")
    return {"bias_ramp": {"years": years, "most": given.most_bias}}
