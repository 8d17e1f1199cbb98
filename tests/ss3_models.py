"""A small simulated Stock Synthesis model, any part of which a test can replace."""

import tomllib
from operator import getitem
from unittest.mock import patch

import numpy as np
import pytest
from scipy.special import ndtr

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.numerics import in_numpy
from sharkstock.population.analysis import ANALYSIS
from sharkstock.study.plan import plan_study
from sharkstock.study.references import References

YEARS, AGES = np.arange(2001, 2011), np.arange(13)
EDGES = np.arange(40.0, 201, 10)
MIDPOINTS = EDGES + 5


def short(start, phase=-1, bounds=(-50, 500), prior=(0, 0, 0)):
    """`prior` is its mean, SD and type."""
    return " ".join(map(str, [*bounds, start, *prior, phase])) + "\n"


def line(start, *args, link=0, deviations=(0, 0, 0, 0), blocks=(0, 0), **options):
    return " ".join([short(start, *args, **options).strip(), *map(str, [link, *deviations, *blocks])]) + "\n"


def lines(*starts):
    return "".join(each if isinstance(each, str) else line(each) for each in starts)


def advanced(early="0 -4", late=-1, ramp="1990 2003 2008 2011 0.8", rest="0 -5 5 0"):
    return f"1\n{early} {late} 1 {ramp} {rest}"


FILES = {
    "starter.ss": """#C Simulated: requin à pointes noires
shark.dat
shark.ctl
{from_par} 1 {reports} 0 0 0 {all_priors} 0 1
{last_phase}
10 2 0 -1 -1 0
0.0001 {retrospective} 1 1 1 4 {f_units} 0 0 0 -1
{version}
""",
    "forecast.ss": """1 2 0.4 0.4
{biology_years} {benchmark_years} 0 0 0 0
{forecast}
999
""",
    "shark.dat": """2001 2010 {seasons} 2 {spawning} {sexes} 12 {areas} 2
{fishery}
{survey_type} 1 1 0 {survey}
{catch}{more_catch}
-9999 0 0 0 0
1 1 0 0
{index_setup}
{index}
-9999 1 1 1 1
{discards}
{mean_sizes}
{bins}
1
{treatment}
-1 0.0001 0 0 0 0 1
4
60 80 100 120
{lengths}
-9999 {closing_lengths}
{ages}
{sizes_at_age}
{environment}
{size_frequencies}
{tags}
0
0
999
""",
    "shark.ctl": """{wtatage} 1 {platoons}
4 1 1 0
1 {settlement} 1 0
{movement}
{block_patterns}
1
{generated}
{mortality}
{growth} {plus_group} 0 {growth_extra}
{spread}
{maturity} {first_mature} {fecundity} {hermaphrodite} {offsets}
{female_m}{female_growth}{female_weight}{maturity_lines}{fecundity_lines}{male}{more_biology}{female_share}
{biology_in_time}
0 0 0 0 0 0 0 0 0 0
{curve} {start_on_curve} 0
{recruits}{curve_lines}{sigma}{regime}{autocorrelation}{recruitment_in_time}
{deviations}
{advanced}
0.2 {ballpark} {f_method}
{initial_f}
{q_setup}
-9999 0 0 0 0 0
{q_lines}
{size_types}
{age_types}
{selectivity}
{selectivity_in_time}
{semi_parametric}
0
{adjustments}
-9999 1 0
{lambda_phase} {sd_offset}
{lambdas}
-9999 1 1 1 1
0
999
""",
}
PARTS = {
    **dict.fromkeys(["from_par", "all_priors", "retrospective", "discards", "mean_sizes", "ages"], 0),
    **dict.fromkeys(["sizes_at_age", "environment", "size_frequencies", "tags", "wtatage"], 0),
    **dict.fromkeys(["block_patterns", "mortality", "hermaphrodite", "advanced", "semi_parametric"], 0),
    **dict.fromkeys(["reports", "f_units", "spawning", "areas", "platoons", "settlement", "maturity"], 1),
    **dict.fromkeys(["first_mature", "offsets", "start_on_curve", "lambda_phase", "sd_offset"], 1),
    **dict.fromkeys(["more_catch", "lengths", "movement", "growth_extra", "biology_in_time"], ""),
    **dict.fromkeys(
        ["recruitment_in_time", "initial_f", "selectivity_in_time", "adjustments", "lambdas"], ""
    ),
    "last_phase": 10,
    "version": "3.30",
    "biology_years": "0 0",
    "benchmark_years": "0 0 0 0",
    "forecast": "1 1",
    "seasons": "1 12",
    "sexes": 2,
    "fishery": "1 1 1 1 0 net",
    "survey_type": "3 1",
    "survey": "survey",
    "catch": "".join(f"{year} 1 1 {year - 1990} 0.01\n" for year in YEARS),
    "index_setup": "2 1 0 0",
    "index": "2002 7 2 10 0.2\n2005 7 2 9 0.2\n2009 7 2 7 0.3",
    "bins": "2 10 40 200",
    "treatment": "-1 0.0001 0 0 0 0 1",
    "closing_lengths": "0 " * 13,
    "generated": "1 1 1 1 1",
    "growth": "1 0 999",
    "plus_group": -998,
    "spread": "0 0",
    "fecundity": 4,
    "female_m": line(0.2),
    "female_growth": lines(55, 180, 0.2, 0.1, 0.08),
    "female_weight": lines(5e-6, 3),
    "maturity_lines": lines(130, -0.2),
    "fecundity_lines": lines(1, 0.04),
    "male": lines(0, 0, 160, 0.25, 0, 0, 6e-6, 2.95),
    "more_biology": line(1),
    "female_share": line(0.5),
    "curve": 3,
    "recruits": line(4, 1, (1, 10)),
    "curve_lines": line(0.5),
    "sigma": line(0.3),
    "regime": line(0),
    "autocorrelation": line(0),
    "deviations": "0 2002 2008 -1",
    "ballpark": -2001,
    "f_method": "3 2.9 4",
    "q_setup": "2 1 0 0 0 1",
    "q_lines": line(0),
    "size_types": "1 0 0 0\n15 0 0 1",
    "age_types": "0 0 0 0\n0 0 0 0",
    "selectivity": lines(100, 20),
}


