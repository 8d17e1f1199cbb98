"""run.json: what a run read, what it did and which files it wrote."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from sharkstock.core.errors import refuse
from sharkstock.runtime.versions import versions
from sharkstock.study.names import Inside
from sharkstock.study.plan import Plan

RECORD = "run.json"
FORMAT = 1


class SavedTable(BaseModel):
    """A CSV file, and the types of its columns other than floats, so that a label "007" comes back whole."""

    file: Inside
    sha256: str
    types: dict[str, str] = {}


class Origin(BaseModel):
    """What a run was made from."""

    created: str
    simulated: bool
    seed: int
    draws: int
    versions: dict[str, str]
    inputs: dict[str, Any]


class Entry(BaseModel):
    """One analysis. `earlier_run` is set when it comes from another run than the latest."""

    kind: str
    status: Literal["done", "unhealthy", "failed", "skipped"]
    reason: str | None = None
    reused: str | None = None
    earlier_run: Origin | None = None
    uses: list[str] = []
    warnings: list[str] = []
    notes: list[str] = []
    standard_tables: dict[str, SavedTable] = {}
    tables: dict[str, SavedTable] = {}
    figures: list[Inside] = []
    other_files: list[Inside] = []

    def file_names(self) -> list[str]:
        saved = [*self.standard_tables.values(), *self.tables.values()]
        return [*(table.file for table in saved), *self.figures, *self.other_files]


class Heading(BaseModel):
    format: int
    title: str


class Record(Origin, Heading):
    """set_aside: the last results of the analyses that have failed since. timings are in seconds."""

    warnings: list[str] = []
    timings: dict[str, float] = {}
    report_failure: str | None = None
    workbook_failure: str | None = None
    analyses: dict[Inside, Entry] = {}
    set_aside: dict[Inside, Entry] = {}
    files: list[Inside] = []

    def as_earlier(self, entry: Entry) -> Entry:
        """One of this record's entries, as a later record must show it."""
        origin = entry.earlier_run or Origin(**self.model_dump(include=set(Origin.model_fields)))
        return entry.model_copy(update={"earlier_run": origin})

    def provenance(self) -> dict[str, Any]:
        """The part that the report prints."""
        shown = self.model_dump(include={"created", "seed", "draws", "versions", "inputs", "timings"})
        files = [self.inputs["study"], *self.inputs["tables"].values()]
        return shown | {"inputs": {file["file"]: file["sha256"] for file in files}}

    def write(self, folder: Path) -> None:
        # Plain ASCII, so that it reads the same whatever encoding a script assumes.
        text = json.dumps(self.model_dump(exclude_none=True), indent=2)
        (folder / RECORD).write_text(f"{text}\n", encoding="ascii")


def start_record(plan: Plan) -> Record:
    study = plan.study
    return Record(
        format=FORMAT,
        title=study.title,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        simulated=study.header.simulated,
        seed=study.header.seed,
        draws=study.header.draws,
        versions=versions(),
        inputs={"study": {"file": study.path.name, "sha256": study.sha256}, "tables": plan.sources.hashes},
        warnings=plan.warnings,
    )


def read_record(folder: Path) -> Record | None:
    path = folder / RECORD
    if not path.exists():
        return None
    try:
        keys = json.loads(path.read_bytes())
        if Heading.model_validate(keys).format <= FORMAT:
            return Record.model_validate(keys)
    except OSError as error:
        raise refuse(str(path), f"cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise refuse(str(path), "is damaged, or is not from sharkstock. Use another folder.") from None
    raise refuse(str(path), "is from a later sharkstock. Upgrade sharkstock, or use another folder.")
