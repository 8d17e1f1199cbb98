"""Results in, one HTML file out."""

import os
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from jinja2 import Environment, PackageLoader, StrictUndefined

from sharkstock import __version__
from sharkstock.core.errors import refuse
from sharkstock.core.progress import announce
from sharkstock.core.results import Check, Result
from sharkstock.report.cells import Cells, cells_of
from sharkstock.report.doubts import borrowed_doubts, doubts_of
from sharkstock.report.page import Chart, Page, Picture, Role, page_of
from sharkstock.report.selection import unhealthy_inputs
from sharkstock.report.wording import heading, number
from sharkstock.runtime.pool import current_pool


@dataclass(frozen=True)
class Section:
    """One analysis: its result or, if it has none, why, and the analyses that it takes from."""

    name: str
    result: Result | None
    failure: str | None = None
    uses: Sequence[str] = ()
    doubts: Sequence[Check] = ()  # of those that are not in the report


@dataclass(frozen=True)
class RenderedReport:
    """figures: PNG files by section and figure name. faults: the parts that could not be shown."""

    html: str
    figures: dict[str, dict[str, bytes]]
    faults: tuple[str, ...] = ()


@dataclass
class _Content:
    """What the template shows of one section."""

    section: Section
    role: Role = Role.SUPPORT
    heads_role: bool = False  # so its summarising figures and tables go with the findings
    doubts: list[str] = field(default_factory=list)  # worst first
    findings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    pngs: dict[str, bytes] = field(default_factory=dict)
    tables: list[Cells] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def unhealthy_inputs(self) -> list[str]:
        return unhealthy_inputs(self.section.result) if self.section.result else []

    @property
    def usable(self) -> bool:
        return self.section.result is not None and self.section.result.healthy and not self.unhealthy_inputs

    @property
    def cautions(self) -> list[str]:
        """Every warning but the doubt that leads."""
        result = self.section.result
        assert result
        own = [check.message for check in result.health if check.status == "warning"]
        return [
            text
            for text in dict.fromkeys([*result.warnings, *self.doubts, *own])
            if text not in self.doubts[:1]
        ]

    @property
    def figures(self) -> list[tuple[Chart, bytes]]:
        return [(chart, self.pngs[chart.name]) for chart in self.charts if chart.name in self.pngs]

    @contextmanager
    def attempt(self, part: str) -> Iterator[None]:
        """A fit may have taken hours, so a fault in showing one part must lose no other."""
        try:
            yield
        except Exception as error:
            self.faults.append(f"{part} could not be shown ({type(error).__name__}: {error}).")


