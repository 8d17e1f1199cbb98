"""Offsets, and the ways of stating growth, fecundity and selectivity, against closed forms and Stock Synthesis."""

import re

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from stocks import NET, build, evaluate, problems, samples, stock

from sharkstock.core.distributions import Distribution
from sharkstock.core.numerics import in_numpy
from sharkstock.curves.growth import GROWTH as FORMS
from sharkstock.curves.selectivity import double_normal
from sharkstock.estimation.slot_values import SlotValues

AGES, LENGTHS = np.arange(21), np.arange(45.0, 220, 10)
GROWTH, REPRODUCTION = stock()["growth"], stock()["reproduction"]


def males(female, **offset):
    return {"female": female, "male": {"offset_from": "female", **offset}}


def females(male, **offset):
    return {"female": {"offset_from": "male", **offset}, "male": male}


def at_position(model, function, position=None):
    position = model.parameters.start() if position is None else position
    run = jax.jit(lambda position, fixed: function(SlotValues(model.parameters, position, fixed)))
    return jax.device_get(run(position, model.parameters.central_values()))


@pytest.mark.slow
def test_offsets_follow_an_estimate_and_equal_the_values_stated_outright():
    cv_old = {"offset_from": "cv", "log_ratio": -0.5}
    model = build(
        stock(
            growth=GROWTH
            | {"linf": females({"start": 150}, plus=25), "cv": males(0.1, log_ratio=0.2), "cv_old": cv_old},
            mortality=males({"start": 0.1}, log_ratio="estimate"),
            index=samples()["index"],
        )
    )
    cv = {"female": 0.1, "male": 0.1 * np.exp(0.2)}
    outright = stock(
        growth=GROWTH | {"cv": cv, "cv_old": {sex: each * np.exp(-0.5) for sex, each in cv.items()}},
        mortality={"female": 0.18, "male": 0.24},
    )
    position = model.parameters.to_position(np.array([165, 0.18, np.log(0.24 / 0.18)]))
    found = evaluate(model, lambda history: history.conditions.life, position)
    for one, other in zip(
        found, at_position(model := build(outright), lambda v: model.stock.conditions(v).life), strict=True
    ):
        np.testing.assert_allclose(one, other, rtol=1e-10)


def test_an_offset_follows_each_draw_of_an_uncertain_value():
    model = build(stock(mortality=males({"uniform": [0.1, 0.3]}, plus=-0.15)))
    drawn = model.parameters.drawn_values(40)
    female, male = drawn[:, model.stock.mortality.slots["adult"][0]].T
    np.testing.assert_allclose(male, female - 0.15)
    assert [model.is_possible(each) for each in drawn] == (female > 0.15).tolist()
    assert female.min() < 0.15


def test_an_offset_is_looked_for_where_its_value_stays_possible():
    model = build(stock(mortality=males(0.2, plus="estimate"), index=samples()["index"]))
    (offset,) = model.parameters.estimated
    assert [offset.lower, offset.value, offset.upper] == pytest.approx([-0.15, 0, 0.8])


def test_a_dogleg_and_a_curve_by_age_multiply_the_curve_at_length():
    dogleg = {"sex": "male", "length": 125, "first": 0, "middle": 0.4, "last": -1}
    by_age = {"form": "logistic", "a50": 2, "a95": {"offset_from": "a50", "plus": 3}}
    dome = {"peak": 6, "top_logit": -9, "log_ascending_width": 2, "log_descending_width": 3}
    fleets = {
        "net": {"selectivity": NET, "dogleg": dogleg, "age_selectivity": by_age, "max_age": 15},
        "line": {
            "selectivity": {"same_as": "net"},
            "age_selectivity": {"form": "at_age", "values": [0, 0.5, 0.2]},
        },
        "survey": {
            "selectivity": NET | {"height": {"female": 1, "male": 1.3}},
            "age_selectivity": {"form": "double_normal_in_age", **dome},
        },
    }
    model = build(stock(fleets=fleets))
    (net, line, survey), (net_age, line_age, survey_age) = (
        each[0] for each in at_position(model, model.stock.fleets.caught)
    )
    plain = 1 / (1 + 19 ** ((90 - LENGTHS) / 20))
    bent = np.array([plain, plain * np.exp(np.interp(LENGTHS, [45, 125, 215], [0, 0.4, -1]))])
    np.testing.assert_allclose([net, line], [bent / bent.max()] * 2)
    np.testing.assert_allclose(survey, [plain, 1.3 * plain])
    np.testing.assert_allclose(net_age[1], (AGES <= 15) / (1 + 19 ** ((2 - AGES) / 3)))
    np.testing.assert_allclose(line_age[0], [0, 0.5, *[0.2] * 19])
    assert survey_age[0, [0, 6, 12]] == pytest.approx(
        [np.exp(-36 / np.e**2), 1, np.exp(-25 / np.e**3)], rel=2e-3
    )


