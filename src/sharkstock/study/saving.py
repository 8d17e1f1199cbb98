"""The results folder: which files a run writes, keeps, sets aside and removes."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.faults import explain, without_folders
from sharkstock.core.progress import announce
from sharkstock.core.results import Result
from sharkstock.study.plan import Plan
from sharkstock.study.record import RECORD, Entry, Record, read_record
from sharkstock.study.result_files import REPORT, STANDARD_FILES, WORKBOOK, write_result
from sharkstock.study.swap import cannot_write, in_the_way, recover, swap_in

SET_ASIDE = "earlier"


def check_folder(folder: Path, plan: Plan, xlsx: bool) -> None:
    """Refuse now, rather than after a long fit, a folder that the results could not be saved in."""
    problems = Problems()
    expected = [REPORT, *[WORKBOOK] * xlsx, *(f"{name}/{STANDARD_FILES[0]}" for name in plan.needs)]

    def rehearse(staging: Path) -> list[str]:
        """Try the longest path, which Windows may refuse."""
        longest = staging / max(expected, key=len)
        longest.parent.mkdir(exist_ok=True)
        longest.touch()
        return []

    try:
        recover(folder)
        swap_in(folder, rehearse)
        earlier = read_record(folder)
        listed = earlier.files if earlier else []
        others = [name for name in earlier.analyses if _stays(name, plan)] if earlier else []
        replaced = [file for file in listed if file.partition("/")[0] not in others]
        _guard_inputs(folder, replaced, plan)
        ours = {file.casefold() for file in listed}
        taken = [file for file in expected if (folder / file).exists() and file.casefold() not in ours]
        for name in [*taken, *(name for name in plan.needs if (folder / name).is_file())]:
            problems.found += in_the_way(folder / name).problems
        for path in (folder / file for file in replaced):
            if path.is_file():
                path.open("r+b").close()  # fails while Excel has it open
    except OSError as error:
        raise cannot_write(error, folder) from None
    problems.raise_any()


def save_run(folder: Path, plan: Plan, record: Record, results: Mapping[str, Result], xlsx: bool) -> None:
    """Write the results, the report, any workbook and run.json, completing `record` on the way."""
    current = dict(record.analyses)
    recover(folder)
    earlier = read_record(folder)
    kept, rename = _carry_over(earlier, record, plan, folder) if earlier else ([], {})
    remove = [file for file in earlier.files if file not in kept and file not in rename] if earlier else []
    _guard_inputs(folder, [*remove, *rename], plan)
    announce("Drawing the report")
    html, figures = _render(plan, record, current, results)

    def write(staging: Path) -> list[str]:
        announce("Saving the results")
        added = []
        for name, result in results.items():
            write_result(staging / name, result, figures.get(name, {}), current[name])
            added += _paths(name, current[name])
        if html is not None:
            (staging / REPORT).write_bytes(html.encode(errors="replace"))
            added.append(REPORT)
        if xlsx and (workbook := _workbook(plan, record, results)):
            (staging / WORKBOOK).write_bytes(workbook)
            added.append(WORKBOOK)
        record.files = sorted([*added, *kept, *rename.values(), RECORD])
        record.write(staging)
        return [*added, RECORD]

    # run.json leaves first and arrives last, so that it never describes a half-changed folder.
    swap_in(folder, write, list(dict.fromkeys([RECORD, *remove])) if earlier else [], rename)


def _stays(name: str, plan: Plan) -> bool:
    return plan.partial and name.casefold() not in {other.casefold() for other in plan.needs}


def _carry_over(
    earlier: Record, record: Record, plan: Plan, folder: Path
) -> tuple[list[str], dict[str, str]]:
    """Add to `record` what stays from earlier runs. Returns the files to leave, and those to move."""
    failed = [name for name, entry in record.analyses.items() if entry.reason]
    present = {file for file in earlier.files if (folder / file).is_file()}
    kept: list[str] = []
    rename: dict[str, str] = {}
    for name, entry in earlier.analyses.items():
        files = [file for file in _paths(name, entry) if file in present]
        if _stays(name, plan) and (files or entry.reason):
            record.analyses[name] = earlier.as_earlier(entry)
            kept += files
            if files:
                record.warnings.append(
                    f"{name} was not run. Its files are from an earlier run and are not in this report."
                )
        elif name in failed and files:
            record.set_aside[name] = earlier.as_earlier(entry)
            rename |= {file: f"{SET_ASIDE}/{file}" for file in files}
    for name, entry in earlier.set_aside.items():
        files = [file for file in _paths(f"{SET_ASIDE}/{name}", entry) if file in present]
        if files and name not in record.set_aside and (name in failed or _stays(name, plan)):
            record.set_aside[name] = entry
            kept += files
    for name in record.set_aside:
        record.warnings.append(f"{name} has no current results. Its last ones are in {SET_ASIDE}/{name}.")
    return kept, rename


def _paths(folder: str, entry: Entry) -> list[str]:
    return [f"{folder}/{file}" for file in entry.file_names()]


def _guard_inputs(folder: Path, replaced: Iterable[str], plan: Plan) -> None:
    inputs = [path for path in plan.sources.files() if path.is_file()]
    for path in (folder / file for file in replaced):
        if path.is_file() and any(path.samefile(other) for other in inputs):
            message = "is an input of this study and would be replaced. Copy it out, or use another folder."
            raise refuse(str(path), message)


def _workbook(plan: Plan, record: Record, results: Mapping[str, Result]) -> bytes | None:
    """The workbook, or None and a note in `record` if it fails, so that the CSV files are still saved."""
    try:
        from sharkstock.study.workbook import build_workbook

        return build_workbook(record, results, plan.study.header.description)
    except Exception as error:
        record.workbook_failure = explain(error)
        return None


def _render(
    plan: Plan, record: Record, entries: Mapping[str, Entry], results: Mapping[str, Result]
) -> tuple[str | None, Mapping[str, Mapping[str, bytes]]]:
    """The report and its figures. If drawing fails, the numbers are still worth saving."""
    try:
        from sharkstock.report import Section, render_report

        report = render_report(
            [Section(name, results.get(name), entry.reason, entry.uses) for name, entry in entries.items()],
            title=record.title,
            description=plan.study.header.description,
            simulated=record.simulated,
            provenance=record.provenance(),
            warnings=record.warnings,
        )
    except Exception as error:
        record.report_failure = explain(error)
        return None, {}
    record.warnings += map(without_folders, report.faults)
    return report.html, report.figures
