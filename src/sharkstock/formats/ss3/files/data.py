"""The data file: the model's dimensions, its fleets and every observation."""

from dataclasses import dataclass, field
from math import sqrt
from statistics import fmean
from typing import NamedTuple

from sharkstock.core.inputs import MOST_YEARS
from sharkstock.formats.ss3.files.tokens import Number, Row, Tokens
from sharkstock.formats.ss3.findings import Findings
from sharkstock.population.options.layout import MOST_AGES, MOST_BINS
from sharkstock.tables.layout import unreadable

FISHERY, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4
EQUILIBRIUM_YEAR = -999
_MOST_FLEETS, _DEFAULT_CATCH_ERROR = 500, 0.01


@dataclass(frozen=True)
class Fleet:
    number: int
    name: str
    kind: int
    samples_all_year: bool
    catch_in_numbers: bool
    has_multiplier: bool


class Treatment(NamedTuple):
    """How one fleet's compositions are prepared and fitted."""

    tail: Number
    added_constant: Number
    sexless_bins: Number
    compressed_bins: Number
    likelihood: Number
    theta: Number
    min_sample_size: Number


@dataclass
class Compositions:
    """Rows start with year, month, fleet, sex and partition, and end with the sample size and the bins."""

    bins: Row = field(default_factory=list)
    treatments: dict[tuple[int, int], Treatment] = field(default_factory=dict)  # by fleet and partition
    rows: list[Row] = field(default_factory=list)