def test_the_height_of_a_double_normal_leaves_its_ends_pinned():
    with in_numpy():
        selected = double_normal(LENGTHS, 100.0, -1.0, 6.0, 6.0, -2.0, -1.0, height=0.6)
    assert selected[[0, 7, -1]] == pytest.approx([expit(-2), 0.6, expit(-1)], rel=1e-6)


def test_every_form_of_litter():
    length = 190 - 135 * np.exp(-0.15 * AGES)
    kg, line, power = 5e-6 * length**3, {"intercept": 2, "slope": 0.1}, {"coefficient": 0.01, "exponent": 1.4}
    litters = [
        ({"form": "linear_per_kg", **line}, kg * (2 + 0.1 * kg)),
        ({"form": "linear_in_weight", **line}, 2 + 0.1 * kg),
        ({"form": "power", **power}, 0.01 * length**1.4),
        ({"form": "power_in_weight", **power}, 0.01 * kg**1.4),
        ({"form": "at_age", "values": [0, 0, 3, 5]}, np.r_[0, 0, 3, [5] * 18]),
    ]
    reproduction = {
        "maturity": {"form": "at_age", "values": [0, 0.2, 0.7, 1]},
        "litter": [litter | {"where": {"species": litter["form"]}} for litter, _ in litters],
        "evaluated": "at_mean_length",
    }
    species = pd.DataFrame({"species": [litter["form"] for litter, _ in litters]})
    model = build(stock(species=species, reproduction=reproduction))
    fecundity = at_position(model, lambda values: model.stock.conditions(values).life.fecundity)
    np.testing.assert_allclose(
        fecundity, np.array([pups for _, pups in litters]) * np.r_[0, 0.2, 0.7, [1] * 18]
    )


@pytest.mark.parametrize("form", [name for name, form in FORMS.items() if form.linf_through])
@pytest.mark.parametrize("linear_in", ["length", "age"])
def test_growth_through_two_lengths_with_its_spread_as_an_sd(form, linear_in):
    age = np.array([0, 1, 2, 7.5, 15, 20])
    with in_numpy():
        own = {name: {"k": 0.15, "shape": -0.4}[name] for name in FORMS[form].own_parameters}
        curve = FORMS[form].formula(age, linf=190, birth_length=55, **own)
        growth = {
            "form": form,
            **own,
            "birth_length": 40,
            "sd": 4,
            "sd_old": 12,
            "cv_linear_in": linear_in,
        }
        growth |= {"young_age": 2, "young_length": curve[2], "old_age": 15, "old_length": curve[4]}
        model = build(stock(growth=growth))
        values = model.parameters.central_values()
        mean = model.stock.growth.mean_length(values, age)
        sd = mean * model.stock.growth.cv(values, mean, age)
    np.testing.assert_allclose(mean[0, 0], [40, (40 + curve[2]) / 2, *curve[2:]])
    between = np.interp(curve[3], curve[[2, 4]], [4, 12]) if linear_in == "length" else 4 + 8 * 5.5 / 13
    np.testing.assert_allclose(sd[0, 0], [4, 4, 4, between, 12, 12])


def test_a_scaled_beta_is_scipys():
    prior, theirs = Distribution(scaled_beta=(3, 2, 0.2, 1)), stats.beta(3, 2, 0.2, 0.8)
    at = np.array([0.3, 0.6, 0.95])
    with in_numpy():
        np.testing.assert_allclose(np.diff(prior.log_kernel(at)), np.diff(theirs.logpdf(at)))
    np.testing.assert_allclose(prior.quantile(theirs.cdf(at)), at)


