"""The kinds of analysis that a study can hold."""

from importlib import import_module
from typing import Any

from sharkstock.core.analysis import Analysis

#: Each kind, and the module that has its ANALYSIS. A module is imported only when a study uses it.
KINDS = {
    "logbook": "sharkstock.fishery.logbook.analysis",
    "ageing": "sharkstock.biology.ageing.analysis",
    "diet": "sharkstock.biology.diet.analysis",
    "demography": "sharkstock.demography.analysis",
    "scenarios": "sharkstock.demography.scenarios.analysis",
    "conversion": "sharkstock.biology.conversion",
    "cpue": "sharkstock.fishery.cpue.analysis",
    "litter": "sharkstock.biology.litter",
    "genetics": "sharkstock.biology.genetics.analysis",
    "growth": "sharkstock.biology.growth.analysis",
    "population": "sharkstock.population.analysis",
    "sensitivity": "sharkstock.evaluation.sensitivity.analysis",
    "diagnostics": "sharkstock.evaluation.diagnostics.analysis",
    "production": "sharkstock.production.analysis",
    "trend": "sharkstock.production.trend.analysis",
    "projection": "sharkstock.management.projection.analysis",
    "movement": "sharkstock.tagging.movement",
    "shedding": "sharkstock.tagging.shedding",
    "mortality": "sharkstock.demography.mortality",
    "compensation": "sharkstock.demography.compensation",
    "maturity": "sharkstock.biology.maturity",
    "tag_mortality": "sharkstock.tagging.mortality.analysis",
    "reporting": "sharkstock.tagging.reporting",
    "tag_growth": "sharkstock.tagging.tag_growth.analysis",
    "mesh_selectivity": "sharkstock.fishery.mesh_selectivity",
    "bycatch": "sharkstock.fishery.bycatch.analysis",
    "composition": "sharkstock.fishery.composition",
    "catch_history": "sharkstock.fishery.catch_history.analysis",
    "trajectories": "sharkstock.demography.trajectories.analysis",
}


def analysis_of(kind: str) -> Analysis[Any, Any]:
    return import_module(KINDS[kind]).ANALYSIS
