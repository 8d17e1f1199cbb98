import numpy as np
import pytest
from scipy import stats

from sharkstock.estimation.jumps import Jumps
from sharkstock.estimation.optimiser import Optimum, Point


def test_jumps_visit_each_mode_as_often_as_it_weighs():
    def objective(position):
        x = position[0]
        return -np.log(
            0.8 * np.exp(-((x / 0.1) ** 2) / 2) / 0.1 + 0.2 * np.exp(-((x - 20) ** 2) / 8) / 2
        ), position

    # The proposal's centres and spreads are both a little wrong.
    modes = [
        Optimum(np.array([centre, 0.0]), 0.0, np.zeros(2), np.diag([sd**-2, 1]), np.zeros(2, bool))
        for centre, sd in ((0.05, 0.15), (19, 1.5))
    ]
    jumps, generator, start = (
        Jumps(modes, np.array([True, False])),
        np.random.default_rng(1),
        np.array([0.0, 7]),
    )
    here = Point(start, *objective(start))
    visited = np.array([(here := jumps.step(objective, here, generator)).position for _ in range(1500)])
    is_far = visited[:, 0] > 5
    assert is_far.mean() == pytest.approx(0.2, abs=0.04)
    assert stats.kstest(visited[is_far, 0], stats.norm(20, 2).cdf).statistic < 0.1
    assert (visited[:, 1] == 7).all()
