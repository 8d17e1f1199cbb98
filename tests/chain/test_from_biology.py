"""From dissections to life tables and a model, for two simulated species whose sexes differ sharply."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from chain.links import covers, in_model, refused, run
from chain.options import SHARKS, STREAM
from stocks import build, design, stock

import sharkstock as sk
from sharkstock.population.analysis import ANALYSIS as POPULATION

pytestmark = pytest.mark.slow

LINF = {("small", "female"): 120, ("small", "male"): 95, ("large", "female"): 260, ("large", "male"): 200}
K, BIRTH = {"small": 0.25, "large": 0.1}, {"small": 30, "large": 60}
CONDITION = {"small": 3e-6, "large": 9e-6}  # kg per cm³ of a female; males are a fifth lighter
L50, PUPS_PER_CM = {"small": 85, "large": 190}, {"small": 0.03, "large": 0.06}
THETA1 = {"net": 12, "drift": 20}
SPECIES = pd.DataFrame({"species": ["Large", "Small"]})  # in another order and case

STUDY = """
tables.sharks.columns = { length = "TL", fork_length = "FL" }
tables.sharks.units = { length = "mm", fork_length = "mm", weight = "g" }
ageing.all = { table = "sharks", readers = ["a", "b"] }
conversion.total = { table = "sharks", response = "length", predictor = "fork_length", by = "species" }
conversion.weight = { table = "sharks", by = ["species", "sex"] }
conversion.by_species = { table = "sharks", by = "species" }
conversion.large = { table = "sharks", by = "sex", where.species = "large" }
conversion.by_fork = { table = "sharks", predictor = "fork_length", where.species = "large" }
mesh_selectivity.nets = { table = "nets", by = "fleet", models = "normal_location" }

[growth.all]
table = "ageing.all"
by = ["species", "sex"]
models = "von_bertalanffy"
fill = "conversion.total"

[growth.by_species]
table = "ageing.all"
where.sex = "female"
by = "species"
models = "von_bertalanffy"
fill = "conversion.total"

[growth.large]
table = "ageing.all"
where.species = "large"
by = "sex"
models = ["von_bertalanffy", "gompertz"]
fill = "conversion.total"

[maturity.all]
table = "sharks"
by = ["species", "sex"]
growth = "growth.all"
fill = "conversion.total"

[litter.all]
table = "sharks"
where.sex = "female"
by = "species"
fill = "conversion.total"

[mortality.large]
growth = "growth.large"
weight = "conversion.large"
max_age = 30
methods = ["jensen_k", "lorenzen"]

[demography.large]
mortality = { from = "mortality.large", method = "lorenzen" }
age_at_maturity = { from = "maturity.all", species = "large" }
litter_size = { from = "litter.all", species = "large" }
max_age = 30

[compensation.both]
table = "species"
pupping_interval = { uniform = [1.8, 2.2] }

