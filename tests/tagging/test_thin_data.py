import numpy as np
import pandas as pd
import pytest

import sharkstock as sk


def test_one_tag_lost_among_twenty_leaves_the_share_kept_within_0_and_1():
    ten_animals = pd.DataFrame({"years_at_liberty": [0, 2], "one_tag": [1, 0], "two_tags": [4, 5]})
    fit = sk.fit_shedding(ten_animals, models="immediate_and_continuous", intervals="asymptotic", draws=200)
    kept = fit.row("immediate_retention")
    assert kept["estimate"] == pytest.approx(18 / 19, rel=1e-4)  # an animal that lost both would go unseen
    assert 0 < kept["lower"] < kept["estimate"] < kept["upper"] <= 1 < kept["estimate"] + 1.96 * kept["se"]


def test_advice_on_a_term_of_growth_at_its_floor_names_the_term():
    random = np.random.default_rng(1)
    length, years = random.uniform(60, 90, 60), random.uniform(0.2, 3, 60)
    growth = (110 - length) * -np.expm1(-0.3 * years)
    table = pd.DataFrame({"release_length": length, "years_at_liberty": years})
    table["recapture_length"] = (
        length + growth + random.normal(0, 8 / (3 + growth))
    )  # the opposite of variability
    bounds = [each.message for each in sk.fit_tag_growth(table).health if each.name == "bounds"]
    assert 'Leave "variability" out' in bounds[0]
    assert all(
        each.status == "passed" for each in sk.fit_tag_growth(table, terms=[]).health if each.name == "bounds"
    )


def test_a_shedding_rate_of_nil_has_an_upper_limit_near_that_of_its_likelihood():
    years, one, two = np.array([0.5, 3]), np.array([5, 1]), np.array([10, 10])
    rates, retained = np.linspace(0, 0.5, 501), np.linspace(0.3, 0.999, 700)
    kept = retained[:, None, None] * np.exp(-rates[:, None] * years)
    both = kept / (2 - kept)
    below = (both**two * (1 - both) ** one).prod(axis=2).sum(axis=0).cumsum()
    limit = np.interp(0.975, below / below[-1], rates)
    table = pd.DataFrame({"years_at_liberty": years, "one_tag": one, "two_tags": two})
    row = sk.fit_shedding(table, models="immediate_and_continuous", draws=400).row("shedding_rate")
    assert row["estimate"] == 0
    assert row["upper"] == pytest.approx(limit, rel=0.2)
