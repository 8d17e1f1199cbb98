"""Runs a study's analyses in order. One that fails stops only those that need it."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from time import perf_counter

from sharkstock.core.cache import trim
from sharkstock.core.errors import refuse
from sharkstock.core.faults import explain
from sharkstock.core.results import Result
from sharkstock.runtime.cluster import connect
from sharkstock.runtime.parallel import Threads, Workers
from sharkstock.runtime.store import Store
from sharkstock.study.file import kind_of
from sharkstock.study.outcomes import StudyResults
from sharkstock.study.plan import Location, Plan, plan_study
from sharkstock.study.record import Entry, Record, start_record
from sharkstock.study.result_files import study_results
from sharkstock.study.reuse import Analyses
from sharkstock.study.saving import check_folder, save_run


def run_study(
    study: Location,
    out: Location | None = None,
    *,
    data: Location | None = None,
    only: str | Iterable[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    xlsx: bool = False,
) -> StudyResults:
    """Run a study file, and write its results and report in the folder `out` if one is given.

    data: the folder that table paths start from; by default the study's own.
    only: the analyses to run, as `kind.name`. Those that they need run too.
    workers: how many cells of a grid or trial run at once; by default one a core, up to four.
    scheduler: the address of a Dask scheduler, whose workers run the cells instead.
    fresh: compute everything, even what an earlier run finished from the same inputs.
    xlsx: also write every table into one workbook, results.xlsx in `out`.

    Bad input raises InputError before any fitting. An analysis that fails later raises nothing:
    see `.healthy` and `.failures` of what is returned.
    """
    started, folder = perf_counter(), None if out is None else Path(out)
    if xlsx and folder is None:
        raise refuse("xlsx", "needs `out`, the folder to write the workbook in.")
    plan = plan_study(study, data, [only] if isinstance(only, str) else list(only or ()))
    if folder:
        check_folder(folder, plan, xlsx)
    record = start_record(plan)
    record.timings["check"] = _seconds_since(started)
    store = Store(fresh=fresh)
    with _workers(workers, scheduler) as chosen:
        analyses = Analyses(plan, chosen, store)
        try:
            results = _run_analyses(plan, record, analyses)
        finally:
            trim(store.folder)
    if store.fault:
        record.warnings.append(
            f"The cache folder cannot be written ({store.fault}), so the next run will repeat this work. "
            "Set SHARKSTOCK_CACHE to another folder."
        )
    record.timings["total"] = _seconds_since(started)
    if folder:
        save_run(folder, plan, record, results, xlsx)
    # Saving adds what is left of earlier runs, which is no part of this one's outcome.
    record.analyses = {name: entry for name, entry in record.analyses.items() if not entry.earlier_run}
    return study_results(record, results, folder)


def _run_analyses(plan: Plan, record: Record, analyses: Analyses) -> dict[str, Result]:
    results: dict[str, Result] = {}
    entries: dict[str, Entry] = {}
    rests_on: dict[str, list[str]] = {}  # what each analysis uses, directly or through others
    for name, needs in plan.needs.items():
        rests_on[name] = list(dict.fromkeys(far for near in needs for far in (*rests_on[near], near)))
        entry = entries[name] = Entry(kind=kind_of(name), status="failed", uses=needs)
        if failed := [other for other in rests_on[name] if entries[other].status == "failed"]:
            entry.status = "skipped"
            entry.reason = f"skipped, as it needs {' and '.join(failed)}, which failed."
            continue
        started = perf_counter()
        try:
            result = analyses.result(name, results)
        except Exception as error:
            entry.reason = explain(error)
        else:
            doubts = [
                f"It rests on {other}, which is unhealthy. Mend that before using these numbers."
                for other in rests_on[name]
                if not results[other].healthy
            ]
            result = results[name] = replace(result, warnings=(*doubts, *result.warnings))
            entry.status = "done" if result.healthy else "unhealthy"
            entry.reused = analyses.reused.get(name)
            entry.warnings, entry.notes = list(result.warnings), list(result.notes)
        record.timings[name] = _seconds_since(started)
    record.analyses = {name: entries[name] for name in plan.study.analyses if name in entries}
    return {name: results[name] for name in record.analyses if name in results}


def _workers(count: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler is not None:
        if count is not None:
            raise refuse(
                "workers", "has no effect with a scheduler, whose own workers are used. Give only one."
            )
        return connect(scheduler)
    if count is not None and (isinstance(count, bool) or not isinstance(count, int) or count < 1):
        raise refuse("workers", f"should be a whole number, 1 or more; found {count!r}.")
    return nullcontext(Threads() if count is None else Threads(count))


def _seconds_since(started: float) -> float:
    return round(perf_counter() - started, 3)