class Data:
    """Observations keep the file's columns, which start with year, month (or season) and fleet."""

    def __init__(self, tokens: Tokens, findings: Findings) -> None:
        self._tokens, self._findings = tokens, findings
        self._read_dimensions()
        self._read_fleets()
        self.catch = self._catches()
        self.index_setup = [tokens.row(4, "a fleet's index units") for _ in self.fleets]
        self.index = self._observations(5, "indices")
        self.discards: list[Row] = []
        self.discard_setup: dict[float, Row] = {}  # by fleet: its units and its kind of error
        if count := tokens.count("the number of fleets with discards", most=len(self.fleets)):
            setups = (tokens.numbers(3, "the units of discards") for _ in range(count))
            self.discard_setup = {fleet: rest for fleet, *rest in setups}
            self.discards = self._observations(5, "discards")
        self.mean_sizes: list[Row] = []
        if tokens.code("the switch for mean body size", (0, 1)):
            self.degrees_of_freedom = tokens.number("the degrees of freedom of mean body size")
            self.mean_sizes = self._observations(7, "mean body sizes")
        self._read_lengths()
        self._read_ages()
        self.sizes_at_age: list[Row] = []
        if tokens.code("the switch for mean size at age", (0, 1)):
            width = 7 + 2 * self.sexes * len(self.ages.bins)
            self.sizes_at_age = self._observations(width, "mean sizes at age")
        has_series = tokens.count("the number of environmental series")
        self._environment = tokens.rows(3, "environmental data") if has_series else []
        used = [*self.lengths.treatments.values(), *self.ages.treatments.values()]
        self.theta_lines = max([*(_theta_lines(each.likelihood, each.theta) for each in used), 0])
        self._skip_size_frequencies()
        self._skip_tags_and_morphs()
        tokens.finish()

    def fleet(self, number: Number) -> Fleet:
        known = range(1, len(self.fleets) + 1)
        return self.fleets[self._tokens.require(number, "a fleet's number", known) - 1]

    def covariate(self, number: int) -> dict[int, float]:
        """An environmental series by year. A row for year −2 centres it, and one for −1 scales it too."""
        rows = [(int(year), float(value)) for year, series, value in self._environment if series == number]
        kept = [(year, value) for year, value in rows if year >= self.years[0] - 1]
        values, flags = [value for _, value in kept], {year for year, _ in rows if year < 0}
        mean = fmean(values) if flags and values else 0.0
        if flags and kept and max(kept)[0] > self.years[-1]:
            self._findings.announce(
                f"Environmental series {number} is centred over all its years, however far ahead."
            )
        sd = (
            sqrt(sum(each**2 for each in values) / (len(values) - 1) - mean**2)
            if -1 in flags and values[1:]
            else 1
        )
        return {year: (value - mean) / (sd or 1) for year, value in kept}

    def _observations(self, width: int, what: str) -> list[Row]:
        rows = self._tokens.rows(width, what)
        for year, _, fleet, *_ in rows:
            self._tokens.require(year, "a year", range(-9998, 10_000))
            self.fleet(Number(abs(fleet), fleet.place))
        return rows

    def _catches(self) -> list[Row]:
        """A row in season 0 is of the whole year, and its error is not read. One past the last season is of that."""
        rows, errors = self._observations(5, "catches"), dict[tuple[float, float], float]()
        for row in rows:
            year, season, fleet, _, error = row
            if season > 0:
                errors[year, fleet] = error
            elif year in self.years or year == EQUILIBRIUM_YEAR:
                self._findings.announce(
                    "As in Stock Synthesis, the error of a catch in season 0 is not read. It is 0.01, unless "
                    "another row gives it."
                )
            row[1] = Number(min(max(season, 1), self.seasons), season.place)
            row[4] = Number(errors.get((year, fleet), _DEFAULT_CATCH_ERROR), error.place)
        return rows

    def _read_dimensions(self) -> None:
        tokens, refuse = self._tokens, self._findings.refuse
        first = tokens.count("the first year", most=9999)
        self.years = range(first, tokens.count("the last year", first, first + MOST_YEARS - 1) + 1)
        self.seasons = tokens.count("the number of seasons", 1, 366)
        if self.seasons > 1:
            refuse(tokens, f"{self.seasons} seasons in a year")
        if tokens.numbers(self.seasons, "the months of each season")[0] != 12 and self.seasons == 1:
            refuse(tokens, "a year that is not 12 months long")
        self.subseasons = tokens.code("the number of subseasons", range(2, 367, 2))
        self.spawning_month = tokens.number("the spawning month")
        sexes = tokens.code("the number of sexes", (-1, 1, 2))
        self.sexes, self.all_spawn = int(abs(sexes)), sexes == 1
        self.plus_age = tokens.count("the oldest age", 2, MOST_AGES)
        self.areas = tokens.count("the number of areas", 1, 100)
        if self.areas > 1:
            refuse(tokens, f"{self.areas} areas")

    def _read_fleets(self) -> None:
        tokens = self._tokens
        self.fleets: list[Fleet] = []
        for number in range(1, tokens.count("the number of fleets", 1, _MOST_FLEETS) + 1):
            kind = int(tokens.code("a fleet's type", range(1, 5)))
            timing, _, units, multiplier = tokens.numbers(4, "a fleet's setup")
            name = tokens.word("a fleet's name")
            if kind == FISHERY:
                tokens.require(units, "a fleet's unit of catch", (1, 2))
            if kind in (BYCATCH, PREDATOR):
                role = "a bycatch fleet" if kind == BYCATCH else "a predator"
                self._findings.refuse(tokens, f"{role} ({name})")
            all_year = timing < 0 and kind != SURVEY
            self.fleets.append(Fleet(number, name, kind, all_year, units == 2, bool(multiplier)))
        tokens.numbers(6 * sum(fleet.kind == BYCATCH for fleet in self.fleets), "the setup of bycatch")

    def _read_lengths(self) -> None:
        tokens = self._tokens
        self.length_bins: Row = []
        self.bin_method = method = tokens.code("the method of length bins", (1, 2, 3))
        if method == 2:
            width, first, last = tokens.numbers(3, "the length bins")
            if not (width > 0 and 1 <= (steps := (last - first) / width) < MOST_BINS):
                raise unreadable(width.place, f"the width, first and last should make 2 to {MOST_BINS} bins.")
            count = int(steps + 1e-9) + 1
            self.length_bins = [Number(first + width * at, width.place) for at in range(count)]
        elif method == 3:
            self.length_bins = self._bins("length")
        self.lengths = Compositions()
        if layout := tokens.code("the switch for length compositions", (0, 1, 2)):
            treatments = self._treatments_by_list() if layout == 2 else self._treatments()
            bins = self._bins("length")
            rows = self._observations(6 + self.sexes * len(bins), "length compositions")
            self.lengths = Compositions(bins, treatments, rows)
        self.length_bins = self.length_bins or self.lengths.bins
        if not self.length_bins:
            message = "takes the length bins from the data, which have none. Use method 2."
            raise unreadable(method.place, message)

    def _bins(self, of: str) -> Row:
        count = self._tokens.count(f"the number of {of} bins", 2, MOST_BINS)
        return self._tokens.numbers(count, f"the {of} bins")

    def _treatments(self) -> dict[tuple[int, int], Treatment]:
        rows = [Treatment(*self._tokens.row(7, "a fleet's composition options")) for _ in self.fleets]
        return {(fleet, part): row for fleet, row in enumerate(rows, 1) for part in range(3)}

    def _treatments_by_list(self) -> dict[tuple[int, int], Treatment]:
        treatments: dict[tuple[int, int], Treatment] = {}
        for fleet, part, *options in self._tokens.rows(9, "composition options"):
            first = self.fleet(Number(abs(fleet), fleet.place)).number
            filled = [(each.number, part) for each in self.fleets[first - 1 :] for part in range(3)]
            treatments |= dict.fromkeys(filled if fleet < 0 else [(first, int(part))], Treatment(*options))
        return treatments

    def _read_ages(self) -> None:
        tokens = self._tokens
        self.ages = Compositions()
        self.ageing_errors: list[tuple[Row, Row]] = []  # the mean and SD of the age read, by true age
        if not (count := tokens.count("the number of age bins", most=MOST_BINS)):
            return
        bins = tokens.numbers(count, "the age bins")
        for _ in range(tokens.count("the number of ageing errors", most=1000)):
            mean, sd = (tokens.row(self.plus_age + 1, "a row of ageing error") for _ in range(2))
            self.ageing_errors.append((mean, sd))
        treatments = self._treatments()
        self.length_range_method = int(tokens.code("the method of length ranges", (1, 2, 3)))
        rows = self._observations(9 + self.sexes * count, "age compositions")
        self.ages = Compositions(bins, treatments, rows)

    def _skip_size_frequencies(self) -> None:
        tokens, what = self._tokens, "generalized size compositions"
        methods = tokens.count(f"the number of methods of {what}", -1, 1000)
        if with_errors := methods == -1:
            methods = tokens.count(f"the number of methods of {what}", most=1000)
        if not methods:
            return
        self._findings.refuse(tokens, what)
        bins = [tokens.count("the number of size bins") for _ in range(methods)]
        tokens.numbers(3 * methods, f"the setup of {what}")
        samples = [tokens.count("the number of size samples") for _ in range(methods)]
        if with_errors:
            likelihoods, thetas = tokens.numbers(methods, what), tokens.numbers(methods, what)
            self.theta_lines = max(self.theta_lines, *map(_theta_lines, likelihoods, thetas))
        for width, count in zip(bins, samples, strict=True):
            tokens.numbers(width + count * (7 + self.sexes * width), what)

    def _skip_tags_and_morphs(self) -> None:
        tokens, refuse = self._tokens, self._findings.refuse
        if layout := tokens.code("the switch for tags", (0, 1, 2)):
            refuse(tokens, "tag recaptures")
            groups = tokens.count("the number of tag groups")
            recaptures = tokens.count("the number of recaptures")
            tokens.numbers(1 + int(layout) + 8 * groups + 5 * recaptures, "the tags")
        if tokens.code("the switch for morph compositions", (0, 1)):
            refuse(tokens, "morph compositions")
            samples = tokens.count("the number of morph samples")
            morphs = tokens.count("the number of morphs")
            tokens.numbers(1 + samples * (5 + morphs), "the morph compositions")
        if tokens.code("the switch for selectivity data", (0, 1)):
            refuse(tokens, "empirical selectivity data")


def _theta_lines(likelihood: Number, position: Number) -> int:
    """How many parameter lines the control file must have for this likelihood."""
    return int(position) + (likelihood == 3) if likelihood else 0
