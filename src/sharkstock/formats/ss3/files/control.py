"""The control file. After biology and recruitment come fishing, catchability, selectivity and weights."""

from dataclasses import dataclass
from math import log

from sharkstock.formats.ss3.files.control_biology import Biology
from sharkstock.formats.ss3.files.control_recruitment import Recruitment
from sharkstock.formats.ss3.files.data import BYCATCH, EQUILIBRIUM_YEAR, FISHERY, Data, Fleet
from sharkstock.formats.ss3.files.parameters import Parameter, ParameterReader
from sharkstock.formats.ss3.files.results import Estimates
from sharkstock.formats.ss3.files.tokens import END_OF_LIST, Number, Row, Tokens, is_negative
from sharkstock.formats.ss3.findings import Findings

# The file's codes for the parts of the likelihood. The first five also name variance adjustments.
INDEX, DISCARDS, MEAN_SIZE, LENGTHS, AGES = 1, 2, 3, 4, 5
SIZE_AT_AGE, CATCH, INITIAL_CATCH, DEVIATIONS, PRIORS = 7, 8, 9, 10, 11
VALUE_DEVIATIONS, BALLPARK, REGIME = 12, 17, 18
SIZE_AT_AGE_ADJUSTMENT = 6

_LINK_PARAMETERS = {1: 0, 2: 0, 3: 1, 4: 1, 5: 1, 6: 2}
_RETENTION_PARAMETERS = {1: 4, 2: 8, 4: 11}
_WIDEST_LOGIT, _ALL_KEPT = 10.0, 999.0


@dataclass(frozen=True)
class Catchability:
    link: Number
    mirrored: Number
    bias_adjusted: bool
    floats: bool
    log: Parameter
    extra_sd: Parameter | None


@dataclass(frozen=True)
class Selectivity:
    pattern: Number
    discard_option: Number
    sex_option: Number
    special: Number
    curve: list[Parameter]
    retention: list[Parameter]
    offsets: list[Parameter]


