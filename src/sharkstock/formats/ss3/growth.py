"""Growth, weight and natural mortality, where males may be offsets from females."""

from contextlib import suppress
from typing import Any

import numpy as np

from sharkstock.core.numerics import in_numpy
from sharkstock.curves.growth import GROWTH
from sharkstock.formats.ss3.files.parameters import Parameter
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section
from sharkstock.formats.ss3.values import by_sex, safe_exp, shifted
from sharkstock.population.dynamics.calendar import MID_YEAR, time_of
from sharkstock.population.dynamics.growth import grow, mean_length, plus_group_length

_AT_INFINITY, _LINEAR, _HELD = 999, -999, -998
_DIRECT, _FROM_YOUNG = 1, 3
_VON_BERTALANFFY, _RICHARDS, _CESSATION = 1, 2, 8
#: For each growth model, our form, and our keys for the parameter lines that follow the two lengths.
_FORMS = {
    _VON_BERTALANFFY: ("von_bertalanffy", ["k"]),
    _RICHARDS: ("richards", ["k", "shape"]),
    _CESSATION: ("growth_cessation", ["max_rate", "cessation"]),
}
_REFUSED_FORMS = dict.fromkeys([3, 4, 5], "age-specific K")
_INTERPOLATED = 4
_MORTALITIES = {5: "linked to maturity", 6: "Lorenzen over a range of ages"}


def _sexed(source: Source, parameters: list[Parameter], *, may_vary: bool = True) -> Any:
    """One value from the female's line and, if there are two sexes, the male's."""
    read = source.values.in_time if may_vary else source.values.of
    female, offsets = read(parameters[0]), source.control.biology.offsets
    if len(parameters) == 1 or parameters[1].is_fixed_at(0):
        return female
    if offsets == _DIRECT and not (parameters[1].start or parameters[1].estimated):
        source.findings.announce(
            f"As in Stock Synthesis, {parameters[1].name} is the female's in all years, since it is fixed at 0."
        )
        return female
    male = read(parameters[1])
    return by_sex(female, male if offsets == _DIRECT else shifted(female, "female", "log_ratio", male))


def _each_sex(value: Any) -> list[Any]:
    is_sexed = isinstance(value, dict) and "female" in value
    return [value["female"], value["male"]] if is_sexed else [value, value]


def _curve(source: Source) -> list[Any]:
    """The lengths at the two ages, K, and any parameter that shapes the curve."""
    by_line = zip(*(sex.growth for sex in source.control.biology.by_sex), strict=True)
    may_vary = source.control.biology.growth_option != _CESSATION
    return [_sexed(source, list(lines), may_vary=may_vary) for lines in by_line]


def growth(source: Source) -> Section:
    biology, findings = source.control.biology, source.findings
    ceases = biology.growth_option == _CESSATION
    if ceases and (biology.young_age, biology.old_age) != (0, _AT_INFINITY):
        findings.refuse(biology.young_age, "growth cessation between ages other than 0 and 999")
    if biology.growth_option not in _FORMS:
        findings.refuse(biology.growth_option, f"growth model {named(biology.growth_option, _REFUSED_FORMS)}")
    if biology.spread_option == 4:
        findings.refuse(biology.spread_option, "CV pattern 4 (lognormal length at age)")
    note = "Lengths are in cm."
    if biology.offsets != _DIRECT:
        note += " Fixed offsets have been turned into the values that they give."
    form, keys = _FORMS.get(int(biology.growth_option), _FORMS[_VON_BERTALANFFY])
    section = Section(note, form=form)
    young, old, *own = _curve(source)
    if biology.young_age:
        section.put("birth_length", _birth_length(source), "the first bin; a straight line to young_age")
        section.update(young_age=biology.young_age, young_length=young)
    else:
        section["birth_length"] = young
    if biology.old_age == _AT_INFINITY:
        section["linf"] = old
    else:
        section.update(old_age=biology.old_age, old_length=old)
    section.update(zip(keys, own, strict=False))
    section.update(_spread(source))
    if biology.added_sd:
        section["added_sd"] = biology.added_sd
    if plus_group := _plus_group(source):
        section["plus_group"] = plus_group
    if year := plus_group_moves_from(source):
        section.put("plus_group_by_numbers_from", year, "leave out for a steady mix of its ages")
        if not growth_varies(source):
            same = {"years": [year, year], "value": {"offset_from": "base", "plus": 0}}
            note = "the block changes nothing, but is enough to set the plus group's length moving"
            section.put("k", _with_blocks(section["k"], same), note)
    elif growth_varies(source):
        section.put("plus_group_follows", False, "leave out to let its length change with growth")
    if (
        biology.growth_option == _RICHARDS
        and biology.young_age
        and any(sex.growth[0].varies for sex in biology.by_sex)
    ):
        section.put(
            "young_length_from", "passing_year", "leave out for each cohort to keep that of its birth"
        )
    section.put("steps_per_year", source.data.subseasons, "the subseasons; leave out for smooth growth")
    if ceases:
        section.put("within_year", "coming_year", "leave out to keep mid-year lengths on the curve")
    if ceases and _first_update(source):
        findings.announce(
            "The plus group keeps its length. As growth is set up to vary, Stock Synthesis's follows its numbers."
        )
    return section


