"""Values that vary in time or are given on another scale, against the paths worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from plain_stock import LENGTHS, YEARS, PlainStock
from scipy import stats
from scipy.special import expit, logit
from stocks import LINE, NET, build, design, evaluate, mixed_fishery, observe, problems, series, stock, warned

import sharkstock as sk

SINCE = YEARS - YEARS[0]
WARMTH = np.sin(YEARS)
SEA = {"table": pd.DataFrame({"year": YEARS, "warmth": WARMTH}), "column": "warmth"}
STEPS = [0.1, -0.2, 0.15]
HELD = {"sd": 0.2, "years": [1994, 1996], "start": STEPS, "fixed_years": [[1994, 1996]]}
GROWTH, CURVE = stock()["growth"], stock()["recruitment"]
INDEX = design(year=YEARS, fleet=["line"]).assign(index=1.0, sd_log=0.1)
TREND = {"trend": {"rate": 0.01}}


def spread(values, first=1994):
    """By year, and 0 in the other years."""
    return np.pad(values, (first - YEARS[0], YEARS[-1] + 1 - first - len(values)))


def short(**changes):
    return {"years": [1991, 2002], "catch": None, "index": INDEX} | changes


def s_curve(middle, width):
    done = stats.norm.cdf(YEARS, middle, width)
    return (done - done[0]) / (done[-1] - done[0])


def blocks(*spans):
    return [{"years": [first, last], "value": value} for first, last, value in spans]


@pytest.mark.parametrize(
    ("keys", "path"),
    [
        (
            {
                "blocks": blocks(
                    (1993, 1994, 0.3),
                    (1995, 1996, {"offset_from": "previous", "plus": 0.1}),
                    (2001, 2002, {"offset_from": "base", "log_ratio": -1}),
                    (1998, 1998, {"offset_from": "base", "logit_shift": 1, "within": [0, 0.4]}),
                )
            },
            [0.2, 0.2, 0.3, 0.3, 0.4, 0.4, 0.2, 0.4 * expit(1), 0.2, 0.2, 0.2 / np.e, 0.2 / np.e],
        ),
        ({"trend": {"rate": 0.1, "years": [1994, 1999]}}, 0.2 * np.exp(0.1 * np.clip(YEARS - 1994, 0, 5))),
        ({"trend": {"rate": 0.1, "link": "identity"}}, 0.2 + 0.1 * SINCE),
        ({"trend": {"final": 0.4, "middle": 1995, "width": 2}}, 0.2 * 2 ** s_curve(1995, 2)),
        (
            {"covariates": SEA | {"slope": 2, "within": [0.1, 0.5]}},
            0.1 + 0.4 * expit(logit(0.25) + 2 * WARMTH),
        ),
        ({"deviations": HELD}, 0.2 * np.exp(spread(STEPS))),
        ({"deviations": HELD | {"persistence": 0.5}}, 0.2 * np.exp(spread([0.1, -0.15, 0.075]))),
        ({"deviations": HELD | {"persistence": 1, "continues": True}}, 0.2 * np.exp(spread(STEPS).cumsum())),
        (
            {"blocks": blocks((1995, 2002, 0.3)), "covariates": SEA | {"slope": 0.05, "link": "identity"}}
            | {"deviations": HELD},
            (np.where(YEARS < 1995, 0.2, 0.3) + 0.05 * WARMTH) * np.exp(spread(STEPS)),
        ),
    ],
)
def test_the_path_of_a_value(keys, path):
    model = build(stock(**short(mortality={"base": 0.2, **keys})))
    slots = model.builder.by_year(model.stock.mortality.slots["adult"])
    np.testing.assert_allclose(model.builder.central(slots)[:, 0, 0], path)


@pytest.mark.parametrize(
    ("given", "value"),
    [
        ({"log": -1.5}, np.exp(-1.5)),
        ({"logit": 1, "times": 0.2, "plus": 0.1}, 0.1 + 0.2 * expit(1)),
        ({"reciprocal": 30, "times": 5.4}, 0.18),
        ({"linear": {"log": -1}, "times": 0.5}, 0.5 / np.e),
        ({"reciprocal": {"base": 5, "trend": {"rate": 0.25}}}, 1 / (5 + 0.25 * SINCE)),
    ],
)
def test_a_value_on_another_scale(given, value):
    model = build(stock(**short(mortality=given)))
    slots = model.builder.by_year(model.stock.mortality.slots["adult"])
    np.testing.assert_allclose(model.builder.central(slots)[:, 0, 0], value)


def test_a_value_on_another_scale_from_a_column():
    options = mixed_fishery(mortality={"log": {"column": "log_m"}})
    model = build(options | {"species": options["species"].assign(log_m=[-1.5, -2])})
    np.testing.assert_allclose(
        model.builder.central(model.stock.mortality.slots["adult"])[:, 0], np.exp([-1.5, -2])
    )


def test_a_prior_is_a_density_on_the_scale_that_it_is_given_on():
    parameters = build(stock(**short(mortality={"reciprocal": {"prior": {"gamma": [9, 0.6]}}}))).parameters
    density = stats.gamma(9, scale=0.6)
    assert parameters.estimated[0].value == pytest.approx(density.median())
    low, high = (parameters.prior_penalty(parameters.to_position(np.array([each]))) for each in (3, 8))
    assert low - high == pytest.approx(density.logpdf(8) - density.logpdf(3))


LINF_CHANGE = 15.0 * (YEARS >= 1994) - 25 * (YEARS >= 1999)
FEMALE_LINF = {"base": 190, "blocks": blocks((1994, 1998, 205), (1999, 2002, 180))}
EVERYTHING = {
    "mortality": {"base": 0.18, "covariates": SEA | {"slope": 0.3}},
    "growth": GROWTH | {"linf": {"female": FEMALE_LINF, "male": {"offset_from": "female", "plus": -25}}},
    "weight": {"coefficient": {"base": 5e-6, "trend": {"rate": 0.02}}, "exponent": 3},
    "reproduction": stock()["reproduction"] | {"month": 4},
    "recruitment": CURVE | {"regime": {"base": 0, "deviations": HELD}},
    "fleets": {
        "net": {
            "selectivity": NET | {"l50": {"base": 90, "trend": {"rate": 1, "link": "identity"}}},
            "blocks": {"years": [2000, 2002], "selectivity": {"l50": {"offset_from": "base", "plus": 8}}},
            "catchability": {"base": 2, "blocks": blocks((1996, 2002, 3))},
        },
        "line": {"selectivity": LINE, "fishing_power": {"base": 1, "trend": {"rate": 0.03}}},
    },
}


def plain_everything():
    return PlainStock(
        spawning=0.25,
        settling=0.25,
        m=0.18 * np.exp(0.3 * WARMTH),
        linf_change=LINF_CHANGE,
        coefficient=5e-6 * np.exp(0.02 * SINCE),
        net_l50=90 + SINCE + 8 * (YEARS >= 2000),
        recruit_factor=np.exp(spread(STEPS)),
    )


@pytest.mark.slow
def test_biology_fleets_and_the_regime_vary_together_in_two_regions():
    """The south is a copy of the north at half its size."""
    plain, index = plain_everything(), design(year=YEARS, fleet=["net", "line"])
    catch, north = plain.catches(), {"region": "north"}
    lengths = design(year=[1995, 2001], fleet=["net"], length=LENGTHS - 5).assign(count=2, region="south")
    sources = {
        "index": {"table": index.assign(index=1.0, sd_log=0.1, **north), "month": 10, "weight": 0},
        "lengths": {"table": lengths, "month": "all", "weight": 0},
    }
    result = sk.fit_population(
        **stock(
            populations=pd.DataFrame({"region": ["north", "south"], "size": [1e5, 5e4]}),
            unfished_recruits={"column": "size"},
            catch=pd.concat([catch.assign(**north), catch.assign(region="south", catch=catch.catch / 2)]),
            **EVERYTHING | sources,
        )
    )

    def estimates(quantity, region="north"):
        rows = result.estimates.query("quantity == @quantity and region == @region")
        return rows.estimate.to_numpy()[: len(YEARS)]

    np.testing.assert_allclose(estimates("spawning_output"), plain.spawning_output, rtol=1e-7)
    np.testing.assert_allclose(2 * estimates("recruits", "south"), plain.recruits, rtol=1e-7)
    np.testing.assert_allclose(series(result, "m_adult_by_year"), plain.m)
    numbers = result.tables["numbers_at_age"].query("region == 'north'").numbers.to_numpy().reshape(-1, 2, 21)
    np.testing.assert_allclose(numbers[..., 1:], np.array(plain.numbers)[..., 1:], rtol=1e-7)
    np.testing.assert_allclose(numbers[..., 0].sum(axis=1), plain.recruits, rtol=1e-7)

    weights = np.array([plain.key(at, 0.5) @ plain.tonnes[at] for at in SINCE])
    np.testing.assert_allclose(estimates("biomass"), (weights * plain.numbers)[..., 1:].sum(axis=(1, 2)))
    last_net = plain.parts["all"][-1, 0]
    vulnerable = [
        (plain.met(at, 0, 7) * (plain.key(at, 0.5) @ (last_net * plain.tonnes[at]))).sum() for at in SINCE
    ]
    np.testing.assert_allclose(estimates("vulnerable_biomass"), vulnerable)

    seen = np.array([plain.weighed(*row, 10) for row in index.to_numpy()]).reshape(-1, 2)
    net, line = result.tables["index_fit"].expected.to_numpy().reshape(-1, 2).T
    np.testing.assert_allclose(net, seen[:, 0] * np.where(YEARS < 1996, 2, 3))
    powered = seen[:, 1] * np.exp(0.03 * SINCE)
    np.testing.assert_allclose(line, powered / stats.gmean(powered))
    for year, rows in result.tables["length_fit"].groupby("year"):
        caught = plain.sampled(year, "net", "all").sum(axis=(0, 1))
        np.testing.assert_allclose(rows.expected, caught / caught.sum(), atol=1e-9)


@pytest.mark.slow
def test_growth_that_is_estimated_only_in_a_later_block_follows_its_parameter():
    female = {"base": 190, "blocks": blocks((1994, 1998, {"start": 170}), (1999, 2002, 180))}
    growth = GROWTH | {"linf": {"female": female, "male": {"offset_from": "female", "plus": -25}}}
    plain = PlainStock(linf_change=LINF_CHANGE)
    found = observe(stock(growth=growth, catch=plain.catches(), index=INDEX), np.log([205.0]))
    plain.assert_same_history(found.years)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "linf"),
    [({}, 220), ({"plus_group_follows": False}, 190), ({"plus_group": {"mortality": 0.3}}, 220)],
)
def test_the_plus_group_long_after_growth_has_changed(keys, linf):
    growth = GROWTH | keys | {"linf": {"base": 190, "blocks": blocks((1901, 2000, 220))}}
    model = build(stock(growth=growth, catch=None, years=[1900, 2000]))
    since = np.arange(200 if "plus_group" in keys else 1)
    gap = (linf - 55) * np.average(np.exp(-0.15 * (20 + since)), weights=np.exp(-0.3 * since))
    assert model.data().length_at_age[0.0].mean[-1, 0, 0, -1] == pytest.approx(linf - gap)


@pytest.mark.slow
@pytest.mark.long
def test_a_projection_carries_on_a_plus_group_that_follows_its_numbers():
    growth = GROWTH | {
        "linf": varying(190, blocks=blocks((1995, 2020, 205))),
        "plus_group_by_numbers_from": 1995,
    }
    options = stock(growth=growth, plus_age=10, reference_points={"curve": "rescaled"})
    fit = sk.fit_population(**options)
    found = sk.project(fit, horizon=400, strategies={"closed": {"catch": 0}}, draws=2)
    assert any("does not follow reference_points.curve" in check.message for check in found.health)

    # With the fitted curve, an unfished stock settles where Beverton-Holt meets the last year's pups per recruit.
    lives = evaluate(build(options), lambda history: history.conditions.lives)
    alive = np.exp(-0.18 * np.arange(11)) / np.r_[np.ones(10), -np.expm1(-0.18)]
    ratio = float(lives.fecundity[-2, 0] @ alive / (lives.fecundity[0, 0] @ alive))
    depletion = found.estimates.query("quantity == 'depletion'")["estimate"].iloc[-1]
    assert depletion == pytest.approx((4 * 0.5 * ratio - 0.5) / (5 * 0.5 - 1), rel=1e-6)


@pytest.mark.slow
def test_the_regime_before_the_first_year_scales_the_initial_stock_and_is_penalised():
    deviations = {"sd": 0.5, "years": [2000, 2000], "initial_regime_weight": 2}
    regime = {"base": 0, "blocks": blocks((1990, 1990, -0.4))}
    found = observe(stock(**short(recruitment=CURVE | {"regime": regime, "deviations": deviations})))
    unfished = PlainStock(f=np.zeros((1, 2))).numbers[0]
    np.testing.assert_allclose(found.years.numbers[0, 0, :, 1:], np.exp(-0.4) * unfished[:, 1:])
    assert found.terms["initial_regime"] == pytest.approx((0.4 * (1 / 0.18 - 0.5) / 0.5) ** 2)


def fleets(**keys):
    return {"fleets": {"net": {"selectivity": NET}, "line": {"selectivity": LINE, **keys}}}


def varying(base, **keys):
    return {"base": base, **(keys or TREND)}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"recruitment": CURVE | {"steepness": varying(0.5)}}, "steepness cannot vary in time"),
        ({"unfished_recruits": varying(1e5)}, "unfished_recruits cannot vary in time"),
        ({"unfished_recruits": {"log": varying(11)}}, "unfished_recruits cannot vary in time"),
        ({"growth": GROWTH | {"cv": varying(0.1)}}, "cv cannot vary in time"),
        ({"availability": varying(0.5)}, "cannot vary in time"),
        (fleets(catch_multiplier=varying(1)), "cannot vary in time"),
        (fleets(extra_sd=varying(0.1)), "cannot vary in time"),
        (fleets(initial_f=varying(0.1)), "cannot vary in time"),
        ({"mortality": varying(varying(0.2))}, "has a part that itself varies"),
        ({"mortality": varying(0.2, trend={"rate": varying(0.01)})}, "has a part that itself varies"),
        (
            {"mortality": varying(0.2), "recruitment": {"form": "density_dependent_pups", "strength": 1}},
            "Use a stock-recruit curve",
        ),
        ({"mortality": varying(0.2, trend={"rate": -0.1, "link": "identity"})}, "changes in time to"),
        ({"mortality": varying(0.2, trend={"rate": 0, "within": [0.3, 1]})}, "between 0.3 and 1"),
        (
            {"mortality": varying(0.2, trend={"final": 0.3, "middle": 20, "width": 3})},
            "in or near the model's",
        ),
        ({"mortality": varying(0.2, blocks=blocks((1992, 1995, 0.1), (1995, 1996, 0.3)))}, "overlap"),
        ({"mortality": varying(0.2, blocks=blocks((1992, 2010, 0.1)))}, "within 1990 to 2002"),
        ({"mortality": varying(0.2, covariates=SEA | {"table": SEA["table"][2:]})}, "has no warmth for 2"),
        ({"mortality": varying(0.2, covariates=SEA | {"column": "year"})}, "give a `trend`"),
        ({"mortality": {"base": 0.2}}, "nothing that varies it"),
        ({"mortality": varying(0.2, deviations={"sd": "estimate"})}, "cannot be estimated from penalised"),
        ({"recruitment": CURVE | {"deviations": {"sd": {"log": {"start": -1}}}}}, "cannot be estimated from"),
        (
            fleets(selectivity={"form": "logistic", "l50": varying(120, trend={"rate": 0.02}), "l95": 130}),
            "the curve would fall",
        ),
        ({"growth": GROWTH | {"linf": varying(190, blocks=blocks((1995, 1996, 19)))}}, "less than linf"),
        ({"unfished_recruits": {"reciprocal": 1e-5}}, "on the log scale only"),
        ({"weight": {"coefficient": 5e-6, "exponent": 300}}, "makes weights infinite"),
        ({"mortality": {"log": -1, "logit": 1}}, "needs one of log, logit"),
    ],
)
def test_is_refused(changes, words):
    assert words in problems(**short(**changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (fleets(retention=0.5, discard_mortality=varying(1)), "no change on the logit scale can move it"),
        (fleets(retention=0.5, discard_mortality=1, discard_survival=0.5), "no discard survives"),
        ({"mortality": varying(0.2, blocks=blocks((1990, 1990, 0.3)))}, "has no effect"),
        ({"recruitment": CURVE | {"deviations": HELD | {"sum_to_zero": True}}}, "move with the rest"),
        ({"reference_points": {"biology_years": [1995, 2000]}}, "reference_points.biology_years is not used"),
        ({"reference_points": {"selectivity_years": [1995, 2000]}}, "No fleet changes in time"),
        ({"reference_points": {"curve": "rescaled"}}, "reference_points.curve is not used"),
        ({"reference_points": {"average": "parts"}}, "reference_points.average is not used"),
        ({"growth": GROWTH | {"plus_group_by_numbers_from": 1995}}, "Growth does not vary in time"),
    ],
)
def test_what_would_not_act_as_written_is_warned_of(changes, words):
    assert words in warned(**short(**changes))