[population.both]
species = "species"
years = [2020, 2020]
plus_age = 30
length_bins = { first = 20, last = 300, width = 10 }
unfished_recruits = 1e5
refits = 0
growth = { from = "growth.all", cv = 0.08 }
weight = "conversion.weight"
mortality = "compensation.both"
recruitment = { form = "beverton_holt", compensation = "compensation.both" }
reproduction = { maturity = "maturity.all", litter = { from = "litter.all", form = "linear" } }
fleets.net.selectivity = { from = "mesh_selectivity.nets", model = "normal_location", mesh = 6 }
fleets.drift.selectivity = { from = "mesh_selectivity.nets", model = "normal_location", mesh = 6 }
"""


def length_at(age, species, sex="female"):
    return LINF[species, sex] - (LINF[species, sex] - BIRTH[species]) * np.exp(-K[species] * age)


def dissect(random):
    parts = []
    for species, sex in LINF:
        age = random.integers(0, 4 / K[species], 200)
        length = length_at(age, species, sex) + random.normal(0, 2, 200)
        middle = L50[species] * (1 if sex == "female" else 0.8)
        weight = CONDITION[species] * (1 if sex == "female" else 0.8) * length**3
        columns = {
            # The oldest half have only a fork length, so growth rests on its conversion.
            "TL": np.where(age > 2 / K[species], np.nan, 10 * length),
            "FL": 10 * length * (0.9 if species == "small" else 0.7) + random.normal(0, 3, 200),
            "weight": 1000 * weight * random.lognormal(0, 0.03, 200),
            "mature": random.random(200) < 1 / (1 + np.exp((middle - length) / (0.04 * middle))),
            "litter_size": np.round(1 + PUPS_PER_CM[species] * length + random.uniform(-1, 1, 200)),
        }
        parts.append(pd.DataFrame({"species": species, "sex": sex[0].upper(), "a": age, "b": age, **columns}))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    random = np.random.default_rng(1)
    nets = design(fleet=list(THETA1), mesh=[5, 6, 7], length=range(40, 170, 5))
    peak = nets["fleet"].map(THETA1) * nets["mesh"]
    nets["count"] = random.poisson(60 * np.exp(-(((nets["length"] - peak) / 15) ** 2) / 2))
    species = SPECIES.assign(a50=[11, 4], max_age=[35, 14], litter_size=[10, 5])
    return run(tmp_path_factory.mktemp("biology"), STUDY, sharks=dissect(random), nets=nets, species=species)


def same(found, expected):
    assert found.central == expected.central
    np.testing.assert_array_equal(found.draws, expected.draws)


def model_of(**changes):
    """A model and its warnings."""
    bins = {"first": 20, "last": 300, "width": 10}
    return POPULATION.check(stock(length_bins=bins, **changes), STREAM)


@covers("ageing", "growth.table")
@covers("conversion", "growth.fill")
@pytest.mark.parametrize(("species", "sex"), LINF)
def test_ages_and_filled_lengths_reach_growth_in_cm(results, species, sex):
    linf = results["growth.all"].row("linf", species=species, sex=sex)
    assert linf.estimate == pytest.approx(LINF[species, sex], rel=0.015)


def test_consensus_ages_keep_the_units_and_headers_of_their_file(results):
    """Lengths in the file are total lengths, so a conversion to fork length must not fill them."""
    sharks = results["ageing.all"].tables["ages"].dropna()
    to_fork = sharks[["fork_length", "length"]].set_axis(["length", "total_length"], axis=1)
    to_fork.attrs = {"file": "sharks.csv", "headers": {"length": "FL", "total_length": "TL"}}
    wrong = sk.fit_conversion(to_fork, response="length", predictor="total_length")
    with refused("gives FL, but this analysis reads TL"):
        sk.fit_growth(results["ageing.all"], fill=wrong)


@covers("growth", "maturity.growth")
@covers("conversion", "maturity.fill")
@pytest.mark.parametrize(("species", "sex"), LINF)
def test_each_ogive_meets_its_own_curve_draw_by_draw(results, species, sex):
    group, maturity = {"species": species, "sex": sex}, results["maturity.all"]
    l50, age = maturity.value("l50", **group), maturity.value("age_at_maturity", **group)
    assert l50.central == pytest.approx(L50[species] * (1 if sex == "female" else 0.8), rel=0.04)
    linf, k, birth = (
        results["growth.all"].value(name, **group).draws for name in ("linf", "k", "birth_length")
    )
    assert age.draws == pytest.approx(np.log((linf - birth) / (linf - l50.draws)) / k)


@covers("conversion", "litter.fill")
def test_mothers_without_a_length_are_filled_by_their_species(results):
    for species, slope in PUPS_PER_CM.items():
        assert results["litter.all"].row("slope", species=species).estimate == pytest.approx(slope, abs=0.004)
    assert results["litter.all"].tables["litters"]["length"].notna().all()


@covers("conversion", "mesh_selectivity.fill")
def test_fork_lengths_in_a_net_become_total_lengths(results):
    nets = design(mesh=[5, 6, 7], total=range(70, 180, 5)).assign(species="large", length=np.nan)
    nets["count"] = np.round(90 * np.exp(-(((nets["total"] - 20 * nets["mesh"]) / 15) ** 2) / 2))
    nets["fork_length"] = 0.7 * nets["total"]
    fit = sk.fit_mesh_selectivity(nets, models="normal_location", fill=results["conversion.total"])
    assert fit.row("theta1").estimate == pytest.approx(20, rel=0.01)


@covers("growth", "mortality.growth")
@covers("conversion", "mortality.weight")
def test_mortality_is_that_of_females_at_each_age(results):
    mortality, female = results["mortality.large"], {"sex": "female", "model": "von_bertalanffy"}
    k = results["growth.large"].value("k", **female)
    assert mortality.value("m", method="jensen_k").draws == pytest.approx(1.5 * k.draws)
    for age in (0, 1, 20):
        grams = 1000 * CONDITION["large"] * length_at(age, "large") ** 3
        assert mortality.row("m", method="lorenzen", age=age).estimate == pytest.approx(
            3 * grams**-0.288, rel=0.012
        )


@covers("mortality", "demography.mortality")
def test_each_life_table_solves_lotkas_equation_for_its_own_draws(results):
    m = np.column_stack(
        [results["mortality.large"].value("m", method="lorenzen", age=a).draws for a in range(31)]
    )
    maturity = results["maturity.all"].value("age_at_maturity", species="large", sex="female").draws
    daughters = results["litter.all"].value("litter_size", species="large").draws / 2
    r, ages = results["demography.large"].value("r").draws, np.arange(31)
    alive = np.exp(m - m.cumsum(axis=1) - np.outer(r, ages))
    assert (alive * (ages >= maturity[:, None])).sum(axis=1) * daughters == pytest.approx(1)


@covers("growth", "population.growth")
@covers("conversion", "population.weight")
@pytest.mark.parametrize(("species", "sex"), LINF)
def test_each_species_and_sex_grows_and_weighs_as_its_own(results, species, sex):
    given, own = in_model(results["population.both"]), f"[sex={sex};species={species.title()}]"
    for name in ("linf", "k", "birth_length"):
        same(given[name + own], results["growth.all"].value(name, species=species, sex=sex))
    for name in ("coefficient", "exponent"):
        same(given[f"weight_{name}{own}"], results["conversion.weight"].value(name, species=species, sex=sex))
    kg = given[f"weight_coefficient{own}"].central * 80 ** given[f"weight_exponent{own}"].central
    assert kg == pytest.approx(CONDITION[species] * (1 if sex == "female" else 0.8) * 80**3, rel=0.02)


@covers("maturity", "population.reproduction.maturity")
@covers("litter", "population.reproduction.litter")
@covers("compensation", "population.mortality")
@pytest.mark.parametrize("species", K)
def test_each_species_breeds_and_dies_as_its_own(results, species):
    given, own = in_model(results["population.both"]), f"[species={species.title()}]"
    for name in ("l50", "l95"):
        same(
            given[f"maturity_{name}{own}"], results["maturity.all"].value(name, species=species, sex="female")
        )
    for name in ("intercept", "slope"):
        same(given[f"litter_{name}{own}"], results["litter.all"].value(name, species=species))
    for name in ("m_adult", "m_juvenile", "compensation"):
        same(given[name + own], results["compensation.both"].value(name, species=species.title()))


@covers("mesh_selectivity", "population.fleets.selectivity")
@pytest.mark.parametrize("fleet", THETA1)
def test_each_fleet_takes_its_own_net(results, fleet):
    theta1 = in_model(results["population.both"])[f"selectivity_theta1[fleet={fleet};species=Large]"]
    same(theta1, results["mesh_selectivity.nets"].value("theta1", fleet=fleet))
    assert theta1.central == pytest.approx(THETA1[fleet], rel=0.02)


@covers("mesh_selectivity", "population.fleets.blocks.selectivity", "population.fleets.retention")
@covers("mesh_selectivity", "population.fleets.blocks.retention", "population.availability")
@covers("mesh_selectivity", "population.fleets.discard_survival")
def test_a_fitted_net_serves_wherever_a_curve_by_length_can(results):
    nets = results["mesh_selectivity.nets"]
    curve = {"from": nets, "model": "normal_location", "fleet": "drift", "mesh": 6}
    block = {"years": [2000, 2005], "selectivity": curve, "retention": curve}
    net = {"selectivity": 1, "retention": curve, "discard_mortality": 0.5, "blocks": block}
    net["discard_survival"] = curve
    model, _ = model_of(fleets={"net": net, "line": {"selectivity": 1}}, availability=curve)
    taken = [value for name, value in in_model(model).items() if "theta1" in name]
    assert len(taken) == 5
    for value in taken:
        same(value, nets.value("theta1", fleet="drift"))


@covers("maturity", *(f"population.fleets.{key}" for key in ("selectivity", "retention")))
@covers(
    "maturity",
    *(f"population.fleets.blocks.{key}" for key in ("selectivity", "retention", "age_selectivity")),
)
@covers("maturity", "population.availability", "population.fleets.discard_survival")
def test_a_fleet_can_meet_the_mature_animals_of_each_sex(results):
    maturity = results["maturity.all"]
    curve, aged = {"from": maturity, "species": "large"}, sk.fit_maturity(SHARKS, at="age")
    block = {
        "years": [2000, 2005],
        "selectivity": curve,
        "retention": curve,
        "age_selectivity": {"from": aged},
    }
    net = {
        "selectivity": curve,
        "age_selectivity": {"from": aged},
        "retention": curve,
        "discard_mortality": 0.5,
        "discard_survival": curve,
    }
    model, _ = model_of(
        fleets={"net": net | {"blocks": block}, "line": {"selectivity": 1}}, availability=curve
    )
    given = in_model(model)
    for sex in ("female", "male"):
        taken = [value for name, value in given.items() if "l50" in name and f"sex={sex}" in name]
        assert len(taken) == 6
        for value in taken:
            same(value, maturity.value("l50", species="large", sex=sex))
    assert [value.central for name, value in given.items() if "a50" in name] == [aged.row("a50").estimate] * 2


@covers("mortality", "population.mortality", "population.mortality.at_age")
@pytest.mark.parametrize("key", [None, "at_age"])
def test_a_model_takes_mortality_at_each_age(results, key):
    rates = {"from": results["mortality.large"], "method": "lorenzen"}
    model, warnings = model_of(mortality={key: rates} if key else rates)
    for age in (0, 1, 20):
        same(
            in_model(model)[f"m[age={age}]"],
            results["mortality.large"].value("m", method="lorenzen", age=age),
        )
    assert "plus group keeps the rate of age 20" in " ".join(warnings)


@covers("compensation", "population.species")
def test_a_table_of_compensation_keeps_its_species_and_says_that_it_has_no_draws(results):
    steady = results["compensation.both"]
    model, warnings = model_of(species=steady, mortality={"column": "m_adult"})
    assert in_model(model)["m_adult[species=Small]"] == steady.row("m_adult", species="Small").estimate
    assert "without their uncertainty" in " ".join(warnings)


def test_a_model_never_gives_its_species_the_pooled_fit(results):
    taken = {
        "growth": {"from": results["growth.by_species"], "cv": 0.1},
        "weight": results["conversion.by_species"],
    }
    model, warnings = model_of(species=SPECIES, **taken)
    assert in_model(model)["linf[species=Small]"].central == pytest.approx(120, rel=0.015)
    assert not [text for text in warnings if "pooled" in text]
    alone, _ = model_of(species=SPECIES[:1], **taken)
    assert in_model(alone)["linf"].central == pytest.approx(260, rel=0.015)
    with refused("has no linf for the species 'Lesser'"):
        model_of(species=pd.DataFrame({"species": ["Large", "Lesser"]}), **taken)
    assert "is by species, but its pooled value is taken" in " ".join(model_of(**taken)[1])
    pooled = {"growth": taken["growth"] | {"species": ""}}
    assert "pooled" not in " ".join(model_of(**pooled)[1])
    with refused("Say which species"):
        model_of(growth={"from": results["growth.all"], "cv": 0.1})


@pytest.mark.parametrize("by_sex", [False, True])
def test_one_parameter_of_a_fit_by_sex_is_not_pooled(results, by_sex):
    linf = {"from": results["growth.large"], "model": "von_bertalanffy"}
    growth = stock()["growth"] | {"linf": {"female": linf, "male": linf} if by_sex else linf}
    given = in_model(model_of(growth=growth)[0])
    assert [given[f"linf[sex={sex}]"].central for sex in ("female", "male")] == pytest.approx(
        [260, 200], rel=0.015
    )


def test_the_parameters_of_one_curve_never_pass_for_anothers(results):
    growth = results["growth.large"]
    model, _ = model_of(growth={"from": growth, "form": "gompertz", "cv": 0.1})
    same(in_model(model)["k[sex=male]"], growth.value("k", sex="male", model="gompertz"))
    with refused("is not the `model` that is taken"):
        model_of(growth={"from": growth, "form": "gompertz", "model": "von_bertalanffy", "cv": 0.1})
    with refused("should be that of a von_bertalanffy curve"):
        model_of(growth=stock()["growth"] | {"k": {"from": growth, "model": "gompertz"}})
    with refused("should be that of a von_bertalanffy curve"):
        sk.estimate_mortality(
            growth={"linf": 260, "birth_length": 60, "k": {"from": growth, "model": "gompertz"}}
        )
    with refused('Write form = "linear", or quantity = "litter_size"'):
        model_of(reproduction={"maturity": 1, "litter": results["litter.all"]})


def test_an_ogive_that_levels_off_keeps_its_asymptote(results):
    rows = results["maturity.all"].estimates.query("species == 'large' and sex == 'female'")
    top = rows[:1].assign(quantity="p_max", estimate=0.5, unit="")
    maternity = replace(results["maturity.all"], estimates=pd.concat([rows, top]))
    with refused("levels off below 1"):
        build(stock(reproduction={"maturity": {"from": maternity, "width": 20}, "litter": 6}))


def test_units_and_measures_of_length_are_not_mixed(results):
    weight = dict.fromkeys(("coefficient", "exponent"), results["conversion.large"])
    with refused("length_unit: does not apply to a fitted conversion"):
        model_of(weight=weight | {"length_unit": "mm"})
    growth, by_fork = results["growth.large"], results["conversion.by_fork"]
    for warnings in (
        model_of(growth={"from": growth, "cv": 0.1}, weight=by_fork)[1],
        sk.estimate_mortality(growth=growth, weight=by_fork, max_age=30, draws=200).warnings,
    ):
        (warning,) = (text for text in warnings if "different measures" in text)
        assert "total length (growth)" in warning
        assert "fork length (conversion)" in warning
    assert not results["mortality.large"].warnings
    with refused("has no 'coefficient'"):
        model_of(weight=results["conversion.total"])
    l50 = {"from": results["maturity.all"], "quantity": "l50", "species": "small", "sex": "male"}
    with refused("needs a value in years, but l50.* is a value in cm"):
        sk.estimate_mortality(age_at_maturity=l50)
    net = {"from": results["mesh_selectivity.nets"], "model": "normal_location", "fleet": "net", "mesh": 15.2}
    fleets = {"net": {"selectivity": net}, "line": {"selectivity": 1}}
    assert "far from those fitted, 5 to 7" in " ".join(model_of(fleets=fleets)[1])


def test_a_fit_to_males_does_not_pass_for_females(results):
    def of_males(name):
        rows = results[name].estimates.query("sex == 'male'").drop(columns="sex")
        sample = results[name].tables["sample"].assign(sex="male")
        return replace(results[name], estimates=rows, draws=None, tables={"sample": sample})

    maturity = {"from": of_males("maturity.all"), "species": "large"}
    with refused("is of males only"):
        sk.estimate_mortality(age_at_maturity=maturity)
    with refused("is of males only"):
        model_of(reproduction={"maturity": maturity, "litter": 6})
    with refused("is of males only"):
        model_of(growth={"from": of_males("growth.large"), "model": "gompertz", "cv": 0.1})
    model, _ = model_of(reproduction={"maturity": maturity | {"sex": "male"}, "litter": 6})
    assert in_model(model)["maturity_l50"].central == pytest.approx(0.8 * L50["large"], rel=0.04)


def test_a_method_is_never_chosen_for_having_fewer_labels(results):
    with refused("Say which method"):
        model_of(mortality={"prior": results["mortality.large"]})


def test_a_life_history_pooled_over_species_is_warned_of(results):
    life = {"mortality": 0.1, "max_age": 30, "age_at_maturity": 8}
    for result in (
        sk.analyse_demography(**life, litter_size=results["litter.all"]),
        sk.estimate_mortality(growth=results["growth.by_species"], methods="jensen_k"),
    ):
        assert "is by species, but its pooled value is taken" in " ".join(result.warnings)


def test_each_case_of_a_table_takes_its_own_litter(results):
    litter, cases = results["litter.all"], SPECIES.assign(max_age=30, pupping_interval=2)
    tables = sk.analyse_demography(
        table=cases, by="species", mortality=0.1, age_at_maturity=8, litter_size=litter, draws=200
    )
    steady = sk.estimate_compensation(cases, a50=8, litter_size=litter, draws=200)
    for species in SPECIES["species"]:
        own = {"litter_size": litter.value("litter_size", species=species.lower()), "draws": 200}
        own |= {"max_age": 30, "pupping_interval": 2}
        alone = sk.analyse_demography(mortality=0.1, age_at_maturity=8, **own)
        same(tables.value("r", species=species), alone.value("r"))
        same(
            steady.value("m_adult", species=species), sk.estimate_compensation(a50=8, **own).value("m_adult")
        )
