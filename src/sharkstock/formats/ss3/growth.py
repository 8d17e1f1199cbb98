"""Growth, weight and natural mortality, where males may be offsets from females."""

from math import log1p
from typing import Any

import numpy as np

from sharkstock.formats.ss3.files.parameters import Parameter
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section
from sharkstock.formats.ss3.values import by_sex, safe_exp, shifted

_AT_INFINITY, _NO_PLUS_GROWTH = 999, (-998, -997)
_DIRECT, _FROM_YOUNG = 1, 3
_VON_BERTALANFFY, _CESSATION = 1, 8
#: For each growth model, our form, and our keys for the parameter lines that follow the two lengths.
_FORMS = {
    _VON_BERTALANFFY: ("von_bertalanffy", ["k"]),
    2: ("richards", ["k", "shape"]),
    _CESSATION: ("growth_cessation", ["max_rate", "cessation"]),
}
_REFUSED_FORMS = dict.fromkeys([3, 4, 5], "age-specific K")
_MORTALITIES = {5: "linked to maturity", 6: "Lorenzen over a range of ages"}


def _sexed(source: Source, parameters: list[Parameter]) -> Any:
    """One value from the female's line and, if there are two sexes, the male's."""
    female, offsets = source.values.of(parameters[0]), source.control.biology.offsets
    if len(parameters) == 1 or parameters[1].is_fixed_at(0):
        return female
    male = source.values.of(parameters[1])
    return by_sex(female, male if offsets == _DIRECT else shifted(female, "female", "log_ratio", male))


def _each_sex(value: Any) -> list[Any]:
    is_sexed = isinstance(value, dict) and "female" in value
    return [value["female"], value["male"]] if is_sexed else [value, value]


def _curve(source: Source) -> list[Any]:
    """The lengths at the two ages, K, and any parameter that shapes the curve."""
    by_line = zip(*(sex.growth for sex in source.control.biology.by_sex), strict=True)
    return [_sexed(source, list(lines)) for lines in by_line]


def growth(source: Source) -> Section:
    biology, findings = source.control.biology, source.findings
    ceases = biology.growth_option == _CESSATION
    if ceases and (biology.young_age, biology.old_age) != (0, _AT_INFINITY):
        findings.refuse(biology.young_age, "growth cessation between ages other than 0 and 999")
    if biology.growth_option not in _FORMS:
        findings.refuse(biology.growth_option, f"growth model {named(biology.growth_option, _REFUSED_FORMS)}")
    if biology.added_sd:
        findings.refuse(biology.added_sd, "an SD added to length at age (SD_add_to_LAA)")
    if biology.spread_option == 4:
        findings.refuse(biology.spread_option, "CV pattern 4 (lognormal length at age)")
    note = "Lengths are in cm."
    if biology.offsets != _DIRECT:
        note += " Fixed offsets have been turned into the values that they give."
    form, keys = _FORMS.get(int(biology.growth_option), _FORMS[_VON_BERTALANFFY])
    section = Section(note, form=form)
    young, old, *own = _curve(source)
    if biology.young_age:
        section.put("birth_length", source.data.length_bins[0], "the first bin; a straight line to young_age")
        section.update(young_age=biology.young_age, young_length=young)
    else:
        section["birth_length"] = young
    if biology.old_age == _AT_INFINITY:
        section["linf"] = old
    else:
        section.update(old_age=biology.old_age, old_length=old)
    if ceases:
        findings.announce(
            "Mid-year lengths lie on the growth cessation curve. Stock Synthesis's are slightly off it."
        )
    section.update(zip(keys, own, strict=False))
    section.update(_spread(source))
    if biology.plus_group_decay not in _NO_PLUS_GROWTH:
        findings.announce(
            f"Animals in the plus group ({source.data.plus_age}) keep the length of that age. Stock Synthesis "
            "lets them grow, which matters more the further they are from L∞."
        )
    return section


def _spread(source: Source) -> dict[str, Any]:
    biology, key = source.control.biology, "sd" if source.control.biology.spread_option in (2, 3) else "cv"
    young = _sexed(source, [sex.spread[0] for sex in biology.by_sex])
    lines = [sex.spread[1] for sex in biology.by_sex]
    if biology.offsets == _FROM_YOUNG:
        shifts = [source.values.of(line) for line in (lines[0], lines[-1])]
        if shifts == [0, 0]:
            return {key: young}
        pairs = zip(_each_sex(young), shifts, strict=True)
        female, male = (shifted(base, key, "log_ratio", shift) for base, shift in pairs)
        old = by_sex(female, male if len(lines) > 1 else None)
    else:
        old = _sexed(source, lines)
    if old == young and not any(line.estimated for line in lines):
        return {key: young}
    if biology.spread_option in (0, 2):
        # The oldest age has the old spread even if it is short of the second length.
        step = {"cv_old_age": source.data.plus_age} if biology.old_age > source.data.plus_age else {}
        return {key: young, f"{key}_old": old, **step}
    if source.data.plus_age < biology.old_age < _AT_INFINITY:
        source.findings.refuse(biology.old_age, "a spread by age whose second age is beyond the oldest")
    if (biology.young_age, biology.old_age) == (0, _AT_INFINITY):
        source.findings.announce("The spread of length at age changes once a year, not again at mid-year.")
    return {key: young, f"{key}_old": old, "cv_linear_in": "age"}


