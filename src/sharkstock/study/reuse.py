"""Runs one analysis, unless an earlier run has finished it from the same inputs."""

import uuid
from typing import Any

from sharkstock.core.progress import announce
from sharkstock.core.results import Result
from sharkstock.runtime.parallel import Work, Workers, working
from sharkstock.runtime.store import MISSING, Store, key_of
from sharkstock.study.file import kind_of
from sharkstock.study.kinds import analysis_of
from sharkstock.study.plan import Plan
from sharkstock.study.references import References


class Analyses:
    """`reused` says, for each analysis, how much of it came from an earlier run."""

    def __init__(self, plan: Plan, workers: Workers, store: Store) -> None:
        self.reused: dict[str, str] = {}
        self._plan, self._workers, self._store = plan, workers, store
        # Each computation of a result has its own stamp, so that whatever rests on it follows it.
        self._stamps: dict[str, str] = {}

    def result(self, name: str, results: dict[str, Result]) -> Result:
        announce(f"Running {name}")
        key = key_of(*self._inputs(name))
        if (kept := self._store.read(key)) is not MISSING:
            self._stamps[name], result = kept
            self.reused[name] = "all"
            return result
        study, work = self._plan.study, Work(self._workers, self._store, key)

        def result_of(other: str) -> Result:
            if other not in self._plan.needs[name]:  # so the key does not stand for it
                work.key = None
            return results[other]

        references = References(self._plan.sources, result_of)
        with working(work):
            result = analysis_of(kind_of(name)).run(study.analyses[name], study.stream(name), references)
        self._stamps[name] = uuid.uuid4().hex
        if work.reused:
            self.reused[name] = f"{work.reused} of {work.cells} cells"
        self._store.write(work.key, (self._stamps[name], result))
        return result

    def _inputs(self, name: str) -> list[Any]:
        """Any word in the options may name a table or an input, whether or not checking looked it up."""
        study, sources = self._plan.study, self._plan.sources
        words = _words(study.analyses[name])
        tables = [table for table in sorted(study.tables) if table in words]
        for table in tables:
            sources.table(table)
        return [
            study.stream(name),
            study.analyses[name],
            [(study.tables[table], sources.hashes.get(table)) for table in tables],
            [(key, study.inputs[key]) for key in sorted(study.inputs) if f"inputs.{key}" in words],
            [self._stamps[other] for other in self._plan.needs[name]],
        ]


def _words(options: Any) -> set[str]:
    if isinstance(options, dict):
        return _words([*options, *options.values()])
    if isinstance(options, list):
        return {word for each in options for word in _words(each)}
    return {options} if isinstance(options, str) else set()
