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