def render_report(
    sections: Sequence[Section],
    *,
    title: str,
    description: str = "",
    simulated: bool = False,
    provenance: Mapping[str, Any],
    warnings: Sequence[str] = (),
    beside_csv: bool = True,
) -> RenderedReport:
    """`beside_csv` says whether a table that was cut short can point to a file in a results folder."""
    results = {section.name: section.result for section in sections if section.result is not None}
    uses = {section.name: section.uses for section in sections}
    contents = _in_reading_order(
        [_content(each, [*each.doubts, *borrowed_doubts(each.name, results, uses)]) for each in sections]
    )
    _draw(contents, simulated)
    templates = Environment(
        loader=PackageLoader("sharkstock.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(base64=lambda png: b64encode(png).decode(), heading=heading, number=number)
    html = templates.get_template("report.html").render(
        contents=contents,
        title=title,
        description=description,
        simulated=simulated,
        provenance=provenance,
        warnings=warnings,
        beside_csv=beside_csv,
    )
    return RenderedReport(
        html,
        {each.section.name: {chart.name: png for chart, png in each.figures} for each in contents},
        tuple(f"{each.section.name}: {fault}" for each in contents for fault in each.faults),
    )


def _content(section: Section, borrowed: Sequence[Check]) -> _Content:
    content, result = _Content(section), section.result
    if result is None:
        return content
    page = Page()
    with content.attempt("The page"):
        page = page_of(result.kind)
        content.role = page.role(result)
    doubted = replace(result, health=(*result.health, *borrowed))
    if content.role not in (Role.SUPPORT, Role.CHECKS):
        content.doubts = [check.message for check in doubts_of(doubted)]
    with content.attempt("Some findings"):
        content.findings.extend(page.findings(doubted if content.doubts else result))
    with content.attempt("Some figures"):
        content.charts.extend(page.charts(result))
    content.charts.sort(key=lambda chart: not chart.summarises)
    with content.attempt("Some tables"):
        content.tables.extend(
            cells_of(table) for table in page.tables(doubted if content.doubts else result) if len(table.rows)
        )
    return content


def _in_reading_order(contents: list[_Content]) -> list[_Content]:
    """Status comes first and advice next, although a study must run its biology before either."""
    for role in set(Role) - {Role.SUPPORT}:
        if first := next((each for each in contents if each.role is role and each.usable), None):
            first.heads_role = True
    return sorted(contents, key=lambda content: list(Role).index(content.role))


def _draw(contents: Sequence[_Content], simulated: bool) -> None:
    """On the pool of processes, if one is open."""
    results = {each.section.name: each.section.result for each in contents if each.section.result}
    wanted = [(content, chart) for content in contents for chart in content.charts]
    drawn: dict[int, Picture | None] = {}

    def finish(place: int, picture: Picture | None) -> None:
        drawn[place] = picture
        announce("Drawing the figures", len(drawn), len(wanted))

    if wanted and (pool := current_pool.get()) and pool.workers:
        portable = {
            name: replace(result, tables=dict(result.tables), files={}, _fitted=None, _recipe=None)
            for name, result in results.items()
        }
        names = {place: (content.section.name, chart.name) for place, (content, chart) in enumerate(wanted)}
        with suppress(Exception):  # whatever is missing is drawn below, where its fault is reported
            pool.run(partial(_picture_by_name, portable, simulated), names, finish)
    for place, (content, chart) in enumerate(wanted):
        with content.attempt(f"The figure '{chart.name}'"):
            picture = drawn.get(place) or _picture(chart, results[content.section.name], simulated)
            finish(place, picture)
            content.pngs[chart.name] = picture.png
            if picture.lacks_letters:
                message = f"Some letters in the figure '{chart.name}' have no font on this computer."
                content.faults.append(message)


def _picture(chart: Chart, result: Result, simulated: bool) -> Picture:
    from sharkstock.report.figures import picture_of  # Matplotlib is slow to import

    return picture_of(chart, result, simulated)


def _picture_by_name(
    results: Mapping[str, Result], simulated: bool, names: tuple[str, str]
) -> Picture | None:
    """`names` are the section's and the chart's. None if it cannot be drawn."""
    result = results[names[0]]
    with suppress(Exception):
        chart = next(each for each in page_of(result.kind).charts(result) if each.name == names[1])
        return _picture(chart, result, simulated)
    return None


def _given_to(result: Result) -> list[Result]:
    """The results that this one was made from, in Python or in a study."""

    def within(given: Any) -> Iterator[Result]:
        if isinstance(given, Result):
            yield given
        elif isinstance(given, Mapping | list | tuple):
            for part in given.values() if isinstance(given, Mapping) else given:
                yield from within(part)

    recipe = result._recipe
    return list(within([recipe.options, recipe.lookups and vars(recipe.lookups)])) if recipe else []


def _section(name: str, result: Result, named: Mapping[str, Result]) -> Section:
    """A result that is left out of the report still passes its doubts on to those made from it."""
    uses, unseen, waiting = [], [], _given_to(result)
    while waiting:
        given = waiting.pop(0)
        if names := [str(other) for other, each in named.items() if each.estimates is given.estimates]:
            uses += names
        else:
            unseen += [replace(each, message=f"{given.kind}: {each.message}") for each in doubts_of(given)]
            waiting += _given_to(given)
    return Section(name, result, uses=list(dict.fromkeys(uses)), doubts=unseen)


def write_report(
    results: Result | Mapping[str, Result],
    path: str | os.PathLike[str],
    title: str = "Stock assessment",
    simulated: bool = False,
) -> Path:
    """Write one result, or several by name, as a self-contained HTML file, and return its path.

    With `simulated`, the page and every figure are labelled as showing simulated data.
    """
    named = {results.kind: results} if isinstance(results, Result) else results
    if not (isinstance(named, Mapping) and named and all(isinstance(r, Result) for r in named.values())):
        raise refuse("results", "give a result, or a dictionary of results such as {'base': result}.")
    report = render_report(
        [_section(str(name), result, named) for name, result in named.items()],
        title=title,
        simulated=simulated,
        provenance={
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": {"sharkstock": __version__},
        },
        beside_csv=False,
    )
    file = Path(path)
    draft = file.parent / f"{uuid4().hex}.part"  # so that a full disk leaves an earlier report whole
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(report.html, encoding="utf-8")
        draft.replace(file)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise refuse("path", f"cannot write {file}: {error.strerror}. Choose another file name.") from None
    return file
