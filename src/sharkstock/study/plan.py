"""Checks a whole study without fitting anything, and finds the order to run it in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from os import PathLike
from pathlib import Path

from sharkstock.core.errors import InputError, Problems, refuse, suggest
from sharkstock.core.faults import explain
from sharkstock.core.inputs import Resolver
from sharkstock.core.progress import announce
from sharkstock.core.recipe import Recipe, Recorder
from sharkstock.core.results import pending
from sharkstock.study.file import Study, kind_of, read_study
from sharkstock.study.kinds import analysis_of
from sharkstock.study.references import REPORTED_ELSEWHERE, References
from sharkstock.study.sources import Sources

Location = str | PathLike[str]


@dataclass(frozen=True)
class Plan:
    """A study that is fit to run.

    needs: the analyses to run, each with those it refers to, which come before it.
    partial: whether only some analyses were asked for.
    warnings: about the study as a whole. Those about one analysis come again with its result.
    """

    study: Study
    sources: Sources
    needs: dict[str, list[str]]
    partial: bool
    warnings: list[str]
    analysis_warnings: list[str]


def check_study(study: Location, *, data: Location | None = None) -> list[str]:
    """Read and check a study and its tables, fitting nothing.

    Returns the warnings, or raises one InputError that lists every problem.
    """
    plan = plan_study(study, data)
    return [*plan.warnings, *plan.analysis_warnings]


def plan_study(path: Location, data: Location | None = None, only: Sequence[str] = ()) -> Plan:
    problems = Problems()
    study = read_study(Path(path), problems)
    if data is not None and not Path(data).is_dir():
        problems.add(str(data), "there is no such data folder. Check the path.")
        problems.raise_any()
    sources = Sources(study, study.path.parent if data is None else Path(data), problems)
    needs: dict[str, list[str]] = {}
    analysis_warnings = []
    sound: dict[str, Recipe] = {}
    waiting = _chosen(study, only, problems)
    for name in waiting:  # grows as references are found
        announce(f"Checking {name}")
        references = References(sources, lambda other: pending(kind_of(other), sound.get(other)))
        recorder = Recorder(references)
        with problems.gather(name):
            analysis_warnings += [f"{name}: {text}" for text in _check(study, name, recorder)]
            sound[name] = Recipe(study.analyses[name], study.stream(name), recorder.found)
        needs[name] = references.needs
        waiting += [other for other in references.needs if other not in waiting]
    if not only:
        _check_unused(sources, problems)
    order = _order(needs, problems)
    if problems.found:
        raise InputError(*(found for found in problems.found if REPORTED_ELSEWHERE not in found.message))
    ordered = {name: needs[name] for name in order}
    return Plan(study, sources, ordered, bool(only), problems.warnings, analysis_warnings)


def _chosen(study: Study, only: Sequence[str], problems: Problems) -> list[str]:
    for name in only:
        if name not in study.analyses and name not in study.refused:
            problems.add("--only", f"there is no analysis '{name}'. {suggest(name, study.analyses)}")
    return [name for name in study.analyses if name in only or not only]


def _check(study: Study, name: str, references: Resolver) -> list[str]:
    try:
        return analysis_of(kind_of(name)).check(study.analyses[name], study.stream(name), references)[1]
    except InputError:
        raise
    except Exception as error:
        raise refuse("", f"could not be checked: {explain(error)}") from None


def _check_unused(sources: Sources, problems: Problems) -> None:
    study = sources.study
    for name in [name for name in study.tables if name not in sources.tables]:
        sources.table(name)
        problems.warn(f"tables.{name} is not used by any analysis.")
    for name in [name for name in study.inputs if name not in sources.inputs]:
        sources.input(name)
        problems.warn(f"inputs.{name} is not used by any analysis.")


def _order(needs: dict[str, list[str]], problems: Problems) -> Iterable[str]:
    links = {name: list(others) for name, others in needs.items()}
    while True:
        try:
            return list(TopologicalSorter(links).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"depends on itself: {' -> '.join(cycle)}. Remove one of these references."
            problems.add(cycle[0], message)
            links[cycle[0]].remove(cycle[1])  # and look for another
