"""The stock-recruit curve and its deviations."""

from dataclasses import replace
from typing import Any

from sharkstock.formats.ss3.files.control import DEVIATIONS, REGIME
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.reproduction import SURVIVAL_BASED
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section
from sharkstock.formats.ss3.values import exp_times

_RICKER, _BEVERTON_HOLT, _NO_CURVE = 2, 3, 4
_OTHERS = {
    5: "hockey stick",
    6: "flat-topped Beverton-Holt",
    8: "Shepherd",
    9: "Ricker power",
    10: "Beverton-Holt by alpha and beta",
}
_SUM_TO_ZERO, _FREE = 1, 2
_FULL_BIAS, _NO_BIAS = (-1, -2), (-3, 0)
_STEP = 0.001  # years: a ramp with no length


def recruitment(source: Source, *, starts_fished: bool, in_pups: bool) -> Section:
    given, section = source.control.recruitment, Section(**_curve(source))
    if section.get("steepness") != 1:
        note = "Stock Synthesis's 0.1 of its unit. It inflates recruitment in a very small stock."
        section.put("added_spawning_output", 100 if in_pups else 0.1, note)
    elif source.forecast.finds_msy:
        source.findings.announce(
            "With recruits that do not depend on spawners, MSY is the peak of yield per recruit, if it has one. "
            "Stock Synthesis stops its search at three times the F of its depletion target."
        )
    if given.option == SURVIVAL_BASED:
        section["cap_pup_survival"] = True
    if starts_fished and not given.start_on_curve:
        section.put("initial", "unfished", "the fished start has as many recruits as the unfished stock")
    _settlement(source, section)
    if regime := _regime(source):
        section["regime"] = regime
    weight = source.control.weight(REGIME) if regime and given.regime.varies and given.deviation_option else 0
    if years := _years_with_deviations(source, needed=bool(weight)):
        section["deviations"] = _deviations(source, years)
        if weight:
            section["deviations"].put(
                "initial_regime_weight", weight, "Stock Synthesis's penalty on the initial regime"
            )
    elif given.deviation_option:
        section.notes[""] = "The control file fixes every recruitment deviation at zero, so there are none."
    return section


def _curve(source: Source) -> dict[str, Any]:
    given, of = source.control.recruitment, source.values.of
    first, *rest = given.shape
    if given.option == _NO_CURVE or (
        given.option == _BEVERTON_HOLT and first.is_fixed_at(max(first.start, 0.999999))
    ):
        return {"form": "beverton_holt", "steepness": 1}
    if given.option == _BEVERTON_HOLT:
        return {"form": "beverton_holt", "steepness": of(first)}
    if given.option == _RICKER:
        return {"form": "ricker", "compensation": of(first, exp_times(1))}
    if given.option != SURVIVAL_BASED:
        source.findings.refuse(given.option, f"spawner-recruit option {named(given.option, _OTHERS)}")
        return {}
    if not rest[0].is_fixed_at(1):
        source.findings.announce(
            "With a beta other than 1, MSY and any fished start differ from those of Stock Synthesis before "
            "3.30.24.2, whose equilibrium was at odds with its own yearly step."
        )
    return {"form": "survival_based", "z_frac": of(first), "beta": of(rest[0])}


def _settlement(source: Source, section: Section) -> None:
    biology, spawning = source.control.biology, source.data.spawning_month
    month, age = biology.settlement_month, biology.settlement_age
    if (month, age, spawning) == (1, 0, 1):
        return
    if age not in (0, 1) or (spawning != 1 and not age):
        setting = (
            f"recruits that settle at age {age:g} in month {month:g}, after spawning in month {spawning:g}"
        )
        source.findings.refuse(
            month, setting, "They can settle at age 1, or at age 0 after spawning in month 1."
        )
    section.update(settlement_month=month, settlement_age=int(age))
    section.put("fished_before_settling", True, "leave out to spare recruits the F before they settle")


def _regime(source: Source) -> Any:
    """A regime that does not vary leaves the initial stock alone. The survival-based curve feels no other."""
    line, before = source.control.recruitment.regime, source.data.years[0] - 1
    if source.control.recruitment.option != SURVIVAL_BASED:
        regime = source.values.in_time(line, from_before=True)
        return regime and (
            regime if line.varies else {"base": regime, "blocks": {"years": [before] * 2, "value": 0}}
        )
    first = [each._replace(last=before) for each in line.blocks if each.first <= before <= each.last]
    if line.trend or line.link or line.deviations or line.estimated or line.start:
        source.findings.refuse(
            line, "a regime other than blocks about a fixed 0 with survival-based recruitment"
        )
    if any(each.last > before for each in line.blocks):
        source.findings.announce(
            "As in Stock Synthesis, a regime moves only the initial stock of the survival-based curve."
        )
    return source.values.in_time(replace(line, blocks=first), from_before=True)


