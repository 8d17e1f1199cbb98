"""The fleets' options: selectivity, catchability and how F is found."""

from dataclasses import replace
from math import log1p
from typing import Any

from sharkstock.formats.ss3.files.control import BALLPARK, CATCH, Catchability
from sharkstock.formats.ss3.files.data import FISHERY, Fleet
from sharkstock.formats.ss3.files.parameters import Parameter
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.growth import growth_varies, plus_group_moves_from
from sharkstock.formats.ss3.selectivity import FleetSelectivity
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section
from sharkstock.formats.ss3.values import Scale, exp_times, share, times

THOUSANDS = 1000
_SIMPLE, _MIRRORED = 1, 2
_LINKS = {3: "power", 4: "mirror with an offset", 5: "offset", 6: "offset and power"}
POPE, NORMAL_ERRORS = 1, -1
_GREATEST_F, _PRECISE_CATCH = 20, 0.011


def fleets(source: Source, indexed: set[Fleet]) -> Section:
    """`indexed` are the fleets with index values in the study."""
    control, values = source.control, source.values
    sections = {fleet: FleetSelectivity(source, fleet).section for fleet in source.data.fleets}
    for fleet, section in sections.items():
        if (line := control.initial_f.get(fleet)) and not line.is_fixed_at(0):
            section.put("initial_f", _initial_f(source, line), "of the equilibrium before the first year")
        if line := control.biology.catch_multipliers.get(fleet):
            inverse = values.of(line, Scale("reciprocal"))
            section.put("catch_multiplier", inverse, "the inverse of the control file's")
        if fleet in indexed and fleet in control.catchability:
            _index_options(source, fleet, sections)
    return Section(**{source.names[fleet]: section for fleet, section in sections.items()})


def _initial_f(source: Source, line: Parameter) -> Any:
    """Under Pope's method the file has a harvest rate u, and F = −ln(1 − u)."""
    if source.control.f_method != POPE:
        return source.values.of(line)
    if line.estimated and line.prior_type > 0 and source.values.use_priors:
        source.findings.refuse(line, f"a prior on {line.name} with F method 1", "Remove it, or use method 3.")
    lower, start, upper = map(_f_of_harvest, (line.lower, line.start, line.upper))
    return source.values.of(replace(line, lower=lower, start=start, upper=upper))


def _f_of_harvest(rate: float) -> float:
    return -log1p(-min(rate, 0.999))


def _in_numbers(source: Source, fleet: Fleet) -> bool:
    return source.data.index_setup[fleet.number - 1][1] == 0


def _has_normal_errors(source: Source, fleet: Fleet) -> bool:
    """The catchability of such an index is given as it is, not as its log."""
    return source.data.index_setup[fleet.number - 1][2] == NORMAL_ERRORS


def _index_options(source: Source, fleet: Fleet, sections: dict[Fleet, Section]) -> None:
    given, section, findings = source.control.catchability[fleet], sections[fleet], source.findings
    if _in_numbers(source, fleet):
        section["index_unit"] = "numbers"
    if given.extra_sd and not given.extra_sd.is_fixed_at(0):
        section["extra_sd"] = source.values.of(given.extra_sd)
        if given.extra_sd.estimated and not source.control.sd_offset:
            findings.refuse(source.control.sd_offset, "an estimated extra SD with sd_offset 0", "Write 1.")
    if given.link not in (_SIMPLE, _MIRRORED):
        findings.refuse(given.link, f"catchability link {named(given.link, _LINKS)} for {fleet.name}")
    elif given.link == _MIRRORED:
        section["catchability"] = _mirror(source, fleet, given, sections)
    elif not given.floats:
        unit = "for each animal" if _in_numbers(source, fleet) else "for each tonne"
        on_scale = times if _has_normal_errors(source, fleet) else exp_times
        scale = on_scale(1 / THOUSANDS if _in_numbers(source, fleet) else 1)
        section.put("catchability", source.values.in_time(given.log, scale), unit)
    else:
        is_felt = given.log.estimated or source.starter.priors_on_fixed
        if given.log.prior_type > 0 and is_felt and source.values.use_priors:
            findings.refuse(
                given.log, f"a prior on the floating catchability of {fleet.name}", "Estimate it."
            )
        if given.log.varies:
            findings.announce(
                f"The catchability of {fleet.name} floats, so as in Stock Synthesis it does not vary."
            )


def _mirror(source: Source, fleet: Fleet, given: Catchability, sections: dict[Fleet, Section]) -> Any:
    other = source.data.fleet(given.mirrored)
    shared = sections[other].get("catchability")
    varies = other in source.control.catchability and source.control.catchability[other].log.varies
    kinds = {(_in_numbers(source, each), _has_normal_errors(source, each)) for each in (fleet, other)}
    if shared is None or given.floats or varies or len(kinds) > 1:
        advice = (
            "It can mirror an earlier fleet whose index has the same unit, "
            "if neither floats or varies and both or neither have normal errors."
        )
        source.findings.refuse(given.mirrored, f"the mirrored catchability of {fleet.name}", advice)
    return share(shared, f"{source.names[other]}_catchability")


