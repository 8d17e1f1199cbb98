"""Reference points at targets, the years that they rest on, and the bridge to another assessment."""

import numpy as np
import pandas as pd
import pytest
from plain_stock import AGES, YEARS, F, PlainStock
from scipy import optimize
from stocks import NET, series, stock

import sharkstock as sk

pytestmark = pytest.mark.slow

THEIRS = pd.DataFrame(
    {
        "quantity": ["msy", "depletion", "f", "f_0.1"],
        "year": [None, 1999, 1999, None],
        "estimate": [100, 0.5, 0.2, 0.1],
        "se": [10, None, None, None],
    }
)


def per_recruit(f, **biology):
    """Spawning output and yield, with the fleets sharing F as in the last year."""
    year = PlainStock(f=f * F[-1:] / F[-1].sum(), **biology)
    survival = year.survival(0, 1)
    numbers = np.exp(year.m[0] * year.settling) / 2 * np.cumprod(np.c_[[1, 1], survival[:, :-1]], axis=1)
    numbers[:, AGES[-1]] /= 1 - survival[:, -1]
    year.numbers = [numbers]
    output = numbers[0] * year.survival(0, year.spawning)[0] @ year.fecundity(0)
    return np.array([output, sum(year.caught(YEARS[0], fleet, "dead") for fleet in ("net", "line"))])


def assert_reference_points(result, steepness, unfished_output, **biology):
    """Against Beverton and Holt's R = a S / (b + S), which at equilibrium is a − b / (S per recruit)."""
    a, b = (
        4e5 * steepness / (5 * steepness - 1),
        1e5 * unfished_output * (1 - steepness) / (5 * steepness - 1),
    )

    def sustained(f):
        each = per_recruit(f, **biology)
        return each * (a - b / each[0])

    targets = {
        "spr": lambda f: per_recruit(f, **biology)[0] / per_recruit(0, **biology)[0] - 0.6,
        "depletion": lambda f: sustained(f)[0] / sustained(0)[0] - 0.35,
    }
    for name, miss in targets.items():
        f = optimize.brentq(miss, 1e-3, 0.5)
        found = [result.value(f"{each}_{name}_target") for each in ("f", "spawning_output", "yield")]
        np.testing.assert_allclose(found, [f, *sustained(f)], rtol=1e-7)
    best = optimize.minimize_scalar(lambda f: -sustained(f)[1], bounds=(0.01, 1), options={"xatol": 1e-8})
    np.testing.assert_allclose([result.value("f_msy"), result.value("msy")], [best.x, -best.fun], rtol=1e-5)


@pytest.fixture(scope="module")
def steep():
    plain = PlainStock(steepness=1, timing="pope")
    options = stock(
        catch=plain.catches(),
        fishing="pope",
        recruitment={"form": "beverton_holt", "steepness": 1},
        reference_points={"spr": 0.6, "depletion": 0.35},
        bridge={"table": THEIRS, "name": "Last time"},
    )
    return plain, sk.fit_population(**options)


def test_with_a_steepness_of_one_recruitment_is_constant(steep):
    plain, result = steep
    np.testing.assert_allclose(series(result, "recruits"), 1e5)
    assert [result.value(f"{name}_target") for name in ("spr", "depletion")] == [0.6, 0.35]
    assert_reference_points(result, 1, plain.unfished / 1e5, timing="pope")


def test_the_check_of_fishing_adds_popes_harvest_rates(steep):
    plain, result = steep
    highest = max(-np.log(plain.survival(at, 1).min()) - 0.18 for at in range(len(YEARS)))
    assert f" {highest:.2g} in" in next(check.message for check in result.health if check.name == "fishing")


def test_the_bridge_sets_their_rows_beside_ours(steep):
    plain, result = steep
    bridge = result.tables["bridge"]
    ours = np.array([result.value("msy"), plain.spawning_output[8] / plain.unfished, F[8].sum(), np.nan])
    np.testing.assert_allclose(bridge.estimate, ours)
    np.testing.assert_allclose(bridge.difference, ours / THEIRS.estimate - 1)
    np.testing.assert_array_equal(bridge.other_se, THEIRS.se)
    assert set(bridge.assessment) == {"Last time"}


def later(base, value):
    return {"base": base, "blocks": {"years": [1995, 1998], "value": value}}


@pytest.fixture(scope="module", params=["unchanged", "rescaled"])
def changed(request):
    """For four years M is lower, animals are heavier and the net takes longer ones."""
    within = (YEARS >= 1995) & (YEARS <= 1998)
    steady = {"spawning": 0.5, "settling": 0.5, "retention": 0.8, "dying": 0.5}
    then = {"m": 0.16, "coefficient": 6e-6, "net_l50": 105}
    usual = {"m": 0.18, "coefficient": 5e-6, "net_l50": 90}
    plain = PlainStock(**steady, **{name: np.where(within, then[name], usual[name]) for name in then})
    net = {"selectivity": NET | {"l50": later(90, 105)}, "retention": 0.8, "discard_mortality": 0.5}
    years = dict.fromkeys(["biology_years", "selectivity_years"], (1996, 1997))
    options = stock(
        catch=plain.catches(),
        mortality=later(0.18, 0.16),
        weight={"coefficient": later(5e-6, 6e-6), "exponent": 3},
        reproduction=stock()["reproduction"] | {"month": 7},
        fleets=stock()["fleets"] | {"net": net},
        reference_points={"spr": 0.6, "depletion": 0.35, "curve": request.param, **years},
    )
    output = plain.unfished / 1e5 if request.param == "unchanged" else per_recruit(0, **steady | then)[0]
    return sk.fit_population(**options), output, steady | then


def test_reference_points_take_the_biology_and_selectivity_of_their_years(changed):
    result, unfished_output, biology = changed
    assert_reference_points(result, 0.5, unfished_output, **biology)
    assert "1996–1997" in " ".join(result.notes)


def test_a_long_projection_settles_where_the_later_biology_and_the_regime_put_it():
    options = stock(
        catch=PlainStock().catches(),
        mortality=later(0.18, 0.16),
        reproduction=stock()["reproduction"] | {"month": 9},
        recruitment=stock()["recruitment"] | {"regime": later(0, -0.2)},
        reference_points={"biology_years": [1996, 1997]},
        fishing="pope",
    )
    shares = dict(zip(["net", "line"], F[-1] / F[-1].sum(), strict=True))
    found = sk.project(
        sk.fit_population(**options), horizon=600, strategies={"f": {"f": 0.05, "shares": shares}}, draws=2
    ).estimates
    timing = {"spawning": 8 / 12, "settling": 8 / 12, "timing": "pope"}
    unfished, (output, catch) = PlainStock(**timing).unfished, per_recruit(0.05, m=0.16, **timing)
    recruits = 1e5 * np.exp(-0.2) * 4 / 3 - unfished / 3 / output
    last = found.groupby("quantity").estimate.last()
    assert last["depletion"] == pytest.approx(recruits * output / unfished, rel=1e-6)
    assert last["catch"] == pytest.approx(recruits * catch, rel=1e-6)