class Control:
    def __init__(
        self, tokens: Tokens, data: Data, last_phase: int, findings: Findings, estimates: Estimates | None
    ) -> None:
        self._tokens, self._data, self._findings = tokens, data, findings
        self.lines = lines = ParameterReader(tokens, data.years, last_phase, findings, estimates)
        self.biology = Biology(lines, data)
        self.recruitment = Recruitment(lines, data.plus_age)
        self._read_fishing()
        self._read_catchability()
        what, lines.vector = "a fleet's selectivity types", "selparm"
        size, age = ({fleet: tokens.row(4, what) for fleet in data.fleets} for _ in range(2))
        self.by_length = {fleet: self._read_selectivity(fleet, "size", size[fleet]) for fleet in size}
        self.by_age = {fleet: self._read_selectivity(fleet, "age", age[fleet]) for fleet in age}
        self.log_thetas = lines.several(data.theta_lines, "the Dirichlet-multinomial")
        lines.close(4)
        if estimates and not findings.refused:
            estimates.finish("MGparm", "SRparm", "init_F", "Q_parm", "selparm")
        if tokens.code("the switch for 2D_AR1 selectivity", (0, 1)):
            findings.refuse(tokens, "semi-parametric (2D_AR1) selectivity")
            while True:
                tokens.skip_lines_of(7)  # the last fleet's parameters
                if tokens.row(11, "a fleet's 2D_AR1 selectivity")[0] < 0:
                    break
        if tokens.code("the switch for tag parameters", (0, 1)):
            tokens.skip_lines_of(14)
        self._read_weights()
        if not tokens.code("the switch for extra reporting", (0, 1, 2)):
            tokens.finish()

    def weight(self, part: int, fleet: Fleet | None = None) -> Number:
        """The lambda of the last phase."""
        rows = [row for row in self._lambdas if row[0] == part and (fleet is None or row[1] == fleet.number)]
        return rows[-1][3] if rows else Number(1, self._tokens.file)

    def has_weight(self, part: int, fleet: Fleet) -> bool:
        return any(row[0] == part and row[1] == fleet.number for row in self._lambdas)

    def adjustment(self, part: int, fleet: Fleet, default: float) -> float:
        return float(self._adjustments.get((part, fleet.number), default))

    def _read_fishing(self) -> None:
        tokens, data = self._tokens, self._data
        self.ballpark_f, self.ballpark_year = tokens.numbers(2, "the ballpark F")
        self.f_method = tokens.code("the F method", range(1, 5))
        self.max_f = tokens.number("the greatest F")
        #: The fleets whose F is a parameter, each with its phase.
        self.f_phases: dict[Fleet, Number] = {}
        details = 0
        if self.f_method == 2:
            phase = tokens.numbers(2, "the start and phase of F")[1]
            self.f_phases = {fleet: phase for fleet in data.fleets if fleet.kind == FISHERY}
            details = tokens.count("the number of detailed F inputs")
        elif self.f_method == 4:
            while (row := tokens.row(3, "a fleet's F setup"))[0] >= 0:
                if row[2] < 99:
                    self.f_phases[data.fleet(row[0])] = row[2]
        self.hybrid_steps = tokens.count("the number of tuning steps", 1, 30) if self.f_method > 2 else None
        if self.f_method == 4 and row[0] == END_OF_LIST + 1:
            details = len(tokens.rows(6, "detailed F inputs", is_negative))
        else:
            tokens.numbers(6 * details, "the detailed F inputs")
        if details:
            self._findings.refuse(tokens, "detailed F inputs by fleet and year")
        before = [row for row in data.catch if row[0] == EQUILIBRIUM_YEAR and row[3] > 0]
        started = {(row[1], data.fleet(row[2])) for row in before}
        self.lines.vector = "init_F"
        self.initial_f = {
            fleet: self.lines.short(f"the initial F of {fleet.name}")
            for _, fleet in sorted(started, key=lambda each: (each[0], each[1].number))
            if fleet.kind in (FISHERY, BYCATCH)
        }

    def _read_catchability(self) -> None:
        self.catchability: dict[Fleet, Catchability] = {}
        self.lines.vector = "Q_parm"
        rows = self._tokens.rows(6, "the catchability setup", lambda fleet: fleet <= 0)
        for number, link, mirrored, has_extra_sd, bias_adjusted, floats in sorted(rows):
            fleet = self._data.fleet(number)
            log_q = self.lines.long(f"LnQ of {fleet.name}")
            extra = _LINK_PARAMETERS[self._tokens.require(link, "a catchability link", _LINK_PARAMETERS)]
            self.lines.several(extra, f"the catchability link of {fleet.name}")
            extra_sd = self.lines.long(f"the extra SD of {fleet.name}") if has_extra_sd else None
            switches = bool(bias_adjusted), bool(floats)
            self.catchability[fleet] = Catchability(link, mirrored, *switches, log_q, extra_sd)
        self.lines.close(2)

    def _read_selectivity(self, fleet: Fleet, of: str, setup: Row) -> Selectivity:
        given, discard_option, sex_option, special = setup
        pattern = Number(given % 100 if of == "age" else given, given.place)  # hundreds are a first age
        counts = _curve_parameters(of, abs(int(special)), self._data)
        count = counts[self._tokens.require(pattern, f"a pattern of {of} selectivity", counts)]
        sexed = self._tokens.require(sex_option, "a selectivity's sex option", range(5))
        shifts = 0 if not sexed else 4 if sexed < 3 else 3 if pattern in (1, 12) else 5
        several, name = self.lines.several, fleet.name
        curve = several(count, f"the {of} selectivity of {name}")
        retention = several(_RETENTION_PARAMETERS.get(int(discard_option), 0), f"the retention of {name}")
        if retention and retention[2].lower >= 0:
            self._to_logit(retention[2], fleet)
        offsets = several(shifts, f"the sex offsets of {name}")
        return Selectivity(given, discard_option, sex_option, special, curve, retention, offsets)

    def _to_logit(self, asymptote: Parameter, fleet: Fleet) -> None:
        """A lower bound of 0 or more marks the greatest retention as a share. A .par file has its logit."""

        def logit(share: float) -> float:
            if not asymptote.lower < share < asymptote.upper:
                return -_WIDEST_LOGIT if share <= asymptote.lower else _WIDEST_LOGIT
            return log(share / (1 - share)) if share < 1 else _ALL_KEPT

        self._findings.announce(
            f"As in Stock Synthesis, the greatest retention of {fleet.name} is read as a share, not a logit, since "
            "its lower bound is not negative. The values of its blocks are still logits."
        )
        asymptote.start = asymptote.start if self.lines.estimates else logit(asymptote.start)
        asymptote.prior_mean = logit(asymptote.prior_mean)
        asymptote.lower, asymptote.upper = -_WIDEST_LOGIT, _WIDEST_LOGIT

    def _read_weights(self) -> None:
        tokens = self._tokens
        self._adjustments: dict[tuple[int, int], Number] = {}
        for part, fleet, value in tokens.rows(3, "variance adjustments"):
            kind = tokens.require(part, "a kind of variance adjustment", range(1, 8))
            self._adjustments[kind, self._data.fleet(fleet).number] = value
        last_phase = tokens.number("the last phase of lambdas")
        self.sd_offset = tokens.number("the SD offset")
        self._lambdas = tokens.rows(5, "lambdas")
        for part, fleet, phase, *_ in self._lambdas:
            if tokens.require(part, "a part of the likelihood", range(1, 19)) <= INITIAL_CATCH:
                self._data.fleet(fleet)
            if phase > min(last_phase, self.lines.highest_phase):
                advice = "Give the lambda of the final fit in phase 1."
                self._findings.refuse(phase, f"a lambda from phase {phase:g}, which is past the last", advice)


def _curve_parameters(of: str, special: int, data: Data) -> dict[int, int]:
    """The number of parameters of each pattern of selectivity."""
    shared = {0: 0, 11: 2, 15: 0, 27: 3 + 2 * special, 42: 5 + 2 * special}
    if of == "size":
        by_points = {6: 2 + special, 21: 2 * special, 43: 4 + special}
        return shared | by_points | {1: 2, 2: 6, 5: 2, 8: 8, 9: 6, 22: 4, 23: 6, 24: 6, 25: 3}
    walk, by_sex = (special or data.plus_age) + 1, 4 + special * data.sexes
    by_ages = {14: data.plus_age + 1, 17: walk, 41: 2 + walk, 44: by_sex, 45: by_sex}
    return shared | by_ages | {10: 0, 12: 2, 13: 8, 16: 2, 18: 8, 19: 6, 20: 6, 26: 3}