def weight(source: Source) -> Section:
    section = Section("Kilograms = coefficient × cm ^ exponent.")
    for at, key in enumerate(("coefficient", "exponent")):
        female, *male = (source.values.of(sex.weight[at]) for sex in source.control.biology.by_sex)
        section[key] = by_sex(female, male[0] if male else None)
    return section


def mortality(source: Source) -> tuple[Any, str]:
    """The value of `mortality`, and a note on it."""
    biology = source.control.biology
    option = biology.mortality_option
    if option in _MORTALITIES:
        source.findings.refuse(option, f"natural mortality option {named(option, _MORTALITIES)}")
        return 0.0, ""
    if option in (0, 1) and len(biology.by_sex[0].mortality) == 1:
        female, *male = (sex.mortality[0] for sex in biology.by_sex)
        if biology.offsets == _DIRECT:  # a negative rate stands for the female's
            male = [line for line in male if not (line.start < 0 and line.is_fixed_at(line.start))]
        return _sexed(source, [female, *male]), "per year"
    if option == 1:
        ages = range(source.data.plus_age + 1)
        rates = [np.interp(ages, biology.mortality_ages, points).tolist() for points in _fixed_rates(source)]
        note = "By age from 0, on straight lines between the breakpoints."
    elif option == 2:
        rates = _lorenzen(source)
        note = "By age from 0: Lorenzen's curve, worked out from growth as imported."
    else:
        rates, note = [list(map(float, row)) for row in biology.mortality_at_age], "By age from 0."
    schedule = [by_sex(*pair) for pair in zip(rates[0], rates[-1], strict=True)]
    while len(schedule) > 1 and schedule[-1] == schedule[-2]:
        schedule.pop()
    return schedule, f"{note} The last rate serves for older ages."


def _fixed_rates(source: Source) -> list[list[float]]:
    """Each sex's M at its breakpoints or its reference age."""
    biology = source.control.biology
    rates: list[list[float]] = []
    for sex in biology.by_sex:
        own: list[float] = []
        for at, line in enumerate(sex.mortality):
            given = source.values.fixed(line, "where M varies with age")
            if biology.offsets == _FROM_YOUNG and own:
                own.append(own[-1] * safe_exp(given))
            elif rates and biology.offsets != _DIRECT:
                own.append(rates[0][at] * safe_exp(given))
            elif rates and given <= 0:
                own.append(rates[0][at])
            else:
                own.append(given)
        rates.append(own)
    return rates


def _lorenzen(source: Source) -> list[list[float]]:
    """M at each age is proportional to a year's mean of 1 / L, so to ln(1 + (e^k − 1) L∞ / L), with L at mid-year."""
    biology, plus_age = source.control.biology, source.data.plus_age
    if biology.growth_option != _VON_BERTALANFFY:
        source.findings.refuse(biology.mortality_option, "Lorenzen mortality without von Bertalanffy growth")
    for line in (line for sex in biology.by_sex for line in sex.growth):
        source.values.fixed(line, "with Lorenzen mortality")
    (reference,), schedules = biology.mortality_ages, []
    curves = zip(*map(_each_sex, _curve(source)), strict=True)
    for (rate,), (young, old, k, *_) in zip(_fixed_rates(source), curves, strict=False):
        try:
            span, is_linf = biology.old_age - biology.young_age, biology.old_age == _AT_INFINITY
            linf = old if is_linf else young + (old - young) / (1 - safe_exp(-k * span))
            lengths = [
                float(np.interp(age, [0, biology.young_age], [source.data.length_bins[0], young]))
                if age < biology.young_age
                else linf + (young - linf) * safe_exp(-k * (age - biology.young_age))
                for age in np.arange(plus_age + 1) + 0.5
            ]
            shape = [log1p(linf * (safe_exp(k) - 1) / length) for length in lengths]
            schedules.append([rate * each / shape[int(reference)] for each in shape])
        except (ArithmeticError, IndexError, TypeError, ValueError):
            setting = "Lorenzen mortality without a fixed, rising growth curve to that age"
            source.findings.refuse(reference, setting)
            schedules.append([rate] * (plus_age + 1))
    return schedules
