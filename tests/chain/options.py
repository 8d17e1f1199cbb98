"""Small simulated options of every kind, which between them use every key that can be a reference."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from stocks import NET, YEARS, design, mixed_fishery, samples, stock

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.results import Result
from sharkstock.study.kinds import analysis_of

STREAM = Stream(1, "taker", 40)
#: The keys below which the user chooses the names.
_NAMED = {"fleets", "sources", "types", "valid", "reporting_by_year"}

random = np.random.default_rng(1)
GROWTH = {"linf": 200, "k": 0.12, "birth_length": 50}
FROM_T0 = {"linf": 200, "k": 0.12, "t0": -2.4}
#: Between them and GROWTH, these have every key of a typed growth curve.
OTHER_CURVES = [
    FROM_T0,
    GROWTH | {"form": "richards", "shape": 0.8},
    {"form": "growth_cessation", "linf": 200, "birth_length": 50, "max_rate": 15, "cessation": 0.3},
]
age = random.integers(0, 20, 150)
length = 200 - 150 * np.exp(-0.12 * age) + random.normal(0, 4, 150)
SHARKS = pd.DataFrame({"age": age, "length": length, "year": 2020, "region": "north"}).assign(
    weight=5e-6 * length**3 * random.lognormal(0, 0.05, 150),
    fork_length=0.8 * length + random.normal(0, 1, 150),
    mature=random.random(150) < 0.8 / (1 + np.exp((130 - length) / 8)),
    litter_size=random.poisson(length / 20) + 1,
    mesh=np.clip(np.round(length / 20 + random.normal(0, 1, 150)), 3, 9),
)
released, at_large = random.uniform(2001, 2003, 400), random.exponential(3, 400)
back, size = (random.random(400) < 0.4) & (released + at_large < 2005), random.uniform(55, 90, 400)
TAGS = pd.DataFrame({"tag": [f"t{n}" for n in range(400)], "release_date": released, "release_length": size})
TAGS["release_tags"] = 2
RETURNS = pd.DataFrame({"tag": TAGS["tag"], "recapture_date": released + at_large}).assign(
    recapture_length=size + (200 - size) * -np.expm1(-0.12 * at_large) + random.normal(0, 2, 400),
    recapture_fate=np.resize(["alive", "dead"], 400),
    recapture_tags=random.integers(1, 3, 400),
)[back]
TAGGED = {"table": TAGS, "recaptures": RETURNS}
TRIPS = design(year=[2019, 2020], trip=range(12)).assign(
    species="whaler", block="a", effort=random.uniform(5, 10, 24), catch=random.uniform(1, 2, 24)
)
YEARLY = pd.DataFrame({"year": [2019, 2020], "effort": 900.0, "catch": 80.0, "period": "late"})
LIFE = {"mortality": 0.12, "max_age": 30, "age_at_maturity": 8, "litter_size": 6}
STEADY = {"a50": 8, "a95": 11, "max_age": 30, "litter_size": 6, "pupping_interval": 2, "female_share": 0.5}
WEIGHT = {"coefficient": 5e-6, "exponent": 3}
FISHED = sk.analyse_demography(**LIFE, fishing=0.05)
PAST = {
    "table": design(year=range(2010, 2021)).assign(catch_numbers=100),
    "life_history": sk.analyse_demography(**LIFE),
    "vital_rates": "constant",
}
MEASURED = {"lengths": SHARKS[["length"]], "unfished_females": 5000}
SIZE_LIMIT = {"demography": FISHED, "size_limits": {"minimum": 100}, "release_mortality": 0.3}
TAG_RATES = {**TAGGED, "mortality": 0.15, "shedding": 0.05, "reporting": 0.7, "release_survival": 0.9}
SURPLUS = {"catch": stock()["catch"], "index": samples()["index"], "r": 0.1, "unfished_biomass": 5000}


def _population():
    young = {"form": "logistic", "a50": 2, "a95": 4}
    kept = {"retention": {"form": "logistic", "l50": 70, "width": 10}, "discard_mortality": 0.4}
    curves = {"selectivity": NET, "age_selectivity": young, **kept}
    net = curves | {
        "dogleg": {"sex": "male", "length": 120, "first": 0.1, "middle": 0.2, "last": 0.3},
        "blocks": {"years": [2000, 2005], **curves},
        "discard_survival": {"form": "logistic", "l50": 60, "width": 30},
        "initial_f": 0.01,
        "catch_multiplier": 1.2,
    }
    line = {"selectivity": NET, "extra_sd": 0.1, "catchability": 0.001, "fishing_power": 1.1}
    weighted = {"likelihood": "dirichlet_multinomial", "theta": 2}
    effort = design(year=YEARS, fleet=["net"]).assign(effort=10.0, cv=0.1)
    marked = design(year=[2000], sex=["female"], age=[3]).assign(released=500)
    misread = {"ageing_error": {"table": design(age=range(21)).assign(sd=0.5)}}
    aged = design(year=[2010], fleet=["net"], age=range(10))
    ends = {"young_age": 2, "young_length": 80, "old_age": 18, "old_length": 180, "sd": 6, "sd_old": 12}
    breeding = {"pupping_interval": 2, "breeding_share": 0.9, "female_share": 0.5, "min_length": 100}
    rates = {"juvenile": 0.25, "juvenile_until": 4, "pup": 0.5, "senescence": 0.01, "senescence_from": 15}
    yield stock(
        growth=GROWTH | {"cv": 0.1, "cv_old": 0.08},
        reproduction=stock()["reproduction"] | breeding,
        recruitment={
            "form": "beverton_holt",
            "steepness": 0.5,
            "deviations": {"sd": 0.3, "autocorrelation": 0.4},
            "regime": 0.1,
        },
        fleets={"net": net, "line": line},
        availability=0.9,
        index=samples()["index"],
        lengths={"table": samples()["lengths"], **weighted},
        mean_weights=samples()["mean_weights"],
        effort={"table": effort, "form": "power", "power": 0.9},
        ages={"table": aged.assign(count=5), **weighted, **misread},
        sizes_at_age={"table": aged.assign(mean_length=100.0, sample_size=5), **misread},
        discards=design(year=[2010], fleet=["net"]).assign(discards=5.0, cv=0.2),
        bridge=pd.DataFrame({"quantity": ["msy"], "estimate": [200.0]}),
        initial_catch={"table": pd.DataFrame({"fleet": ["net"], "catch": [5.0]}), "sd_log": 0.1},
        tags={
            "table": marked,
            "recaptures": design(year=[2001, 2002]).assign(recaptures=5),
            "types": {"dart": {"shedding": 0.1, "reporting": 0.7}},
            "reporting_by_year": {2001: 0.9},
        },
    )
    yield stock(
        unfished_recruits=None,
        unfished_biomass=9000,
        growth=FROM_T0 | {"cv": 0.1},
        mortality={"adult": 0.15, **rates},
        recruitment={"form": "beverton_holt", "compensation": 3, "compensation_limit": 2.5},
        effort={"table": effort, "form": "saturating", "saturation": 0.01},
    )
    yield stock(
        unfished_recruits=None,
        unfished_vulnerable_biomass=6000,
        growth={"form": "richards", "shape": 0.8, "k": 0.12, "birth_length": 50, **ends},
        mortality={"at_age": [0.3, 0.15], "multiplier": 1.1},
        recruitment={"form": "survival_based", "z_frac": 0.4, "beta": 1.2},
    )
    yield stock(
        growth={
            "form": "growth_cessation",
            "linf": 200,
            "birth_length": 50,
            "max_rate": 12,
            "cessation": 1,
            "cv": 0.1,
        },
        recruitment={"form": "density_dependent_pups", "strength": 0.5},
    )
    shares = design(year=[2010], region=["north"], fleet=["net"], species=["small", "large"]).assign(count=9)
    yield mixed_fishery(
        unfished_recruits=None,
        recruits_per_habitat=1e4,
        habitat=10,
        recruitment={"form": "density_dependent_pups", "msy_rate": 0.03},
        species_compositions={"table": shares, **weighted},
        neighbours={"table": pd.DataFrame({"region_a": ["north"], "region_b": ["south"]})},
    )


OPTIONS = {
    "ageing": [
        {
            "table": SHARKS.assign(a=age, b=age).drop(columns="age"),
            "readers": ["a", "b"],
            "marked": pd.DataFrame(
                {"released": 2000.5, "recaptured": [2002.5, 2004.4, 2005.6], "bands": [2, 4, 5]}
            ),
        }
    ],
    "bycatch": [{"table": TRIPS, "totals": YEARLY}, {"table": TRIPS, "totals": YEARLY, "raise_by": "catch"}],
    "catch_history": [
        {"sources": {"a": {"method": "effort", "table": YEARLY, "rate": 0.2, "multiplier": 1.5}}},
        {"sources": {"a": {"method": "share", "table": YEARLY, "share": 0.2}}},
        {
            "sources": {
                "a": {"method": "constant", "years": [2019, 2020], "catch": 50},
                "b": {"method": "ramp", "of": "a", "first_year": 2015, "first_catch": 5},
                "c": {"method": "discards", "of": "a", "ratio": 0.5, "mortality": 0.4},
            }
        },
        {
            "sources": {
                "a": {
                    "method": "interviews",
                    "table": design(fisher=list("abc")).assign(period="late", effort=20, lowest=[1, 2, 3]),
                    "effort": YEARLY,
                }
            }
        },
    ],
    "compensation": [STEADY | {"juvenile_ratio": 4}, {"table": pd.DataFrame([STEADY]).assign(species="a")}],
    "composition": [{"table": SHARKS, "totals": YEARLY, "fleet": "net", "weight": WEIGHT}],
    "conversion": [{"table": SHARKS}],
    "cpue": [
        {"table": TRIPS, "terms": "block", "habitat": pd.DataFrame({"block": ["a"], "area": [1]})},
        {
            "table": TRIPS.assign(x=np.arange(24) % 6, y=np.arange(24) // 6),
            "model": "tweedie",
            "spatial": {
                "grid": design(x=range(6), y=range(4)),
                "vertices": pd.DataFrame({"vertex": [1, 2, 3], "x": [-1, 20, -1], "y": [-1, -1, 20]}),
                "triangles": pd.DataFrame({"vertex_1": [1], "vertex_2": [2], "vertex_3": [3]}),
            },
        },
    ],
    "demography": [
        LIFE | {"pupping_interval": 2, "female_share": 0.5, "first_litter_delay": 1.2, "fishing": 0.03},
        LIFE | {"harvest": 0.03},
        {"table": pd.DataFrame([LIFE])},
    ],
    "diet": [{"table": design(stomach=range(9), prey=["squid", "crab"]).assign(count=1, weight=0.1)}],
    "genetics": [{"table": design(sample=["a", "b"], locus=["x"], genotype=["1/2", "1/1", "2/2"])}],
    "growth": [
        {"table": SHARKS, "models": "von_bertalanffy", "birth_length": 50},
        {"table": SHARKS, "priors": {"linf": sk.uncertain("linf", normal=[200, 9])}},
        {"table": SHARKS, "priors": {"birth_length": sk.uncertain("birth", normal=[50, 2])}},
    ],
    "litter": [{"table": SHARKS}],
    "logbook": [
        {
            "table": TRIPS,
            "valid": {"effort": {"at_most": 9, "fill": {"mean": [], "table": TRIPS}}},
            "coverage": YEARLY[["year"]].assign(coverage=0.5),
        }
    ],
    "maturity": [
        {"table": SHARKS, "growth": GROWTH, "p_max": 0.8},
        *({"table": SHARKS, "growth": curve} for curve in OTHER_CURVES),
    ],
    "mesh_selectivity": [{"table": SHARKS, "effort": design(mesh=range(3, 10)).assign(effort=1)}],
    "mortality": [
        {
            "growth": GROWTH,
            "weight": WEIGHT,
            "max_age": 30,
            "age_at_maturity": 8,
            "temperature": 20,
            "dry_weight_share": 0.2,
        },
        {"growth": FROM_T0, "weight": WEIGHT, "max_age": 30},
        *(
            {"growth": curve, "weight": WEIGHT, "max_age": 30, "methods": "lorenzen"}
            for curve in OTHER_CURVES
        ),
    ],
    "movement": [TAGGED],
    "population": list(_population()),
    "production": [SURPLUS | {"shape": 2, "initial_depletion": 0.9, "process_sd": 0.05, "extra_sd": 0.1}],
    "reporting": [{"table": design(fisher=list("abcd")).assign(catch=10, tags_returned=[0, 3, 4, 5])}],
    "scenarios": [
        SIZE_LIMIT | {"growth": GROWTH, "table": design(fleet=["net"], age=range(9)).assign(catch=1)},
        *(SIZE_LIMIT | {"growth": curve} for curve in OTHER_CURVES),
    ],
    "shedding": [TAGGED],
    "tag_growth": [TAGGED | {"growth": GROWTH}, *(TAGGED | {"growth": curve} for curve in OTHER_CURVES)],
    "tag_mortality": [
        TAG_RATES,
        TAG_RATES | {"growth": GROWTH},
        *(TAG_RATES | {"growth": curve} for curve in OTHER_CURVES),
        TAG_RATES | {"released_alive": "alive", "post_capture_mortality": 0.3},
    ],
    "trend": [{"index": samples()["index"], "generation_time": 8}],
    "trajectories": [
        PAST
        | MEASURED
        | {"growth": GROWTH, "female_share": 0.5, "release_year": 2015, "post_capture_mortality": 0.3},
        *(PAST | MEASURED | {"growth": curve} for curve in OTHER_CURVES),
        PAST | {"present_females": 4000},
        PAST | {"effective_size": 900, "effective_ratio": 0.5, "males_per_female": 1.2},
    ],
}


def _places(given, words, wanted):
    """The paths to the wanted values that lie at this key, or inside it."""
    if not words and wanted(given):
        yield ()
    elif isinstance(given, Mapping | list):
        is_list = isinstance(given, list)
        for name, part in enumerate(given) if is_list else given.items():
            if words and name == words[0]:
                rest = ["*", *words[1:]] if name in _NAMED else words[1:]
            elif is_list or not words or words[0] == "*":
                rest = words if is_list else words[1:]
            else:
                continue
            yield from ((name, *path) for path in _places(part, rest, wanted))


class Use:
    """Options that have a value at a key, and what happens when another stands in its place."""

    def __init__(self, kind, options, path):
        self.kind, self.options, self.path, self.value = kind, options, path, options
        for step in path:
            self.value = self.value[step]

    @classmethod
    def of(cls, key, wanted):
        """Every use of the key. A value right at the key comes before one inside it."""
        kind, *words = key.split(".")
        found = [
            cls(kind, options, path)
            for options in OPTIONS.get(kind, [])
            for path in _places(options, words, wanted)
        ]
        assert found, f"{key} can be a reference, but no options in {__name__} use it"
        return sorted(found, key=lambda use: len(use.path))

    def given(self, value):
        def put(options, path):
            if not path:
                return value
            changed = options.copy()
            changed[path[0]] = put(options[path[0]], path[1:])
            return changed

        return put(self.options, self.path)

    def check(self, value):
        return analysis_of(self.kind).check(self.given(value), STREAM)

    def run(self, value) -> Result:
        return analysis_of(self.kind).run(self.given(value), STREAM)