def _eras(source: Source) -> list[tuple[range, Any]]:
    given = source.control.recruitment
    return given.eras[: 3 if source.forecast.is_on else 2] if given.deviation_option else []


def _years_with_deviations(source: Source, *, needed: bool) -> range:
    """Those that are adjusted for bias: any whose phase is not negative, even if never reached, and any listed."""
    given, eras = source.control.recruitment, _eras(source)
    adjusted = {year for era, phase in eras for year in era if phase >= 0 or year in given.given}
    used = adjusted | {year for era, _ in eras for year in era if given.start.get(year)}
    if needed and not used:
        source.findings.refuse(
            given.regime,
            "a regime whose penalty needs deviations that are all fixed at zero",
            "Give lambda 18 the value 0.",
        )
    years = range(min(used), max(used) + 1) if used else range(0)
    if len(adjusted) < len(years) and _bias(source).get("bias_correction", True):
        setting = "recruitment deviations of which only some are adjusted for bias"
        source.findings.refuse(given.eras[1][1], setting, "List the fixed ones in the control file.")
    return years


def _deviations(source: Source, years: range) -> Section:
    given, is_active = source.control.recruitment, source.control.lines.is_active
    if given.deviation_option > _FREE:
        source.findings.refuse(
            given.deviation_option, f"do_recdev {given.deviation_option:g} (deviations from R0)"
        )
    sd = source.values.fixed(given.sd, "from penalised deviations")
    section = Section(sd=sd, years=[years[0], years[-1]])
    main, phase = given.eras[1]
    if given.deviation_option == _SUM_TO_ZERO and main and is_active(phase):
        section.put("sum_to_zero", [main[0], main[-1]], "the main deviations")
    fixed = ([year for year in era if year in years] for era, phase in _eras(source) if not is_active(phase))
    if spans := [[each[0], each[-1]] for each in fixed if each]:
        section["fixed_years"] = spans
    if min(-given.bounds[0], given.bounds[1]) < 6 * sd:
        section["limits"] = given.bounds
    section.update(_bias(source))
    _penalty(source, years, section)
    if any(start := [given.start.get(year, 0.0) for year in years]):
        section["start"] = start
    return section


def _penalty(source: Source, years: range, section: Section) -> None:
    """Late deviations have a lambda of their own. Under autocorrelation it adds to their place in the series."""
    given, weight = source.control.recruitment, source.control.weight(DEVIATIONS)
    (early, _), _, (late, late_phase) = given.eras
    is_correlated, late_years = (
        not given.autocorrelation.is_fixed_at(0),
        [year for year in late if year in years],
    )
    if weight <= 0 or (is_correlated and weight != 1):
        source.findings.refuse(weight, f"a lambda of {weight:g} on these recruitment deviations")
    if weight != 1:
        section.put("weight", weight, "the lambda")
    extra = [(late_years[:1] + late_years[-1:], given.late_weight - weight * (not is_correlated))]
    if is_correlated:
        section.update(autocorrelation=source.values.of(given.autocorrelation), normalised=False)
        squared = min(given.autocorrelation.start**2, 0.999)
        # A neighbour that is fixed at zero holds the deviation at that end.
        ends = {
            years[0]: bool(early) and early[0] < years[0],
            years[-1]: source.forecast.is_on and late_phase < 0 and late.start not in years,
        }
        extra += [([year] * 2, squared / (1 - squared)) for year, is_held in ends.items() if is_held]
    if penalties := [{"years": span, "weight": more} for span, more in extra if span and more]:
        section.put("extra_penalty", penalties, "Stock Synthesis penalises these years more.")


def _bias(source: Source) -> dict[str, Any]:
    given = source.control.recruitment
    if given.most_bias in _NO_BIAS or given.option == _NO_CURVE:
        return {"bias_correction": False}
    if given.most_bias in _FULL_BIAS:
        return {}
    rise, full, fall, none = given.ramp
    years = [rise, max(full, rise + _STEP), fall, max(none, fall + _STEP)]
    if years != sorted(years):
        setting = "a bias ramp that falls before it has risen"
        source.findings.refuse(rise, setting, "Put its four years in order.")
    return {"bias_ramp": {"years": years, "most": given.most_bias}}
