"""One analysis's folder of tables and figures, written and read back."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from types import MappingProxyType

import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.core.results import Check, Result
from sharkstock.study.csv_files import read_csv, write_csv
from sharkstock.study.names import file_name
from sharkstock.study.outcomes import StudyResults
from sharkstock.study.plan import Location
from sharkstock.study.record import RECORD, Entry, Record, SavedTable, read_record
from sharkstock.study.swap import recover

REPORT, WORKBOOK = "report.html", "results.xlsx"
STANDARD_FILES = ("estimates.csv", "draws.csv", "health.csv")


def write_result(folder: Path, result: Result, figures: Mapping[str, bytes], entry: Entry) -> None:
    """Write a result's files, and list them in its entry."""
    folder.mkdir()
    for name, table in _standard_tables(result).items():
        entry.standard_tables[name] = _write_table(table, folder / f"{name}.csv")
    taken = set(STANDARD_FILES)
    for name, table in result.tables.items():
        entry.tables[name] = _write_table(table, folder / file_name(name, ".csv", taken))
    for name, image in figures.items():
        entry.figures.append(file_name(name, ".png", taken))
        (folder / entry.figures[-1]).write_bytes(image)
    for name, content in result.files.items():
        entry.other_files.append(name)
        (folder / name).write_bytes(content)


def _standard_tables(result: Result) -> dict[str, pd.DataFrame]:
    standard = {"estimates": result.estimates}
    if result.draws is not None:
        standard["draws"] = result.draws.reset_index(drop=True).reset_index(names="draw")
    if result.health:
        standard["health"] = pd.DataFrame(map(asdict, result.health)).rename(columns={"name": "check"})
    return standard


def saved_tables(result: Result, entry: Entry) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The name, file and rows of each table that `write_result` wrote."""
    for tables, saved in ((_standard_tables(result), entry.standard_tables), (result.tables, entry.tables)):
        for name, table in tables.items():
            yield name, saved[name].file, table


def _write_table(table: pd.DataFrame, path: Path) -> SavedTable:
    types = write_csv(table, path)
    return SavedTable(file=path.name, sha256=_fingerprint(path), types=types)


def _fingerprint(path: Path) -> str:
    """Blind to line endings, which Git may change."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for line in file:
            digest.update(line[:-2] + b"\n" if line.endswith(b"\r\n") else line)
    return digest.hexdigest()


def load_results(folder: Location) -> StudyResults:
    """Read back the results that a run wrote. One left there by an earlier run has a warning saying so."""
    folder = Path(folder)
    if not (folder / RECORD).exists():
        recover(folder)
    record = read_record(folder)
    if record is None:
        raise refuse(str(folder), f"has no {RECORD}, so it is not a results folder. Check the path.")
    results = {}
    for name, entry in record.analyses.items():
        if entry.reason:
            continue
        result = results[name] = _read_result(folder / name, entry)
        if origin := entry.earlier_run:
            made_from = " of simulated data" if origin.simulated else ""
            warning = f"This is from an earlier run{made_from} ({origin.created}) and may be out of date."
            results[name] = replace(result, warnings=(warning, *result.warnings))
    return study_results(record, results, folder)


def study_results(record: Record, results: Mapping[str, Result], folder: Path | None) -> StudyResults:
    """The results, with what `record` says of them and of the files in `folder`."""

    def written(file: str) -> Path | None:
        return folder / file if folder and file in record.files and (folder / file).is_file() else None

    reasons = {name: entry.reason for name, entry in record.analyses.items()}
    reasons |= {REPORT: record.report_failure, WORKBOOK: record.workbook_failure}
    return StudyResults(
        results,
        MappingProxyType({name: reason for name, reason in reasons.items() if reason}),
        tuple(record.warnings),
        record.simulated,
        written(REPORT),
        MappingProxyType({name: entry.reused for name, entry in record.analyses.items() if entry.reused}),
        written(WORKBOOK),
    )


def _read_result(folder: Path, entry: Entry) -> Result:
    standard = {name: _read_table(folder, saved) for name, saved in entry.standard_tables.items()}
    checks = standard["health"].fillna("").to_numpy() if "health" in standard else ()
    return Result(
        entry.kind,
        standard["estimates"].fillna({"unit": ""}),
        {name: _read_table(folder, saved) for name, saved in entry.tables.items()},
        standard["draws"].drop(columns="draw") if "draws" in standard else None,
        tuple(Check(*check) for check in checks),
        tuple(entry.warnings),
        tuple(entry.notes),
        {name: (folder / name).read_bytes() for name in entry.other_files if (folder / name).is_file()},
    )


def _read_table(folder: Path, saved: SavedTable) -> pd.DataFrame:
    path = folder / saved.file
    try:
        # A spreadsheet that saves a file rounds its numbers and turns labels into dates.
        if _fingerprint(path) != saved.sha256:
            raise refuse(str(path), "has been changed since it was written. Run the study again.")
        return read_csv(path, saved.types)
    except OSError as error:
        raise refuse(str(path), f"cannot be read ({error.strerror}). Run the study again.") from None
