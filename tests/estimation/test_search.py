"""The search among several optima, on objectives whose best is known in closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharkstock.estimation.optimiser import minimise
from sharkstock.estimation.search import StockSizes, check_optima, search

LEAST, NARROW, WIDE = 10.0, 10.03, 12.5


def wells(depth):
    """In each size, a narrow well just above the least stock and a wide one of depth 10. Below it, a wall."""

    def objective(x):
        narrow = depth * np.exp(-(((x - NARROW) / 0.02) ** 2) / 2)
        wide = 10 * np.exp(-(((x - WIDE) / 0.5) ** 2) / 2)
        short = np.maximum(LEAST - x, 0)
        slope = narrow * (x - NARROW) / 0.02**2 + wide * (x - WIDE) / 0.5**2 - 2e4 * short
        return float((1e4 * short**2 - narrow - wide).sum()), slope

    return objective


def searched(depth, start, **options):
    start = np.array(start, dtype=float)
    sizes = StockSizes([np.array([place]) for place in range(len(start))], lambda x: x < LEAST)
    return search(wells(np.array(depth)), start, start * 0 + 5, start * 0 + 14, sizes, **options)


@given(st.floats(5, 14), st.sampled_from([6, 30]))
def test_the_deeper_well_is_found_from_anywhere(start, depth):
    found = searched(depth, [start])
    assert found.best.position[0] == pytest.approx(NARROW if depth > 10 else WIDE, abs=1e-3)
    assert found.others[0].value == pytest.approx(-min(depth, 10), abs=1e-3)


@pytest.mark.parametrize("depths", [[30, 6], [30, 30, 6], [30, 6, 30, 30, 6]])
def test_each_of_several_stocks_ends_in_its_own_best_well(depths):
    start = np.full(len(depths), 12.0)
    assert minimise(wells(np.array(depths)), start, start - 7, start + 2).position == pytest.approx(WIDE)
    expected = np.where(np.array(depths) > 10, NARROW, WIDE)
    assert searched(depths, start).best.position == pytest.approx(expected, abs=1e-3)


def test_a_refit_leaves_the_basin_of_the_fit_that_it_starts_from():
    assert searched(30, [WIDE], curvature=np.eye(1)).best.position[0] == pytest.approx(NARROW, abs=1e-3)


def test_a_doubtful_fit_is_restarted_from_scattered_values():
    def tilted(x):  # a double well in the first value, deeper at −0.3 than at 0.3
        return float(200 * (x[0] ** 2 - 0.09) ** 2 + x[0] + x[1] ** 2), np.array(
            [800 * x[0] * (x[0] ** 2 - 0.09) + 1, 2 * x[1]]
        )

    arguments = tilted, np.array([0.3, 0.0]), np.full(2, -5.0), np.full(2, 5.0), StockSizes()
    assert search(*arguments, in_doubt=lambda optimum: False).best.position[0] > 0
    assert search(*arguments, in_doubt=lambda optimum: optimum.value > 0).best.position[0] < 0


@pytest.mark.parametrize(
    ("depth", "scatter", "status"), [(30, 1, "passed"), (30, 3, "warning"), (12, 1, "warning")]
)
def test_a_second_optimum_is_a_warning_unless_the_data_rule_it_out(depth, scatter, status):
    found = searched(depth, [12])
    check = check_optima(found.best, found.others, lambda each: f"size {each.position[0]:.1f}", scatter)
    assert check.status == status
    assert "The best has size 10.0; the next has size 12.5" in check.message


def test_a_rival_that_gives_the_same_answer_is_no_warning():
    found = searched(12, [12])
    check = check_optima(found.best, found.others, str, is_alike=lambda other: True)
    assert check.status == "passed" and "a second optimum" in check.message