def growth_varies(source: Source) -> bool:
    return any(line.varies for sex in source.control.biology.by_sex for line in sex.growth)


def _first_update(source: Source) -> int | None:
    """Stock Synthesis updates the plus group's length from the first later year in which growth might change."""
    biology, years = source.control.biology, set[int]()
    for line in (line for sex in biology.by_sex for line in (*sex.growth, *sex.spread)):
        years |= line.updated_in
        if line.series and (given := source.data.covariate(line.series)):
            years.update(range(min(given), max(given) + 2))
    if growth_varies(source):  # its forecast works the last year out again
        years.add(source.data.years[-1])
    later = years.intersection(source.data.years[1:])
    return min(later) if later and biology.plus_group_decay != _HELD else None


def plus_group_moves_from(source: Source) -> int | None:
    return None if source.control.biology.growth_option == _CESSATION else _first_update(source)


def _with_blocks(value: Any, blocks: dict[str, Any]) -> Any:
    """On the female's value, if the sexes differ."""
    female, male = _each_sex(value)
    varied = {"base": female, "blocks": blocks}
    return varied if female is value else {"female": varied, "male": male}


def _birth_length(source: Source) -> float:
    return max(source.data.length_bins[0], 0.001)


def _plus_group(source: Source) -> dict[str, Any]:
    biology = source.control.biology
    if biology.plus_group_decay == _LINEAR:
        return {"mortality": 0.2, "growth": "linear"}
    growth = "curve" if biology.growth_option == _VON_BERTALANFFY else "von_bertalanffy"
    return (
        {"mortality": biology.plus_group_decay, "growth": growth} if biology.plus_group_decay > 1e-4 else {}
    )


def _spread(source: Source) -> dict[str, Any]:
    biology, key = source.control.biology, "sd" if source.control.biology.spread_option in (2, 3) else "cv"
    young = _sexed(source, [sex.spread[0] for sex in biology.by_sex], may_vary=False)
    lines = [sex.spread[1] for sex in biology.by_sex]
    if biology.offsets == _FROM_YOUNG:
        shifts = [source.values.of(line) for line in (lines[0], lines[-1])]
        if shifts == [0, 0]:
            return {key: young}
        pairs = zip(_each_sex(young), shifts, strict=True)
        female, male = (shifted(base, key, "log_ratio", shift) for base, shift in pairs)
        old = by_sex(female, male if len(lines) > 1 else None)
    else:
        old = _sexed(source, lines, may_vary=False)
    if old == young and not any(line.estimated for line in lines):
        return {key: young}
    if biology.spread_option in (0, 2):
        # The oldest age has the old spread even if it is short of the second length.
        step = {"cv_old_age": source.data.plus_age} if biology.old_age > source.data.plus_age else {}
        return {key: young, f"{key}_old": old, **step}
    if source.data.plus_age < biology.old_age < _AT_INFINITY:
        source.findings.refuse(biology.old_age, "a spread by age whose second age is beyond the oldest")
    return {key: young, f"{key}_old": old, "cv_linear_in": "exact_age"}