def texts(**parts):
    assert parts.keys() <= PARTS.keys()
    return {name: text.format(**PARTS | parts) for name, text in FILES.items()}


def write(folder, **parts):
    folder.mkdir(exist_ok=True)
    for name, text in texts(**parts).items():
        (folder / name).write_text(text, "utf-8")
    return folder


class Translated:
    """The study as written and read back, and the engine's view of it at the starting values."""

    def __init__(self, folder, **parts):
        self.imported = sk.import_ss3(write(folder / "model", **parts), folder / "study")
        self.differences = " ".join(self.imported.differences)
        self.options = tomllib.loads(self.imported.study.read_text("utf-8"))["population"]["model"]
        plan = plan_study(self.imported.study)
        options = plan.study.analyses["population.model"]
        self.model = ANALYSIS.check(options, Stream(1, "test"), References(plan.sources, None))[0]

    def table(self, name):
        return sk.read_table(self.imported.study.with_name(f"{name}.csv"))

    def _evaluate(self, function):
        """In NumPy, as compiling each small model would take far longer than its test."""
        with in_numpy(), patch("sharkstock.population.options.curve_set.take", getitem):
            return function(self.model.stock, self.model.parameters.central_values())

    def length(self, age):
        """By sex and age, as is all that follows."""
        return self._evaluate(lambda stock, values: stock.growth.mean_length(values, age))[0]

    def sd(self, age):
        mean = self.length(age)
        return self._evaluate(lambda stock, values: stock.growth.cv(values, mean, age))[0] * mean

    def mortality(self):
        return self._evaluate(lambda stock, values: stock.mortality.at_age(values, None))[0]

    def pups(self):
        """Of females."""

        def pups(stock, values):
            return stock.reproduction.at_age(
                values, stock.growth.length_at_age(values, [0.0])[0.0], stock.weight
            )

        return self._evaluate(pups)[1][0]

    def selection(self, fleet=0, year=2010, *, kept=False):
        """The factors by length and by age."""
        fleets = self.model.stock.fleets
        found = self._evaluate(lambda _, values: (fleets.retained if kept else fleets.caught)(values))
        pattern = fleet if fleets.pattern_of is None else fleets.pattern_of[year - YEARS[0], fleet]
        return [each[0, pattern] for each in found]

    def prior_penalty(self):
        parameters = self.model.parameters
        start = parameters.central_values()[parameters.free]
        return float(self._evaluate(lambda *_: parameters.prior_penalty(parameters.to_position(start))))

    @property
    def estimated(self):
        return self.model.parameters.estimated


def refusals(folder, **parts):
    with pytest.raises(sk.InputError) as caught:
        sk.import_ss3(write(folder / "model", **parts), folder / "study")
    assert not (folder / "study").exists()
    return [str(problem) for problem in caught.value.problems]


def logistic(x):
    return 1 / (1 + np.exp(-x))


def von_bertalanffy(age, birth=55, linf=180, k=0.2):
    return linf + (birth - linf) * np.exp(-k * age)


def at_length(mean, sd):
    """The share of each age in each bin."""
    return np.diff(ndtr((EDGES[1:] - mean[..., None]) / sd[..., None]), prepend=0, append=1)


def sample(year=2005, fleet=1, sex=3, month=7, partition=0, counts="1 2 3 4 5 6 7 8"):
    return f"{year} {month} {fleet} {sex} {partition} 25 {counts}\n"


def aged(rows="2005 7 1 0 0 1 -1 -1 20 4 5 6 0 0 0", sd=0.001 + 0 * AGES, mean=-1 + 0 * AGES, bins="1 2 3"):
    errors = "\n".join(" ".join(map(str, each)) for each in (mean, sd))
    treatment = "-1 0.0001 0 0 0 0 1\n"
    return f"3\n{bins}\n1\n{errors}\n{2 * treatment}1\n{rows}\n-9999{' 0' * 14}"
