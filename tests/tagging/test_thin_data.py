import pandas as pd
import pytest

import sharkstock as sk


def test_one_tag_lost_among_twenty_leaves_the_share_kept_within_0_and_1():
    ten_animals = pd.DataFrame({"years_at_liberty": [0, 2], "one_tag": [1, 0], "two_tags": [4, 5]})
    fit = sk.fit_shedding(ten_animals, models="immediate_and_continuous", intervals="asymptotic", draws=200)
    kept = fit.row("immediate_retention")
    assert kept["estimate"] == pytest.approx(18 / 19, rel=1e-4)  # an animal that lost both would go unseen
    assert 0 < kept["lower"] < kept["estimate"] < kept["upper"] <= 1 < kept["estimate"] + 1.96 * kept["se"]