def fleets_with_free_f(source: Source) -> list[Fleet]:
    """Those whose F is a parameter, and whose catch has an error that could matter."""
    control, findings, free = source.control, source.findings, []
    for fleet, phase in control.f_phases.items():
        rows = [row for row in source.data.catch if row[2] == fleet.number and row[0] in source.data.years]
        error, weight = max((row[4] for row in rows if row[3] > 0), default=0), control.weight(CATCH, fleet)
        if error and (
            phase < 0 or not weight or (control.lines.estimates and not control.lines.is_active(phase))
        ):
            findings.refuse(phase, f"an F for {fleet.name} that its catch does not guide", "Use F method 3.")
        elif error**2 > _PRECISE_CATCH**2 * weight and control.lines.is_active(phase):
            free.append(fleet)
        elif error:
            findings.announce(
                "A catch whose error is 0.01 or less is taken exactly, even where its F is a parameter."
            )
    return free


def fishing(source: Source) -> Section:
    control = source.control
    if control.f_method == POPE:
        return Section(timing="pope", max_f=_f_of_harvest(control.max_f))
    section = Section(max_f=min(control.max_f, _GREATEST_F))
    if control.hybrid_steps and not control.f_phases:
        section.put("hybrid_steps", control.hybrid_steps, "leave out to take every catch exactly")
    return section


def ballpark(source: Source) -> dict[str, Any]:
    control, starter, years = source.control, source.starter, source.data.years
    if control.ballpark_year < years[0] or not (weight := control.weight(BALLPARK)):
        return {}
    keys: dict[str, Any] = {"year": min(control.ballpark_year, years[-1]), "f": control.ballpark_f}
    if control.f_method == POPE:
        keys["measure"] = "sum_of_fleets"
    elif starter.f_ages:
        oldest = source.data.plus_age - 2
        keys["ages"] = [each if 0 <= each <= oldest else oldest for each in starter.f_ages]
        keys["measure"] = "mean_of_ages" if starter.f_units == 5 else "together"
    return keys if weight == 1 else keys | {"weight": weight}


def reference_points(source: Source) -> Section:
    forecast, varying, section = source.forecast, source.control.lines.varying, Section()
    first, last = forecast.f_years
    if any(first <= row[0] <= last and row[3] > 0 for row in source.data.catch):
        section.put("years", [first, last], "the fleets share F as in these years")
    else:
        source.findings.announce(
            "The benchmark years have no catch, so the fleets share F as in the last year with one."
        )
    if _fleets_change(source):
        section["selectivity_years"] = list(forecast.selectivity_years)
    biology_varies = "MGparm" in varying or plus_group_moves_from(source)
    if biology_varies:
        section["biology_years"] = list(forecast.biology_years)
        # Any regime in time makes Stock Synthesis rescale the curve, whatever the starter file asks.
        if not source.starter.keeps_curve or source.control.recruitment.regime.set_up_to_vary:
            section.put(
                "curve", "rescaled", "as before 3.30.24; leave out to keep the fitted stock-recruit curve"
            )
    section.update(forecast.targets)
    if biology_varies and "depletion" in section and source.starter.target_of_virgin:
        section.put("depletion_of", "first_year", "leave out for the unfished stock of `biology_years`")
    _add_conventions(source, section)
    return section


def _fleets_change(source: Source) -> bool:
    """A block that ends before the first year changes nothing."""
    control, first = source.control, source.data.years[0]
    return any(
        line.trend or line.link or line.deviations or any(block.last >= first for block in line.blocks)
        for given in (*control.by_length.values(), *control.by_age.values())
        for line in (*given.curve, *given.retention, *given.offsets)
    )


def _add_conventions(source: Source, section: Section) -> None:
    """Stock Synthesis's own ways with benchmarks, where they could matter."""
    control, forecast = source.control, source.forecast
    if control.f_method == POPE and sum(fleet.kind == FISHERY for fleet in source.data.fleets) > 1:
        section.put("shared", "harvest_rate", "leave out for the fleets to share F")
    lengths_vary = growth_varies(source) or bool(plus_group_moves_from(source))
    first, last = forecast.biology_years
    fleets_are_averaged = "selectivity_years" in section and len(set(forecast.selectivity_years)) > 1
    if fleets_are_averaged or (lengths_vary and first < last):
        section.put(
            "average", "parts", "leave out to average whole selectivities and distributions of length"
        )
    weights_vary = any(line.varies for sex in control.biology.by_sex for line in sex.weight)
    is_flat = any(each.pattern == each.discard_option == 0 for each in control.by_length.values())
    if first < source.data.years[-1] and (weights_vary or (lengths_vary and is_flat)):
        section.put("yield_weight", "last_year", "leave out for the weights of `biology_years`")
