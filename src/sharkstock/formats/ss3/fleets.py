"""The fleets' options: selectivity, catchability and how F is found."""

from typing import Any

from sharkstock.formats.ss3.files.control import BALLPARK, CATCH, Catchability
from sharkstock.formats.ss3.files.data import Fleet
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.selectivity import FleetSelectivity
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section
from sharkstock.formats.ss3.values import Scale, exp_times

THOUSANDS = 1000
_SIMPLE, _MIRRORED = 1, 2
_LINKS = {3: "power", 4: "mirror with an offset", 5: "offset", 6: "offset and power"}
_POPE, _GREATEST_F, _PRECISE_CATCH = 1, 20, 0.05


def fleets(source: Source, indexed: set[Fleet]) -> Section:
    """`indexed` are the fleets with index values in the study."""
    control, values = source.control, source.values
    sections = {fleet: FleetSelectivity(source, fleet).section for fleet in source.data.fleets}
    for fleet, section in sections.items():
        if (line := control.initial_f.get(fleet)) and not line.is_fixed_at(0):
            section.put("initial_f", values.of(line), "of the equilibrium before the first year")
        if line := control.biology.catch_multipliers.get(fleet):
            inverse = values.of(line, Scale(lambda x: 1 / max(x, 1e-9)))
            section.put("catch_multiplier", inverse, "the inverse of the control file's")
        if fleet in indexed and fleet in control.catchability:
            _index_options(source, fleet, sections)
    return Section(**{source.names[fleet]: section for fleet, section in sections.items()})


def _in_numbers(source: Source, fleet: Fleet) -> bool:
    return source.data.index_setup[fleet.number - 1][1] == 0


def _index_options(source: Source, fleet: Fleet, sections: dict[Fleet, Section]) -> None:
    given, section, findings = source.control.catchability[fleet], sections[fleet], source.findings
    if _in_numbers(source, fleet):
        section["index_unit"] = "numbers"
    if given.extra_sd and not given.extra_sd.is_fixed_at(0):
        section["extra_sd"] = source.values.of(given.extra_sd)
        if given.extra_sd.estimated and not source.control.sd_offset:
            findings.refuse(source.control.sd_offset, "an estimated extra SD with sd_offset 0", "Write 1.")
    source.values.require_constant(given.log)
    if given.link not in (_SIMPLE, _MIRRORED):
        findings.refuse(given.link, f"catchability link {named(given.link, _LINKS)} for {fleet.name}")
    elif given.link == _MIRRORED:
        section["catchability"] = _mirror(source, fleet, given, sections)
    elif not given.floats:
        unit = "for each animal" if _in_numbers(source, fleet) else "for each tonne"
        scale = exp_times(1 / THOUSANDS if _in_numbers(source, fleet) else 1)
        section.put("catchability", source.values.of(given.log, scale), unit)
    else:
        if given.log.prior_type > 0 and source.starter.priors_on_fixed and source.values.use_priors:
            setting = f"a prior on the floating catchability of {fleet.name}"
            findings.refuse(given.log, setting, "Estimate it.")
        if given.bias_adjusted:
            findings.announce("A floating catchability is the best-fitting value, with no bias adjustment.")


def _mirror(source: Source, fleet: Fleet, given: Catchability, sections: dict[Fleet, Section]) -> Any:
    other = source.data.fleet(given.mirrored)
    shared = sections[other].get("catchability")
    if shared is None or given.floats or _in_numbers(source, other) != _in_numbers(source, fleet):
        advice = "It can mirror an earlier fleet whose index has the same unit, if neither floats."
        source.findings.refuse(given.mirrored, f"the mirrored catchability of {fleet.name}", advice)
    if isinstance(shared, dict):
        shared.setdefault("name", f"{source.names[other]}_catchability")
    return shared


def fishing(source: Source) -> dict[str, float]:
    control, findings = source.control, source.findings
    if control.f_method == _POPE:
        findings.refuse(control.f_method, "F method 1 (Pope's approximation)", "Method 3 is translated.")
    if control.ballpark_year > 0 and control.weight(BALLPARK):
        findings.refuse(control.ballpark_year, "a ballpark F", "Make its year negative.")
    for fleet, phase in control.f_phases.items():
        rows = [row for row in source.data.catch if row[2] == fleet.number and row[0] in source.data.years]
        error = max((row[4] for row in rows if row[3] > 0), default=0)
        if phase < 0 or error**2 > _PRECISE_CATCH**2 * control.weight(CATCH, fleet):
            advice = f"Catches are taken exactly, so use F method 3, or errors of {_PRECISE_CATCH} or less."
            findings.refuse(phase, f"F as parameters that need not match the catch of {fleet.name}", advice)
        findings.announce(
            "Catches are taken exactly, not fitted within their small errors by F as parameters."
        )
    return {"max_f": min(control.max_f, _GREATEST_F)}


def reference_points(source: Source, fleet_sections: Section) -> dict[str, list[int]]:
    forecast = source.forecast
    first, *_, last = sorted((*forecast.f_years, *forecast.selectivity_years))
    spans = (block["years"] for fleet in fleet_sections.values() for block in fleet.get("blocks", []))
    if any(first < year <= last for start, end in spans for year in (start, end + 1)):
        advice = "Take the benchmark years of selectivity and of relative F from within one block."
        source.findings.refuse(forecast, "reference points that average over time blocks", advice)
    return {"years": list(forecast.f_years)}
