"""What the report calls a population model's quantities."""

import re

from sharkstock.report.wording import capitalised, heading

REFERENCE_POINTS = {
    "msy": "Maximum sustainable yield (MSY)",
    "own_msy": "Yield with each species at its own best rate",
    "forgone_yield": "Yield given up",
    "f_msy": "Fishing mortality at MSY",
    "f_crash": "Fishing mortality that would end the stock",
    "b_msy": "Biomass at MSY",
    "spawning_output_msy": "Spawning output at MSY",
    "depletion_msy": "Spawning output at MSY, as a share of unfished",
    "spr_msy": "Spawning potential ratio (SPR) at MSY",
    "unfished_biomass": "Unfished biomass",
    "unfished_vulnerable_biomass": "Unfished vulnerable biomass",
    "unfished_spawning_output": "Unfished spawning output",
    "unfished_recruits": "Unfished recruits",
}
TARGETS = {"spr": "SPR target", "depletion": "depletion target"}

_KINDS_OF_DATA = re.compile(r"^(mean_weights|sizes_at_age|initial_catch)\b")
_AT_TARGET = {"f": "Fishing mortality", "yield": "Yield", "spawning_output": "Spawning output"}
_TITLES = {
    **REFERENCE_POINTS,
    **{
        f"{measure}_{name}_target": f"{words} at the {target}"
        for name, target in TARGETS.items()
        for measure, words in _AT_TARGET.items()
    },
    "f": "Fishing mortality",
    "f_ratio": "F ÷ F at MSY",
    "spawning_ratio": "Spawning output ÷ that at MSY",
    "spr": "Spawning potential ratio (SPR)",
    "m": "Natural mortality",
    "m_adult": "Natural mortality",
    "m_juvenile": "Natural mortality of juveniles",
    "linf": "Asymptotic length",
    "k": "Growth rate",
    "cv": "CV of length at age",
    "cv_old": "CV of length at old age",
    "regime": "Recruitment regime",
}


def title_of(quantity: str) -> str:
    """A value that varies in time has the title of the value."""
    name = quantity.removesuffix("_by_year")
    return _TITLES.get(name) or heading(name)


def series_title(name: str) -> str:
    """A name such as 'mean_weights, trawl', with its kind of data in words and the user's names as typed."""
    return capitalised(_KINDS_OF_DATA.sub(lambda kind: heading(kind[0]), name))


def in_sentence(quantity: str) -> str:
    """The title without its capital, unless its first word is a symbol."""
    title = title_of(quantity)
    return title[0].lower() + title[1:] if title[1:2].islower() else title
