"""The command line: arguments, progress and messages. Each command imports what it needs, to start fast."""

import _thread
import gc
import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sharkstock import __version__
from sharkstock.core.errors import InputError
from sharkstock.core.faults import explain
from sharkstock.core.progress import watched_by

if TYPE_CHECKING:
    from sharkstock.study.outcomes import StudyResults

UNEXPECTED, BAD_INPUT, UNHEALTHY, INTERRUPTED = 1, 2, 3, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
DataFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where table paths start. By default, the study's folder.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"sharkstock {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Stock assessment of sharks and rays, from tables to a reviewable report.

    Exit status: 0 done, 2 bad input, 3 an analysis failed or a fit is unhealthy.
    """


@app.command()
def run(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results and the report.")],
    data: DataFolder = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND.NAME", help="Run only this analysis and what it needs. Can be repeated."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="How many fits of a grid run at once. By default one a core, up to 4."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run grids on the Dask cluster at this address.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Reuse no result of an earlier run.")] = False,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write every table into one workbook.")] = False,
) -> None:
    """Run a study, and write its results and report."""
    with _plain_errors(), _progress():
        from sharkstock.runtime.parallel import allowed_cores
        from sharkstock.runtime.pool import process_pool
        from sharkstock.study.runner import run_study

        # A second process gets ready to draw half of the figures.
        with process_pool(1 if workers == 1 else min(allowed_cores(), 2), "sharkstock.report.figures"):
            results = run_study(
                study, out, data=data, only=only, workers=workers, scheduler=scheduler, fresh=fresh, xlsx=xlsx
            )
    _summarise(results)
    if results.workbook:
        typer.echo(f"Workbook: {results.workbook.resolve()}")
    typer.echo(f"Report: {results.report.resolve()}" if results.report else f"Results: {out.resolve()}")
    if not results.healthy:
        raise typer.Exit(UNHEALTHY)


@app.command()
def check(study: StudyPath, data: DataFolder = None) -> None:
    """List every problem of a study and its tables. Fits nothing."""
    with _plain_errors(), _progress():
        from sharkstock.study.plan import plan_study

        plan = plan_study(study, data)
    for warning in (*plan.warnings, *plan.analysis_warnings):
        _alert("Warning", warning, "yellow")
    typer.echo(f"Ready to run{' on simulated data' * plan.study.header.simulated}: {', '.join(plan.needs)}")


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to copy.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to. By default, a folder called NAME.")
    ] = None,
) -> None:
    """List the bundled examples, or copy one out to edit."""
    from sharkstock.examples import copy_example, list_examples

    with _plain_errors():
        if name is None:
            titles = list_examples()
            for known, title in titles.items():
                typer.echo(f"{known:{max(map(len, titles))}}  {title}")
            typer.echo("Copy one with: sharkstock example NAME DIR")
        else:
            study = copy_example(name, folder or name)
            command = f"sharkstock run {_quoted(study)} --out {_quoted(study.with_name('results'))}"
            typer.echo(f"Copied. Run it with: {command}")


@app.command()
def schema(file: Annotated[Path, typer.Argument(metavar="FILE", help="The JSON file to write.")]) -> None:
    """Write a JSON Schema of the study file, for editors."""
    with _plain_errors():
        from sharkstock.study.schema import write_schema

        write_schema(file)
    typer.echo(f"Written. With it beside a study, make that study's first line: #:schema ./{file.name}")


@app.command("import-ss3")
def import_ss3(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that holds starter.ss.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the study and its tables.")],
    estimates: Annotated[
        bool, typer.Option("--estimates", help="Start from the values in ss3.par or ss.par.")
    ] = False,
) -> None:
    """Turn a Stock Synthesis 3.30 model into a study."""
    with _plain_errors():
        from sharkstock.formats.ss3 import importer

        imported = importer.import_ss3(folder, out, estimates=estimates)
    typer.echo("Known differences from Stock Synthesis, which also head the study:")
    for difference in imported.differences:
        typer.echo(f"- {difference}")
    for warning in imported.warnings:
        _alert("Warning", warning, "yellow")
    typer.echo(
        f"Imported. Run it with: sharkstock run {_quoted(imported.study)} --out {_quoted(out / 'results')}"
    )


def _quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)


def _summarise(results: "StudyResults") -> None:
    from sharkstock.study.outcomes import SIMULATED, cautions

    if results.simulated:
        typer.echo(SIMULATED)
    for warning in results.warnings:
        _alert("Warning", warning, "yellow")
    for name, result in results.items():
        reused = f" (reused {results.reused[name]})" if name in results.reused else ""
        typer.echo(f"{name}: {'done' if result.healthy else 'UNHEALTHY'}{reused}")
        for warning in cautions(result):
            _alert("Warning", f"{name}: {warning}", "yellow")
        for check in result.health:
            if check.status == "failed":
                _alert("Failed check", f"{name}: {check.name}: {check.message}")
    for name, reason in results.failures.items():
        _alert("No result", f"{name}: {reason}")
    if results.reused:
        typer.echo("What was reused had the same inputs in an earlier run. Add --fresh to compute it again.")


def _alert(label: str, message: str, colour: str = "red") -> None:
    typer.echo(f"{typer.style(label, fg=colour, bold=True)}: {message}", err=True)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        count = len(error.problems)
        listed = "".join(f"\n- {problem}" for problem in error.problems)
        _alert("Error", str(error) if count == 1 else f"{count} problems to mend.{listed}")
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        typer.echo("Stopped. Any earlier results are whole.", err=True)
        raise typer.Exit(INTERRUPTED) from None
    except Exception as error:
        _alert("Error", explain(error))
        raise typer.Exit(UNEXPECTED) from None


@contextmanager
def _progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True) as display:
        display.add_task("Reading the study", total=None)

        def show(doing: str, done: int, total: int | None) -> None:
            task = display.tasks[0]
            task.total = total  # update() reads None as "no change"
            display.update(task.id, description=doing, completed=done)

        with watched_by(show):
            yield


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python ignores a Ctrl-C that lands in a callback of the garbage collector, and JAX has one."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot encode L∞
    sys.unraisablehook = _interrupt_again
    gc.set_threshold(50_000)  # imports and figures make many small objects, and little garbage
    try:
        app(prog_name="sharkstock")
    finally:
        gc.freeze()  # or Python would search them all several times on its way out
