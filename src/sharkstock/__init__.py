"""Stock assessment of sharks and rays. The names exported here are the whole public interface."""

from importlib import import_module
from time import time as _now
from typing import Any

__version__ = "0.1.0"
_IMPORTED = _now()

# Each name is imported on first use, so that the command line starts without pandas or JAX.
_HOMES = {
    "analyse_ageing": "biology.ageing.analysis",
    "fit_conversion": "biology.conversion",
    "analyse_diet": "biology.diet.analysis",
    "analyse_genetics": "biology.genetics.analysis",
    "fit_growth": "biology.growth.analysis",
    "analyse_litters": "biology.litter",
    "fit_maturity": "biology.maturity",
    "analyse_demography": "demography.analysis",
    "estimate_compensation": "demography.compensation",
    "estimate_mortality": "demography.mortality",
    "compare_scenarios": "demography.scenarios.analysis",
    "project_trajectories": "demography.trajectories.analysis",
    "InputError": "core.errors",
    "uncertain": "core.distributions",
    "Uncertain": "core.draws",
    "copy_example": "examples",
    "list_examples": "examples",
    "estimate_bycatch": "fishery.bycatch.analysis",
    "build_catch_history": "fishery.catch_history.analysis",
    "raise_compositions": "fishery.composition",
    "standardise_cpue": "fishery.cpue.analysis",
    "clean_logbook": "fishery.logbook.analysis",
    "fit_mesh_selectivity": "fishery.mesh_selectivity",
    "import_ss3": "formats.ss3.importer",
    "fit_population": "population.analysis",
    "simulate_population": "population.analysis",
    "run_diagnostics": "evaluation.diagnostics.analysis",
    "fit_production": "production.analysis",
    "fit_trend": "production.trend.analysis",
    "project": "management.projection.analysis",
    "run_sensitivity": "evaluation.sensitivity.analysis",
    "plot": "report.figures",
    "write_report": "report.render",
    "Result": "core.results",
    "check_study": "study.plan",
    "load_results": "study.result_files",
    "run_study": "study.runner",
    "read_table": "tables",
    "estimate_tag_mortality": "tagging.mortality.analysis",
    "analyse_movement": "tagging.movement",
    "estimate_reporting": "tagging.reporting",
    "fit_shedding": "tagging.shedding",
    "fit_tag_growth": "tagging.tag_growth.analysis",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sharkstock' has no attribute {name!r}")
    return getattr(import_module(f"sharkstock.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
