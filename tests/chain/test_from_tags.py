"""From simulated tags to life tables. Reporting differs by region, shedding by tag type, and F by age."""

import numpy as np
import pandas as pd
import pytest
from chain.links import covers, in_model, refused, run
from stocks import build, design, stock

import sharkstock as sk

M, F_YOUNG, F_OLD = 0.1, 0.3, 0.05  # the net takes ages 0 to 2 in the north, the line the rest in the south
REPORTING, SHEDDING = {"north": 0.9, "south": 0.3}, {"dart": 0.3, "fin": 0.03}
LINF = {"female": 240, "male": 150}
LIFE = {"mortality": M, "max_age": 25, "age_at_maturity": 8, "litter_size": 6}

STUDY = """
tables.tags.units.release_length = "mm"
growth.shark = { table = "aged", by = "sex", models = "von_bertalanffy" }
mortality.shark = { max_age = { uniform = [53.9, 54.1] }, methods = "hamel_cope" }
reporting.shark = { table = "fishers", by = "region" }
shedding.shark = { table = "doubles", by = "tag_type", models = "continuous", intervals = "asymptotic" }
tag_growth.shark = { table = "tags", by = "sex", growth = "growth.shark", where.tag_type = "fin" }

[tag_mortality.shark]
table = "tags"
by = "tag_type"
mortality = "mortality.shark"
reporting = "reporting.shark"
shedding = "shedding.shark"
growth = "growth.shark"
age_groups = [0, 3]
oldest_age = 8

[demography.fished]
mortality = 0.1
max_age = 25
age_at_maturity = 8
litter_size = 6
fishing = { from = "tag_mortality.shark", tag_type = "fin" }

[scenarios.shark]
demography = "demography.fished"
multipliers = [0, 1]
growth = "growth.shark"
size_limits = { minimum = 110 }
"""


def length_at(age, sex):
    linf = pd.Series(sex).map(LINF).to_numpy()
    return linf - (linf - 50) * np.exp(-0.12 * age)


def release(random, count=12_000):
    """Followed month by month for four years. Every animal's birthday is 1 January."""
    sex, kind = random.choice(list(LINF), count), random.choice(list(SHEDDING), count)
    first, shed = random.integers(0, 7, count), pd.Series(kind).map(SHEDDING).to_numpy()
    at_large, caught, young = np.ones(count, bool), np.full(count, np.nan), np.zeros(count, bool)
    for month in range(48):
        is_young = first + month // 12 < 3
        f = np.where(is_young, F_YOUNG, F_OLD)
        ends = at_large & (random.random(count) < -np.expm1(-(f + M + shed) / 12))
        told = random.random(count) < f / (f + M + shed) * np.where(is_young, *REPORTING.values())
        caught[ends & told], young[ends & told] = (month + 0.5) / 12, is_young[ends & told]
        at_large &= ~ends
    back = np.isfinite(caught)
    return pd.DataFrame(
        {
            "sex": sex,
            "tag_type": kind,
            "release_date": 2001.001,
            "release_length": 10 * length_at(first, sex),
            "recapture_date": 2001 + caught,
            "recapture_length": length_at(first + caught, sex) + random.normal(0, 1, count),
            "recapture_region": np.where(back, np.where(young, "North", "South"), None),
            "recapture_fleet": np.where(back, np.where(young, "net", "line"), None),
        }
    )


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    random = np.random.default_rng(1)
    aged = design(sex=list(LINF), age=range(25), animal=range(6))
    aged["length"] = length_at(aged["age"], aged["sex"]) + random.normal(0, 1, len(aged))
    fishers = design(region=list(REPORTING), fisher=range(40)).assign(catch=10)
    fishers["tags_returned"] = 50 * (fishers["fisher"] < 40 * fishers["region"].map(REPORTING))
    fishers["fisher"] = fishers.index
    doubles = design(tag_type=list(SHEDDING), years_at_liberty=[0.5, 1, 2, 4])
    kept = np.exp(-doubles["tag_type"].map(SHEDDING) * doubles["years_at_liberty"])
    doubles = doubles.assign(one_tag=np.round(4000 * kept * (1 - kept)), two_tags=np.round(2000 * kept**2))
    tables = {"aged": aged, "fishers": fishers, "doubles": doubles, "tags": release(random)}
    return run(tmp_path_factory.mktemp("tags"), STUDY, **tables)


@covers("reporting", "tag_mortality.reporting")
@covers("shedding", "tag_mortality.shedding")
@covers("growth", "tag_mortality.growth")
@covers("mortality", "tag_mortality.mortality")
@pytest.mark.parametrize("tag_type", SHEDDING)
def test_f_at_age_is_recovered_from_each_type_of_tag(results, tag_type):
    def f(**labels):
        return results["tag_mortality.shark"].row("f", tag_type=tag_type, **labels).estimate

    assert f(age=2) == pytest.approx(F_YOUNG, rel=0.08)
    assert f(age=3) == pytest.approx(F_OLD, rel=0.2)
    assert f(age=2, fleet="line") == f(age=3, fleet="net") == 0


