"""Every key that takes a number can take a quantity of any result, with its group, unit and draws."""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
import pytest
from chain.keys import keys
from chain.options import STREAM, YEARLY, Use

import sharkstock as sk
from sharkstock.core.draws import Bracketed, Uncertain, central
from sharkstock.core.results import Check
from sharkstock.estimation.estimates import Estimates

pytestmark = pytest.mark.slow

MOVED, DROPPED = 3, 5
PRIORS = [key for key in keys("number") if key.startswith(("production.", "growth.priors."))]
IN_A_MODEL = [key for key in keys("number", "curve") if key.startswith("population.")]
#: These give no draws by id: the uncertainty ends in a table, or (as its notes say) is not used.
WITHOUT_IDS = ("scenarios.", "tag_growth.")
CENTRAL_ONLY = ("composition.",)
#: Von Bertalanffy growth at a given length does not depend on these.
UNUSED = ("tag_growth.growth.birth_length", "tag_growth.growth.t0")
OTHERS = [key for key in keys("number") if key not in (*PRIORS, *IN_A_MODEL)]


def use_of(key):
    return Use.of(key, lambda value: isinstance(value, Real | Uncertain))[0]


def giver(value, draws, unit=""):
    """A reference to the south, in a result whose other rows would be impossible for any key."""
    estimates = Estimates("litter")
    for region in (None, "north"):
        estimates.add("x", np.nan, unit, region=region)
    estimates.add("x", value, unit, draws=draws, region="south")
    return {"from": estimates.result(), "quantity": "x", "region": "south"}


def plain(value):
    draws = value * np.linspace(1, 0.99, STREAM.draws)
    draws[DROPPED] = np.nan
    return draws


def marked(value):
    """The same draws, but for one that is moved."""
    draws = plain(value)
    draws[MOVED] = 0.8 * value
    return draws


@pytest.mark.parametrize("key", [key for key in OTHERS if not key.startswith(WITHOUT_IDS + CENTRAL_ONLY)])
def test_draw_i_meets_draw_i(key):
    use = use_of(key)
    steady = use.run(giver(use.value, plain(use.value))).draws
    found = use.run(giver(use.value, marked(use.value))).draws[steady.columns]
    same = np.isclose(found, steady, rtol=1e-4, equal_nan=True).all(axis=1)
    assert list(np.flatnonzero(~same)) == [MOVED]
    assert any(list(found.index[found[name].isna()]) == [DROPPED] for name in found)


@pytest.mark.parametrize("key", [key for key in OTHERS if key.startswith(WITHOUT_IDS) and key not in UNUSED])
def test_draws_widen_a_table(key):
    use = use_of(key)

    def width(spread):
        result = use.run(giver(use.value, use.value * np.linspace(1 - spread, 1 + spread, STREAM.draws)))
        tables = [each for each in (result.estimates, *result.tables.values()) if "upper" in each]
        return sum((each["upper"] - each["lower"]).sum() for each in tables)

    assert width(0.3) > width(0) + 1e-4


@pytest.mark.parametrize("key", [key for key in OTHERS if key.startswith(CENTRAL_ONLY)])
def test_a_key_that_takes_only_the_central_value_says_so(key):
    use = use_of(key)
    result = use.run(giver(use.value, marked(use.value)))
    pd.testing.assert_frame_equal(result.estimates, use.run(use.value).estimates)
    assert "central" in " ".join(result.notes)


def test_an_interval_without_draws_never_becomes_a_constant():
    estimates, found = Estimates("cpue"), []
    estimates.add("rate", 0.84, lower=0.61, upper=1.16, year=2020)
    result = estimates.result()
    for rate in ({"from": result, "year": 2020}, result.value("rate", year=2020)):
        history = sk.build_catch_history(
            {"a": {"method": "effort", "table": YEARLY, "rate": rate}}, draws=4000
        )
        catch = history.row("catch", year=2020)[["estimate", "lower", "upper"]]
        assert list(catch) == pytest.approx([900 * 0.84, 900 * 0.61, 900 * 1.16], rel=0.02)
        assert "made from its interval" in " ".join(history.warnings)
        found.append(history.value("catch", year=2020).draws)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("points", [(1, 2, 9), (-3, -1, 0.5), (0, 0, 0.2), (0, 0.1, 0.5)])
