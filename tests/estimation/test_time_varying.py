import numpy as np
import pytest
from scipy.special import expit, logit

from sharkstock.core.draws import Uncertain
from sharkstock.curves.curve import Trait
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.estimation.time_varying import Block, Effect, TimeVarying
from sharkstock.population.options.series import SeriesSettings, add_series

YEARS = np.arange(6)
COVARIATE = np.array([0, 0, 1.5, 1.5, 1.5, -2])


@pytest.mark.parametrize(
    ("name", "link", "inverse"),
    [("identity", np.array, np.array), ("log", np.log, np.exp), ("logit", logit, expit)],
)
def test_blocks_covariates_and_deviations_add_on_the_link_scale(name, link, inverse):
    parameters = Parameters()
    base, later, slope, sd = (
        parameters.add(each, "", Trait())
        for each in (0.3, 0.6, Request(0.2), Uncertain(0.5, np.array([0.5, 1])))
    )
    deviates = add_series(parameters, "deviations", SeriesSettings(), YEARS[:2], [{}], sd, None)[:, 0]
    effects = Effect(COVARIATE[:, None], np.array([slope])), Effect(np.eye(6)[:, :2], deviates, sd)
    slots = parameters.vary(
        TimeVarying(6, np.array(base), (Block(YEARS >= 4, np.array(later)),), effects, name)
    )

    def by_hand(slope, deviates):
        return inverse(
            link(np.where(YEARS >= 4, 0.6, 0.3)) + slope * COVARIATE + 0.5 * np.r_[deviates, np.zeros(4)]
        )

    values = SlotValues(parameters, np.array([-0.1, 1, -2]), parameters.central_values())
    np.testing.assert_allclose(values[slots], by_hand(-0.1, [1, -2]))
    np.testing.assert_allclose(parameters.drawn_values(2)[:, slots], [by_hand(0.2, [0, 0])] * 2)
    assert slots[2] == slots[3]
    assert len(set(slots)) == 5
    assert set(slots) <= set(parameters.moving)
    assert parameters.random.tolist() == [False, True, True]
    assert parameters.vectors[0].penalty(values.__getitem__) == pytest.approx(2.5)