@covers("growth", "tag_growth.growth")
def test_growth_from_tags_is_compared_with_that_of_the_same_sex(results):
    rates = results["tag_growth.shark"].tables["growth_rates"].query("source == 'ages'")
    expected = -np.expm1(-0.12) * (rates["sex"].map(LINF) - rates["length"])
    assert rates["estimate"].to_numpy() == pytest.approx(expected.to_numpy(), rel=0.03)


def lotka(r, survival):
    """Daughters born to a newborn female, discounted at r."""
    alive = np.cumprod(np.column_stack([np.ones(len(r)), survival[:, :-1]]), axis=1)
    return 3 * (alive * np.exp(-np.outer(r, np.arange(26))))[:, 8:].sum(axis=1)


def f_at_age(results, **fleet):
    tags = results["tag_mortality.shark"]
    return np.column_stack(
        [tags.value("f", tag_type="fin", age=min(age, 8), **fleet).draws for age in range(26)]
    )


@covers("tag_mortality", "demography.fishing", "demography.harvest")
def test_a_life_table_takes_f_by_age_and_draw(results):
    f, tags = f_at_age(results), {"from": results["tag_mortality.shark"], "tag_type": "fin"}
    assert lotka(results["demography.fished"].value("r").draws, np.exp(-M - f)) == pytest.approx(1)
    harvested = sk.analyse_demography(**LIFE, harvest=tags, draws=200)
    assert lotka(harvested.value("r").draws, np.exp(-M) * (1 - f)) == pytest.approx(1)
    assert "instantaneous" in " ".join(harvested.warnings)


@covers("demography", "scenarios.demography")
@covers("growth", "scenarios.growth")
def test_scenarios_keep_each_fleets_ages_and_the_growth_of_females(results):
    def r(scenario):
        return results["scenarios.shark"].value("r", scenario=scenario).draws

    net, line = (f_at_age(results, fleet=fleet) for fleet in ("net", "line"))
    assert lotka(r("line × 0, net × 1"), np.exp(-M - net)) == pytest.approx(1)
    assert lotka(r("line × 1, net × 0"), np.exp(-M - line)) == pytest.approx(1)
    # Females pass 110 cm at age 3.2, and males at 7.6.
    spared = [np.exp(-M - line * (np.arange(26) >= age)) for age in (3, 4)]
    fewer, more = (lotka(r("keep over 110 cm"), survival) for survival in spared)
    assert (fewer < 1).all()
    assert (more > 1).all()


def test_a_group_or_year_that_the_tags_lack_is_refused(results):
    tags = results["tag_mortality.shark"]
    with refused("Say which tag_type"):
        sk.analyse_demography(**LIFE, fishing=tags)
    with refused("no year '2009'"):
        sk.analyse_demography(**LIFE, fishing={"from": tags, "tag_type": "fin", "year": 2009})


def tagged_stock(**types):
    released = design(year=[2000], sex=["female"], age=[3], tag_type=list(types)).assign(released=500)
    return stock(
        tags={"table": released, "recaptures": design(year=[2001]).assign(recaptures=5), "types": types}
    )


@covers("shedding", "population.tags.types.shedding")
@covers("reporting", "population.tags.types.reporting")
def test_each_type_of_tag_in_a_model_sheds_at_its_own_rate(results):
    rates = {
        "shedding": results["shedding.shark"],
        "reporting": {"from": results["reporting.shark"], "region": "south"},
    }
    given = in_model(build(tagged_stock(dart=rates, fin=rates)))
    for name, rate in SHEDDING.items():
        assert given[f"shedding[tag_type={name}]"].central == pytest.approx(rate, rel=0.02)
        assert given[f"reporting[tag_type={name}]"].central == pytest.approx(REPORTING["south"])
    with refused("no shedding_rate for the tag_type 'disc'"):
        build(tagged_stock(disc=rates))


def test_a_model_does_not_forget_tags_that_are_lost_at_once():
    kept = 0.7 * np.exp(-0.1 * (years := np.array([0.1, 0.5, 1, 2, 4])))
    doubles = {"one_tag": np.round(800 * kept * (1 - kept)), "two_tags": np.round(400 * kept**2)}
    table = pd.DataFrame({"years_at_liberty": years, **doubles})
    shedding = sk.fit_shedding(table, models="immediate_and_continuous", intervals="asymptotic")
    with refused("30% of tags lost at once"):
        build(tagged_stock(dart={"shedding": shedding, "reporting": 0.8}))
    build(tagged_stock(dart={"shedding": {"from": shedding, "quantity": "shedding_rate"}, "reporting": 0.56}))
