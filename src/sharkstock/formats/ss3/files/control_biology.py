"""The first part of the control file: mortality, growth and reproduction."""

from dataclasses import dataclass

from sharkstock.formats.ss3.files.data import PREDATOR, Data
from sharkstock.formats.ss3.files.parameters import Parameter, ParameterReader
from sharkstock.formats.ss3.files.tokens import Row


@dataclass(frozen=True)
class SexParameters:
    mortality: list[Parameter]
    growth: list[Parameter]  # the lengths at the two ages, K, and any that shape the curve
    spread: list[Parameter]  # of the young and the old
    weight: list[Parameter]


class Biology:
    def __init__(self, lines: ParameterReader, data: Data) -> None:
        self._lines, self._data, self._tokens = lines, data, lines.tokens
        tokens, refuse = lines.tokens, lines.findings.refuse
        self._read_structure()
        lines.read_block_patterns()
        rates = self._read_mortality()
        shapes = self._read_growth()
        self.maturity_option = tokens.code("the maturity option", range(1, 7))
        ages = data.plus_age + 1
        width = {3: ages, 4: ages, 6: len(data.length_bins)}.get(int(self.maturity_option), 0)
        self.maturity_schedule = tokens.numbers(width * self._patterns, "the maturity schedule")[:width]
        self.first_mature_age = tokens.number("the first mature age")
        self.fecundity_option = tokens.code("the fecundity option", range(1, 6))
        if changes_sex := tokens.code("the hermaphroditism option", (-1, 0, 1)):
            refuse(changes_sex, "hermaphroditism")
            tokens.numbers(2, "the setup of hermaphroditism")
        self.offsets = int(tokens.code("the parameter offset method", (1, 2, 3)))

        self.by_sex = [
            [self._read_sex(sex, rates, shapes) for _ in range(self._patterns)][0]  # noqa: RUF015
            for sex in ("female", "male")[: data.sexes]
        ]
        lines.several(3 * bool(changes_sex), "hermaphroditism")
        lines.several(self._shares_of_recruits, "the distribution of recruits")  # one share is always 1
        if (cohorts := lines.long("cohort growth")).varies:
            refuse(cohorts, "cohort growth varying in time")
        lines.several(self._movement_and_platoons, "movement and platoons")
        lines.several(7 * any(sd[0] < 0 for _, sd in data.ageing_errors), "ageing error")
        multiplied = [fleet for fleet in data.fleets if fleet.has_multiplier]
        self.catch_multipliers = {
            each: lines.long(f"the catch multiplier of {each.name}") for each in multiplied
        }
        self.female_share, *_ = [lines.long("the fraction female") for _ in range(self._patterns)]
        predators = sum(fleet.kind == PREDATOR for fleet in data.fleets)
        lines.several(predators * (1 + data.seasons * (data.seasons > 1)), "predation")
        lines.close(0)
        if seasonal := sum(each > 0 for each in tokens.numbers(10, "the switches for seasonal biology")):
            refuse(tokens, "seasonal effects on biology")
            tokens.numbers(7 * seasonal * data.seasons, "the seasonal effects")

    def _read_structure(self) -> None:
        tokens, refuse, data = self._tokens, self._lines.findings.refuse, self._data
        if tokens.code("the switch for wtatage.ss", (0, 1)):
            refuse(tokens, "empirical weight at age (wtatage.ss)")
        self._patterns = tokens.count("the number of growth patterns", 1, 100)
        if self._patterns > 1:
            refuse(tokens, f"{self._patterns} growth patterns")
        self._movement_and_platoons = 0
        if (platoons := tokens.count("the number of platoons", 1, 5)) > 1:
            refuse(tokens, f"{platoons} platoons")
            self._movement_and_platoons += tokens.numbers(1 + platoons, "the setup of platoons")[0] < 0
        method = int(tokens.code("the method of distributing recruits", (2, 3, 4)))
        tokens.number("the area of recruitment")
        count = tokens.count("the number of settlements", 1, 1000)
        tokens.number("an unused option")
        settlements = [tokens.row(4, "a settlement") for _ in range(count)]
        _, self.settlement_month, _, self.settlement_age = settlements[0]
        if (times := len({(month, age) for _, month, _, age in settlements})) > 1:
            refuse(self.settlement_month, f"recruits that settle at {times} times")
        self._shares_of_recruits = {2: self._patterns + data.areas + times, 3: count, 4: 0}[method]
        if data.areas > 1 and (moves := tokens.count("the number of movements")):
            refuse(tokens, "movement")
            tokens.numbers(1 + 6 * moves, "the setup of movement")
            self._movement_and_platoons += 2 * moves

    def _read_mortality(self) -> int:
        """Returns the number of each sex's parameters."""
        tokens, what = self._tokens, "the setup of natural mortality"
        self.mortality_option = option = tokens.code("the natural mortality option", range(7))
        self.mortality_ages: Row = []
        self.mortality_at_age: list[Row] = []
        if option == 1:
            self.mortality_ages = tokens.numbers(tokens.count("the number of breakpoints", 1, 1000), what)
            return len(self.mortality_ages)
        if option in (3, 4):
            ages, sexes = self._data.plus_age + 1, self._data.sexes
            rows = [tokens.numbers(ages, what) for _ in range(self._patterns * sexes)]
            self.mortality_at_age = rows[:: self._patterns]
            return 0
        if option == 5:
            return 6 if tokens.number(what) == 3 else 4
        self.mortality_ages = tokens.numbers({0: 0, 2: 1, 6: 2}[int(option)], what)
        return 1

    def _read_growth(self) -> int:
        """Returns the number of parameters that the curve has beyond von Bertalanffy's."""
        tokens = self._tokens
        self.growth_option = tokens.code("the growth model", (1, 2, 3, 4, 5, 8))
        self.young_age, self.old_age, self.plus_group_decay, _ = tokens.numbers(4, "the ages of growth")
        shapes = int(self.growth_option in (2, 8))
        if self.growth_option in (3, 4, 5):
            shapes = len(tokens.numbers(tokens.count("the number of K multipliers"), "the ages of K"))
        self.added_sd = tokens.number("the SD added to length at age")
        self.spread_option = tokens.code("the CV pattern", range(5))
        return shapes

    def _read_sex(self, sex: str, rates: int, shapes: int) -> SexParameters:
        def read(*names: str) -> list[Parameter]:
            return [self._lines.long(f"{sex} {name}") for name in names]

        mortality = read(*(f"M {at + 1}" if rates > 1 else "M" for at in range(rates)))
        growth = read("L_at_Amin", "L_at_Amax", "K") + self._lines.several(shapes, f"{sex} growth's shape")
        own = SexParameters(mortality, growth, read("CV_young", "CV_old"), read("Wtlen_1", "Wtlen_2"))
        if sex == "female":
            self.maturity, self.fecundity = read("Mat50%", "Mat_slope"), read("Eggs_1", "Eggs_2")
        return own
