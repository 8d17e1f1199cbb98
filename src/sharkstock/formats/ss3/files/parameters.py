"""The control file's parameter lines, with the shorter lines that make them vary in time."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sharkstock.formats.ss3.files.results import Estimates
from sharkstock.formats.ss3.files.tokens import Number, Row, Tokens
from sharkstock.formats.ss3.findings import Findings

MULTIPLY, ADD, REPLACE, ADD_TO_LAST = range(4)
_TO_BE_GENERATED, _PROFILED = -12345, -9999


class Block(NamedTuple):
    first: int
    last: int
    parameter: "Parameter"


class Deviations(NamedTuple):
    link: Number
    years: range
    estimated: bool
    sd: "Parameter"
    autocorrelation: "Parameter"
    start: list[float]  # in SDs


@dataclass(eq=False)
class Parameter:
    name: str
    place: str
    lower: float
    upper: float
    start: float
    prior_mean: float
    prior_sd: float
    prior_type: float
    estimated: bool
    vector: str  # of the .par file
    #: The ways in which it varies in time. Those that change nothing are left out.
    blocks: list[Block] = field(default_factory=list)
    block_form: int = REPLACE
    trend: tuple[int, list["Parameter"]] | None = None
    link: tuple[Number, list["Parameter"]] | None = None
    deviations: Deviations | None = None
    #: Being set up to vary alters some of Stock Synthesis's rules, even if nothing changes.
    set_up_to_vary: bool = False
    updated_in: set[int] = field(default_factory=set)  # the years of its blocks, trend and deviations
    series: int = 0  # the environmental series that it is linked to

    @property
    def varies(self) -> bool:
        return bool(self.blocks or self.trend or self.link or self.deviations)

    def is_fixed_at(self, value: float) -> bool:
        return not self.estimated and not self.varies and self.start == value


class ParameterReader:
    """Reads the lines of one section, then `close` reads the lines for time that follow them."""

    def __init__(
        self, tokens: Tokens, years: range, last_phase: int, findings: Findings, estimates: Estimates | None
    ) -> None:
        self.tokens, self.years, self.last_phase, self.findings = tokens, years, last_phase, findings
        self.estimates, self.vector = estimates, "MGparm"  # the vector that the next lines belong to
        self.highest_phase = 1
        self.varying: set[str] = set()  # the vectors in which a value varies in time
        self._patterns: list[list[tuple[int, int]]] = []
        self._generated: Row = []
        self._open: list[tuple[Parameter, Row]] = []

    def read_block_patterns(self) -> None:
        tokens = self.tokens
        patterns = tokens.count("the number of block patterns")
        sizes = [tokens.count("a number of blocks") for _ in range(patterns)]
        for size in sizes:
            years = list(map(int, tokens.numbers(2 * size, "the years of blocks")))
            ends = [self.years[-1] if year < 0 else year for year in years[1::2]]
            # Only a block that starts in the year before the first reaches the initial equilibrium.
            starts = [
                self.years[0] if start + 1 < self.years[0] <= end else start
                for start, end in zip(years[::2], ends, strict=True)
            ]
            self._patterns.append(list(zip(starts, ends, strict=True)))
        tokens.number("the check on time-varying bounds")
        self._generated = [tokens.code("a switch for generated lines", range(3)) for _ in range(5)]

    def is_active(self, phase: float) -> bool:
        """Phase 0 is estimated from the start, unless the starter file turns estimation off."""
        if active := phase >= 0 and max(phase, 1) <= self.last_phase:
            self.highest_phase = max(self.highest_phase, int(phase))
        return active

    def _parameter(self, name: str, row: Row) -> Parameter:
        lower, upper, start, mean, sd, prior, phase = map(float, row[:7])
        if self.estimates:
            start = float(*self.estimates.take(self.vector))
        elif phase == _PROFILED:
            advice = "Write that value as INIT, with phase -1."
            self.findings.refuse(row[0], f"a value of {name} from profilevalues.ss (phase -9999)", advice)
        return Parameter(
            name, row[0].place, lower, upper, start, mean, sd, prior, self.is_active(phase), self.vector
        )

    def short(self, name: str) -> Parameter:
        return self._parameter(name, self.tokens.row(7, f"the line of {name}"))

    def long(self, name: str) -> Parameter:
        row = self.tokens.row(14, f"the line of {name}")
        self._open.append((parameter := self._parameter(name, row), row[7:]))
        return parameter

    def several(self, count: int, name: str) -> list[Parameter]:
        return [self.long(f"parameter {position} of {name}") for position in range(1, count + 1)]

    def close(self, section: int) -> None:
        """`section` is the position of its switch for generated lines."""
        for parameter, (link, deviations, first, last, phase, pattern, form) in self._open:
            parameter.set_up_to_vary = bool(link or deviations or pattern)
            parameter.series = abs(int(link)) % 100
            if deviations:
                parameter.updated_in.update(filter(lambda year: first <= year <= last + 1, self.years))
            if self._generated[section]:
                self._read_blocks(parameter, pattern, form)
                self._read_link(parameter, link)
                if deviations:
                    self._read_deviations(parameter, deviations, int(first), int(last), phase)
            elif link or pattern or (deviations and (self.is_active(phase) or self.estimates)):
                self._refuse_generated(parameter)
            if parameter.varies:
                self.varying.add(self.vector)
        self._open = []

    def _read_deviations(
        self, parameter: Parameter, link: Number, first: int, last: int, phase: Number
    ) -> None:
        sd, rho = (
            self.short(f"the {each} of deviations in {parameter.name}") for each in ("SD", "autocorrelation")
        )
        if _TO_BE_GENERATED in (sd.lower, rho.lower):
            self._refuse_generated(parameter)
        years = range(max(first, self.years[0]), min(last, self.years[-1]) + 1)
        ahead = len(range(max(first, self.years.stop), last + 1))
        start = self.estimates.next_vector("parm_dev", len(years), ahead) if self.estimates else []
        if years and (self.is_active(phase) or any(start)):
            parameter.deviations = Deviations(
                link, years, self.is_active(phase), sd, rho, list(map(float, start))
            )

    def _refuse_generated(self, parameter: Parameter) -> None:
        advice = "Use the control.ss_new of a run, which has them."
        self.findings.refuse(parameter, f"auto-generated time-varying lines for {parameter.name}", advice)

    def _read_link(self, parameter: Parameter, link: Number) -> None:
        if not link:
            return
        form = abs(link) // 100
        slopes = [self.short(f"the link of {parameter.name}") for _ in range(2 if form == 4 else 1)]
        if slopes[0].lower == _TO_BE_GENERATED:
            self._refuse_generated(parameter)
        if form > 3 or not slopes[0].is_fixed_at(0):
            parameter.link = link, slopes

    def _read_blocks(self, parameter: Parameter, pattern: Number, form: Number) -> None:
        self.tokens.require(pattern, "a block pattern", range(-3, len(self._patterns) + 1))
        if pattern < 0:
            parts = [
                self.short(f"the {each} of the trend in {parameter.name}")
                for each in ("end", "middle", "width")
            ]
            parameter.trend = int(pattern), parts
            parameter.updated_in.update(self.years)
            if any(each.lower == _TO_BE_GENERATED for each in parts):
                self._refuse_generated(parameter)
        if pattern <= 0:
            return
        parameter.block_form = self.tokens.require(form, "a block's form", range(4))
        blocks = [
            Block(first, last, self.short(f"{parameter.name} from {first}"))
            for first, last in self._patterns[int(pattern) - 1]
        ]
        parameter.updated_in.update(year for block in blocks for year in (block.first, block.last + 1))
        if any(block.parameter.lower == _TO_BE_GENERATED for block in blocks):
            self._refuse_generated(parameter)
        # The year before the first is that of the initial equilibrium.
        felt = [each for each in blocks if each.first <= self.years[-1] and each.last >= self.years[0] - 1]
        if form == REPLACE:
            same = all(each.parameter.is_fixed_at(parameter.start) for each in felt)
            idle = same and not parameter.estimated
        else:
            felt = blocks if form == ADD_TO_LAST else felt
            idle = all(each.parameter.is_fixed_at(0) for each in felt)
        parameter.blocks = [] if idle else felt
