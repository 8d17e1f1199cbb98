"""A peel is the fit that would have been made when its last year was the last."""

import numpy as np
import pytest
from stocks import LINE, NET, samples, series, stock

import sharkstock as sk


def options(tables, last):
    ramp = {"years": [1992, 1996, last - 3, last], "most": 0.8}
    deviations = {"sd": 0.4, "sum_to_zero": True, "bias_ramp": ramp}
    late = [{"years": [2019, 2020], "selectivity": {"l50": "estimate"}}] * (last > 2018)
    cut = {name: rows[rows["year"] <= last] for name, rows in tables.items()}
    return stock(
        unfished_recruits="estimate",
        recruitment={"form": "beverton_holt", "steepness": 0.5, "deviations": deviations},
        fleets={
            "net": {"selectivity": NET, **({"blocks": late} if late else {})},
            "line": {"selectivity": LINE | {"l50": "estimate"}},
        },
        **cut | {"index": {"table": cut["index"], "likelihood": "concentrated"}},
    )


@pytest.mark.slow
@pytest.mark.long
def test_a_peel_is_the_fit_to_the_cut_data():
    truth = stock(**samples())
    tables = sk.simulate_population(sk.fit_population(**truth), seed=2) | {"catch": truth["catch"]}
    full, cut = (sk.fit_population(**options(tables, last)) for last in (2020, 2018))
    peels = sk.run_diagnostics(full, checks="retrospective", peels=2).tables["retrospective"]
    for quantity, rows in peels.query("last_year == 2018").groupby("quantity"):
        np.testing.assert_allclose(rows["estimate"], series(cut, quantity)[rows["year"]], rtol=1e-5)
    assert series(full, "depletion")[2018] != pytest.approx(series(cut, "depletion")[2018], rel=1e-3)