def test_big_skate_at_stock_synthesiss_estimates(shared):
    """Growth cessation, SDs, offsets both ways, heights, and 13 blocks of retention."""
    folder = shared / "data" / "bigskate_uswc_2019"
    lines = [line.split() for line in (folder / "ss_summary.sso").read_text().splitlines()]
    theirs = {line[0]: float(line[1]) for line in lines if line[1:] and re.fullmatch(r"[-\d.e]+", line[1])}
    rows = re.findall(r"(?m)^(\d{4}) 1 ([1-4]) (\S+) 0.01$", (folder / "BSKT2019_data.ss").read_text())
    catch = pd.DataFrame(rows, columns=["year", "fleet", "catch"]).astype({"year": int, "catch": float})
    heights = re.findall(
        r"(?m)^ +\S+ +\S+ +(\S+) .*asymptote.*repl_(\d+)", (folder / "BSKT2019_control.ss").read_text()
    )
    current = {
        "selectivity": {
            "form": "double_normal",
            "peak": females(94.1114, plus=-5.52193),
            "top_logit": -15,
            "log_ascending_width": 7.15331,
            "log_descending_width": 20,
            "height": {"female": 0.743963, "male": 1},
            "first_length": 22.5,
        },
        "retention": {
            "form": "logistic",
            "l50": 66.2144,
            "width": 4.87637 * np.log(19),
            "height": expit(2.05182),
        },
        "discard_mortality": 0.5,
        "blocks": [
            {"years": [int(year), int(year) + (year == "2017")], "retention": {"height": expit(float(logit))}}
            for logit, year in heights
        ],
    }
    model = build(
        {
            "plus_age": 20,
            "length_bins": {"first": 20, "last": 250, "width": 5},
            "unfished_recruits": 1000 * theirs["Recr_Virgin"],
            "growth": {
                "form": "growth_cessation",
                "birth_length": 20.0821,
                "linf": males(175.663, log_ratio=-0.373076),
                "max_rate": males(12.1407, log_ratio=0.100981),
                "cessation": males(5.61009, log_ratio=0.2),
                "sd": 5.70274,
                "sd_old": 7.08412,
            },
            "weight": {"coefficient": 7.49e-6, "exponent": 2.9925},
            "reproduction": {
                "maturity": {"form": "logistic", "l50": 148.245, "slope": 0.13155},
                "litter": "weight",
                "min_age": 5,
            },
            "mortality": 0.449208,
            "recruitment": {"form": "beverton_holt", "steepness": 0.4},
            "catch": catch,
            "fleets": {"1": current} | {name: {"selectivity": {"same_as": "1"}} for name in "234"},
        }
    )
    exact = model.stock.growth.mean_length

    def as_they_take_it(values, age):
        """Their mid-year length adds half the growth of the twelve months that follow it, and is not on the curve."""
        return exact(values, age // 1) + age % 1 * (exact(values, age + 1) - exact(values, age))

    model.stock.growth.mean_length = as_they_take_it
    output = evaluate(model, lambda history: history.years.spawning_output[:, 0])
    assert len(heights) == 13
    np.testing.assert_allclose(output, [theirs[f"SSB_{year}"] for year in range(1916, 2020)], rtol=1e-4)


def net(**keys):
    return {"fleets": {"net": {"selectivity": NET, **keys}, "line": {"selectivity": 1}}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"mortality": males(0.1, plus=-0.2)},
            "mortality.adult: should be above 0, but its offset makes it -0.1",
        ),
        ({"mortality": males(0.1)}, "needs one of plus, log_ratio and logit_shift"),
        ({"mortality": males({"offset_from": "male", "plus": 0}, plus=0)}, "'female' is no value"),
        ({"mortality": {"offset_from": "female", "plus": 0.1}}, "Give the value itself"),
        ({"unfished_recruits": {"offset_from": "base", "plus": 1}}, "unfished_recruits.offset_from"),
        ({"growth": GROWTH | {"sd": 5}}, "not both"),
        ({"growth": GROWTH | {"young_age": 1}}, "young_age and young_length go together"),
        ({"growth": GROWTH | {"young_age": 1, "young_length": 50}}, "should be less than young_length"),
        ({"growth": GROWTH | {"old_age": 15, "old_length": 170}}, "one of linf and old_length"),
        ({"growth": GROWTH | {"max_rate": 10}}, "max_rate: is no key of von_bertalanffy"),
        ({"reproduction": REPRODUCTION | {"maturity": {"form": "at_age", "values": [0, 50]}}}, "found 50"),
        (
            {"reproduction": REPRODUCTION | {"litter": {"form": "at_age", "values": [1] * 22}}},
            "22 values for 21",
        ),
        (net(age_selectivity=NET), "net.age_selectivity: should be a curve by age"),
        (net(age_selectivity={"same_as": "line"}), "never reaches a curve"),
        (
            net(retention=NET | {"height": 1.2}, discard_mortality=1),
            "retention.height: should be at least 0 and at most 1",
        ),
        (net(dogleg={"sex": "male", "length": 400, "first": 0, "middle": 0, "last": 0}), "dogleg.length"),
    ],
)
def test_is_refused(changes, words):
    assert words in problems(**changes)
