"""Maturity, fecundity and the sex ratio."""

from math import log
from typing import Any

from sharkstock.curves.ogives import LOG_19
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section
from sharkstock.formats.ss3.values import Scale, safe_exp, shifted, times

SURVIVAL_BASED = 7
_BY_LENGTH, _BY_AGE, _LISTED, _FECUNDITY_LISTED = 1, 2, 3, 4
_UNSUPPORTED = {5: "disabled", 6: "maturity listed by length"}
_LITTERS = {
    1: ("linear_per_kg", "intercept", "slope"),
    2: ("power", "coefficient", "exponent"),
    3: ("power_in_weight", "coefficient", "exponent"),
    4: ("linear", "intercept", "slope"),
    5: ("linear_in_weight", "intercept", "slope"),
}
_AS_WEIGHT = {1: [1, 0], 3: [1, 1], 5: [0, 1]}


def reproduction(source: Source) -> Section:
    biology, values, section = source.control.biology, source.values, Section()
    option, (middle, slope) = biology.maturity_option, biology.maturity
    schedule = {"form": "at_age", "values": list(biology.maturity_schedule)}
    if option == _BY_LENGTH:
        l50, rise = values.in_time(middle), values.in_time(slope, times(-1))
        section["maturity"] = {"form": "logistic", "l50": l50, "slope": rise}
    elif option == _BY_AGE:
        a50, width = values.in_time(middle), values.in_time(slope, Scale("reciprocal", -LOG_19))
        if slope.start >= 0:
            source.findings.refuse(slope, "maturity that does not rise with age", "Give a negative slope.")
        section["maturity"] = {"form": "logistic", "a50": a50, "a95": shifted(a50, "a50", "plus", width)}
    elif option == _LISTED:
        section["maturity"] = schedule
    elif option == _FECUNDITY_LISTED:
        section.put("maturity", 1, "`litter` already allows for maturity")
    else:
        source.findings.refuse(option, f"maturity option {named(option, _UNSUPPORTED)}")
    section.put("litter", *((schedule, "") if option == _FECUNDITY_LISTED else _litter(source)))

    # Listed fecundity alone is taken as it stands, whatever the first mature age.
    first_age = 0 if option == _FECUNDITY_LISTED else int(biology.first_mature_age)
    if first_age > 1:
        section["min_age"] = first_age
    if first_age < 1 and all(biology.maturity_schedule[:1]):
        source.findings.announce("Females of age 0 bear no pups.")
    if source.data.spawning_month != 1:
        section["month"] = source.data.spawning_month
    if source.data.all_spawn:
        section.put(
            "pupping_interval", 0.5, "doubles the females' pups, as all animals of a one-sex model spawn"
        )
    elif not biology.female_share.is_fixed_at(0.5):
        section["female_share"] = values.of(biology.female_share)
    return section


def _litter(source: Source) -> tuple[Any, str]:
    biology = source.control.biology
    option = int(biology.fecundity_option)
    given = [source.values.in_time(line) for line in biology.fecundity]
    # The survival-based curve counts pups for each recruit, so there the unit cannot be changed.
    if given == _AS_WEIGHT.get(option) and source.control.recruitment.option != SURVIVAL_BASED:
        return "weight", "spawning output is tonnes of mature females"
    if option in (4, 5) and biology.fecundity[1].is_fixed_at(0):
        return given[0], "pups a year"
    form, *keys = _LITTERS[option]
    if option in (1, 4, 5) and _falls_below_zero(source):
        source.findings.announce("Litter size stops at 0 where its straight line would be negative.")
    litter = {"form": form, **dict(zip(keys, given, strict=True))}
    return litter, "Pups a year, from length (cm) or weight (kg)."


def _falls_below_zero(source: Source) -> bool:
    biology, bins = source.control.biology, source.data.length_bins
    intercept, slope = (line.start for line in biology.fecundity)
    if biology.fecundity_option != 1 and slope >= 0:  # Stock Synthesis stops a rising line at 0 too
        return False
    coefficient, exponent = (line.start for line in biology.by_sex[0].weight)
    sizes = [max(each, 1e-9) for each in (bins[0], 2 * bins[-1] - bins[-2])]
    if biology.fecundity_option != 4:
        sizes = [coefficient * safe_exp(exponent * log(length)) for length in sizes]
    return any(intercept + slope * size < 0 for size in sizes)