def weight(source: Source) -> Section:
    section = Section("Kilograms = coefficient × cm ^ exponent.")
    for at, key in enumerate(("coefficient", "exponent")):
        female, *male = (source.values.in_time(sex.weight[at]) for sex in source.control.biology.by_sex)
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
        return _one_rate(source), "per year"
    ages, settled = np.arange(source.data.plus_age + 1), time_of(biology.settlement_month)
    if option == 1:
        rates = [
            np.interp(ages - settled, biology.mortality_ages, points).tolist()
            for points in _fixed_rates(source)
        ]
        note = "By age from 0, on straight lines between the breakpoints."
    elif option == 2:
        schedule = [by_sex(*pair) for pair in zip(*_lorenzen(source), strict=True)]
        note = "Lorenzen's curve by age from 0, worked out from growth as imported, times M at its reference age."
        return Section(note, multiplier=_one_rate(source), at_age=schedule), ""
    else:
        given, note = np.array(biology.mortality_at_age), "By age from 0."
        if option == _INTERPOLATED:  # to the time since settlement
            given[:, :-1] -= settled * np.diff(given)
        rates = given.tolist()
    schedule = [by_sex(*pair) for pair in zip(rates[0], rates[-1], strict=True)]
    while len(schedule) > 1 and schedule[-1] == schedule[-2]:
        schedule.pop()
    return schedule, f"{note} The last rate serves for older ages."


def _one_rate(source: Source) -> Any:
    biology = source.control.biology
    female, *male = (sex.mortality[0] for sex in biology.by_sex)
    if biology.offsets == _DIRECT:  # a negative rate stands for the female's
        male = [line for line in male if not (line.start < 0 and line.is_fixed_at(line.start))]
    return _sexed(source, [female, *male])


def _fixed_rates(source: Source) -> list[list[float]]:
    """Each sex's M at its breakpoints."""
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
    """By sex and age, M over that of the reference age: in proportion to ln(1 + (e^k − 1) L∞ / L), with L at mid-year."""
    biology, ages = source.control.biology, np.arange(source.data.plus_age + 1)
    if biology.growth_option != _VON_BERTALANFFY:
        source.findings.refuse(biology.mortality_option, "Lorenzen mortality without von Bertalanffy growth")
    for line in (line for sex in biology.by_sex for line in sex.growth):
        source.values.fixed(line, "with Lorenzen mortality")
    (reference,), shapes, form = biology.mortality_ages, [], GROWTH["von_bertalanffy"]
    since_settling = ages - biology.settlement_age - time_of(biology.settlement_month)
    for young, old, k, *_ in zip(*map(_each_sex, _curve(source)), strict=True):
        shape = np.full(len(ages), np.nan)
        with suppress(ArithmeticError, IndexError, TypeError), in_numpy(), np.errstate(all="ignore"):
            span, is_linf = biology.old_age - biology.young_age, biology.old_age == _AT_INFINITY
            linf = old if is_linf else young + (old - young) / (1 - safe_exp(-k * span))
            curve = {
                "linf": linf,
                "k": k,
                "birth_length": _birth_length(source) if biology.young_age else young,
            }
            start, length = (
                np.array(
                    mean_length(form, curve, np.maximum(since_settling + time, 0), biology.young_age, young)
                )
                for time in (0, MID_YEAR)
            )
            if plus := _plus_group(source):
                length[-1:] = grow(
                    form, curve, plus_group_length(form, curve, start[-1:], ages[-1], **plus), MID_YEAR
                )
            found = np.log1p(linf * np.expm1(k) / length)
            shape = found / found[int(reference)]
        if not (shape > 0).all():
            source.findings.refuse(
                reference, "Lorenzen mortality without a fixed, rising growth curve to that age"
            )
        shapes.append(shape.tolist())
    return shapes