def test_draws_from_an_interval_have_its_ends_and_are_their_own(points):
    lower, estimate, upper = points
    draws, others = (Bracketed.of(estimate, lower, upper, name).drawn(100_000).draws for name in "ab")
    assert np.quantile(draws, [0.025, 0.5, 0.975]) == pytest.approx(points, rel=0.03, abs=0.01)
    assert abs(np.corrcoef(draws, others)[0, 1]) < 0.02
    assert lower < 0 or draws.min() >= 0


def test_a_value_that_is_missing_or_unsound_is_not_taken_in_silence():
    reference = giver(30, plain(30))
    with pytest.raises(sk.InputError, match="could not be estimated"):
        sk.estimate_mortality(max_age=reference | {"region": "north"})
    with pytest.raises(sk.InputError, match="none fit its interval"):
        sk.estimate_mortality(max_age=Bracketed.of(30, 20, np.inf, "x"))
    with pytest.raises(sk.InputError, match="sex: picks from a result"):
        sk.estimate_mortality(max_age={"from": 30, "sex": "male"})
    unsound = replace(reference["from"], health=(Check("converged", "failed", ""),))
    assert "which is unhealthy" in " ".join(
        sk.estimate_mortality(max_age=reference | {"from": unsound}).warnings
    )


@pytest.mark.parametrize("key", IN_A_MODEL)
def test_a_model_is_refitted_to_draw_i(key):
    use = use_of(key)
    model, _ = use.check(giver(use.value, marked(use.value)))
    drawn, typed = model.parameters.drawn_values(STREAM.draws), use.check(use.value)[0].parameters
    np.testing.assert_array_equal(model.parameters.central_values(), typed.central_values())
    computed = [slot for filled, _ in typed.computed for slot in filled.flat]
    slots = np.setdiff1d(np.flatnonzero(np.isnan(drawn[DROPPED])), computed)
    assert len(slots)
    np.testing.assert_array_equal(drawn[:, slots].T, [marked(use.value)] * len(slots))


@pytest.mark.parametrize("key", PRIORS)
def test_a_prior_follows_the_draws(key):
    use = use_of(key)
    draws = central(use.value) * np.random.default_rng(1).lognormal(0, 0.1, 2000)
    reference, name = giver(central(use.value), draws), use.path[-1]
    if use.kind == "production":
        prior = getattr(use.check({"prior": reference})[0].settings, name).distribution
        with pytest.raises(sk.InputError, match="give it as a prior"):
            use.check(reference)
    else:
        prior = getattr(use.check(reference)[0].settings.priors, name)
    shares = np.array([0.025, 0.5, 0.975])
    assert prior.quantile(shares) == pytest.approx(np.quantile(draws, shares), rel=0.02)


#: Ratios, logarithms and coefficients, and amounts whose unit is the user's.
NO_UNIT = {
    *("coefficient", "exponent", "multiplier", "ratio", "juvenile_ratio", "males_per_female", "shape"),
    *("initial_depletion", "process_sd", "extra_sd", "catch_multiplier", "catchability", "habitat", "theta"),
    *("power", "first", "middle", "last", "cv", "cv_old", "beta", "strength", "msy_rate"),
    *("compensation", "compensation_limit", "rate", "fishing_power", "regime", "autocorrelation"),
}


@pytest.mark.parametrize(
    "key",
    [
        key
        for key in keys("number", "curve")
        if key.rpartition(".")[2] not in NO_UNIT and not key.endswith("deviations.sd")
    ],
)
def test_another_unit_is_refused(key):
    use = use_of(key)
    with pytest.raises(sk.InputError, match=r"needs a .*, but x.* is a value in fathoms"):
        use.check(giver(central(use.value), marked(central(use.value)), "fathoms"))
