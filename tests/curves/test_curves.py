import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharkstock.curves.selectivity import SELECTIVITY, double_normal
from sharkstock.curves.stock_recruit import STOCK_RECRUIT, beverton_holt, ricker, survival_based

LENGTHS = np.arange(11.0, 138, 2)


@pytest.mark.parametrize(("beta", "depletion"), [(0.5, 0.061219), (1, 0.247425), (2, 0.497418)])
def test_survival_based_equilibrium(beta, depletion):
    shape = survival_based(10, z_frac=0.4, beta=beta)
    assert shape.depletion_at(5 / 10) == pytest.approx(depletion, abs=1e-6)
    assert shape.depletion_at(3 / 10) == 0
    settled = 1.0
    for _ in range(500):
        settled *= 0.5 * shape.survival(settled)
    assert settled == pytest.approx(depletion, abs=1e-6)


@pytest.mark.parametrize("curve", STOCK_RECRUIT.values(), ids=STOCK_RECRUIT)
@given(depletion=st.floats(0.01, 1), factor=st.floats(0.6, 2.3))
def test_equilibrium_is_the_inverse_of_the_yearly_curve(curve, depletion, factor):
    for key in curve.one_of:
        shape = curve.shape(7.0, **{key: curve.keys[key][0].guess * factor})
        assert shape.survival(1.0) == pytest.approx(1)
        assert shape.depletion_at(1 / shape.survival(depletion)) == pytest.approx(depletion, rel=1e-6)


@pytest.mark.parametrize(("curve", "steepness"), [(beverton_holt, 0.6), (ricker, 0.6), (ricker, 1.4)])
def test_steepness_is_recruitment_at_a_fifth_and_compensation_is_survival_at_none(curve, steepness):
    assert 0.2 * curve(7.0, steepness=steepness).survival(0.2) == pytest.approx(steepness)
    assert curve(7.0, compensation=4.0).survival(0.0) == pytest.approx(4)


def test_ricker_recruitment_peaks_at_the_reciprocal_of_log_compensation():
    depletion = np.linspace(0, 1, 1001)
    recruits = depletion * ricker(7.0, compensation=np.exp(2.5)).survival(depletion)
    assert depletion[np.argmax(recruits)] == pytest.approx(1 / 2.5)


@pytest.mark.parametrize("curve", [each for each in SELECTIVITY if each.form != "gamma" and each.guess(1, 1)])
def test_selectivity_at_its_guess_is_a_share_that_reaches_one(curve):
    selected = curve.formula(LENGTHS, **curve.guess(70.0, 15.0))
    assert 0 <= selected.min() < 0.2
    assert 0.98 < selected.max() <= 1 + 1e-9


def test_double_normal_is_pinned_at_its_ends_and_falls_below_the_first():
    selected = double_normal(LENGTHS, 70.0, -1.0, 6.0, 5.0, -2.0, 0.5, first_length=13.0)
    first, last = 1 / (1 + np.exp([2, -0.5]))
    assert [selected[0], selected[1], selected[-1]] == pytest.approx(
        [first * (11 / 13) ** 2, first, last], rel=1e-6
    )
