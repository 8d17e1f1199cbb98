"""The checks of a catch-rate model's options against each other."""

import numpy as np

from sharkstock.core.errors import Problems
from sharkstock.fishery.cpue.settings import BASE, CpueSettings, columns_of, name_of

_NO_AIC = {
    "quasi_poisson": "poisson or negative_binomial",
    "delta_negative_binomial": "delta_truncated_negative_binomial",
}


def check_options(settings: CpueSettings, problems: Problems) -> None:
    _check_terms(settings, problems)
    _check_interactions(settings, problems)
    _check_random(settings, problems)
    _check_zero_terms(settings, problems)
    _check_model(settings, problems)
    _check_spatial(settings, problems)
    if not problems.found:
        _check_candidates(settings, problems)


def _check_terms(settings: CpueSettings, problems: Problems) -> None:
    terms = settings.terms
    for position, name in enumerate(terms):
        if name.casefold() in ("year", "catch", *settings.by, *terms[:position]):
            problems.add("terms", f"'{name}' is already in the model. Remove it from this list.")
    if "effort" in settings.factors and "effort" not in settings.bins:
        problems.add("terms", "effort is already the offset. To add to that, put it in `bins` or `smooth`.")
    for key in ("bins", "smooth", "average_over"):
        for name in getattr(settings, key):
            if name not in terms and (
                key == "average_over" or name not in settings.zero_terms or name == "year"
            ):
                problems.add(key, f"'{name}' is not a term. Add it to `terms`.")
            elif key != "smooth" and name in settings.smooth:
                problems.add(key, f"'{name}' is also in `smooth`. Remove one.")
    for name, edges in settings.bins.items():
        if (np.diff(edges) <= 0).any():
            problems.add(f"bins.{name}", "should be in rising order, with no edge repeated.")


def _check_interactions(settings: CpueSettings, problems: Problems) -> None:
    seen: list[set[str]] = []
    for written in settings.interactions:
        names = columns_of(written)
        if " within " in written or len({*names}) != len(names) or len(names) not in (2, 3):
            fault = 'should name two or three different terms, as "area:month".'
        elif absent := [name for name in names if name not in ("year", *settings.terms)]:
            fault = f"needs '{absent[0]}' as a term. Add it to `terms`."
        elif penalised := [name for name in names if name in settings.penalised]:
            fault = f"cannot have a penalised smooth. Give {penalised[0]} degrees of freedom in `smooth`."
        elif {*names} in seen:
            fault = "is given twice. Remove one."
        elif "year" in names and settings.habitat is not None:
            fault = "cannot go with `habitat`, which gives each block its own trend. Remove one."
        else:
            seen.append({*names})
            continue
        problems.add("interactions", f"'{written}' {fault}")


def _check_random(settings: CpueSettings, problems: Problems) -> None:
    taken = [{name} for name in ("year", *settings.terms)] + [
        {*columns_of(each)} for each in settings.interactions
    ]
    called = ["year", *settings.terms, *map(name_of, settings.interactions)]
    for written in settings.random:
        names = columns_of(written)
        numbers = [name for name in ("catch", "effort", *settings.smooth) if name not in settings.bins]
        if not all(names) or len({*names}) != len(names):
            fault = 'should be like "vessel", "station within area" or "year:area".'
        elif wrong := [name for name in names if name in numbers]:
            fault = f"cannot have {wrong[0]}, which is a measurement. Random effects are of factors."
        elif {*names} in taken or name_of(written) in called or {*names} <= {*settings.by}:
            fault = "is already in the model. Remove one."
        else:
            taken, called = [*taken, {*names}], [*called, name_of(written)]
            continue
        problems.add("random", f"'{written}' {fault}")


def _check_zero_terms(settings: CpueSettings, problems: Problems) -> None:
    if settings.zero_terms and not settings.model.startswith("zero_inflated"):
        problems.add("zero_terms", "is used only with a zero-inflated model. Remove it.")
    for position, name in enumerate(settings.zero_terms):
        if name in ("catch", *settings.by, *settings.zero_terms[:position]):
            problems.add("zero_terms", f"'{name}' is already in the model. Remove it from this list.")
        elif name in settings.penalised:
            problems.add(
                "zero_terms", f"cannot have a penalised smooth. Give {name} degrees of freedom in `smooth`."
            )
        elif name == "effort" and name not in (*settings.bins, *settings.smooth):
            problems.add("zero_terms", "effort is a measurement. Put it in `bins` or `smooth`.")


def _check_model(settings: CpueSettings, problems: Problems) -> None:
    if settings.power and settings.model != "tweedie":
        problems.add("power", 'is used only with model = "tweedie". Remove it.')
    if settings.count_unit and not settings.takes_count_unit:
        message = "is used only with a negative binomial model that is neither truncated nor zero-inflated."
        problems.add("count_unit", f"{message} Remove it.")
    unused = [
        name for name in settings.average_over if name in settings.factors and not settings.mix_matters(name)
    ]
    if settings.average_over and (settings.habitat is not None or unused):
        message = "is used only with a delta model or an interaction, and with no `habitat`. Remove it."
        problems.add("average_over", message)
    if settings.errors == "year_month" and settings.is_mixed:
        message = "year_month cannot go with a model whose errors come from its likelihood."
        problems.add("errors", f'{message} Remove it, and add "year:month" to `random`.')
    elif settings.errors == "year_month" and "month" not in settings.factors:
        problems.add("errors", "needs month as a factor. Add it to `terms`.")
    if settings.habitat is not None and ("block" not in settings.factors or "block" in settings.bins):
        problems.add("habitat", "needs block as a factor, without bins. Add it to `terms`.")
    if settings.is_mixed and settings.model == "quasi_poisson":
        key = "random" if settings.random else "smooth" if settings.penalised else "errors"
        key = "spatial" if settings.spatial else key
        message = "needs a likelihood, which quasi_poisson lacks."
        problems.add(key, f'{message} Set model = "negative_binomial" for counts, or "tweedie" for weights.')


def _check_spatial(settings: CpueSettings, problems: Problems) -> None:
    if not settings.spatial:
        return
    if settings.habitat is not None:
        problems.add("habitat", "cannot go with `spatial`, whose grid gives the areas. Remove one.")
    if settings.average_over:
        problems.add(
            "average_over", "cannot go with `spatial`, whose index is a sum over its grid. Remove it."
        )
    if settings.zero_terms:
        problems.add("zero_terms", "cannot go with `spatial`. Remove it, or use a delta model.")
    for name in {"x", "y", "longitude", "latitude"} & {*settings.by}:
        problems.add("by", f"'{name}' is a position in a spatial model. Choose another column.")


def _check_candidates(settings: CpueSettings, problems: Problems) -> None:
    if settings.candidates and settings.model in _NO_AIC:
        problems.add(
            "candidates", f"need an AIC, which {settings.model} lacks. Use {_NO_AIC[settings.model]}."
        )
        return
    for name, candidate in settings.candidates.items():
        with problems.gather(f"candidates.{name}"):
            varied, own = settings.varied(candidate), Problems()
            if name == BASE:
                own.add("", "is the name of the analysis's own model. Choose another.")
            elif varied.model in _NO_AIC:
                own.add("model", f"{varied.model} has no AIC. Use {_NO_AIC[varied.model]}.")
            elif varied.is_count != settings.is_count:
                own.add(
                    "model",
                    f"AIC cannot compare {varied.model} with {settings.model}, as only one is of counts.",
                )
            elif settings.count_unit and varied.model != settings.model:
                own.add("model", "cannot differ where there is a `count_unit`. Remove one.")
            else:
                check_options(varied, own)
            own.raise_any()
