"""A model that shares no code with ours is diagnosed and projected through the protocol alone."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest

import sharkstock as sk
from sharkstock.core.results import Result, pending
from sharkstock.estimation.protocol.models import FittedModel
from sharkstock.estimation.protocol.projection import Trajectories
from sharkstock.estimation.protocol.refits import Peeled
from sharkstock.estimation.protocol.verdicts import CheckName, Verdict
from sharkstock.evaluation import models


class Pile(FittedModel):
    """1,000 t that never grow. Its one healthy peel is 30% too high."""

    checks = ("retrospective", "runs", "drift")
    is_sampled = True
    parameters = optimum = hindcast = None

    def residuals(self):
        yield pd.DataFrame({"year": range(2011, 2021), "fleet": "net", "residual": [1] * 5 + [-1] * 5})

    def retrospective(self, peels):
        rows = pd.DataFrame({"peel": [0, 1], "last_year": [2020, 2019], "estimate": [100, 130]})
        return Peeled(rows.assign(quantity="biomass", year=2019), {2018: "No data."}, "By hand.")

    def own_checks(self):
        return {"drift": lambda stream: [Verdict("drift", "pile", "passed", "It is still.")]}

    def projector(self):
        def project(plan, stream):
            catch = np.tile(plan.harvest.catch, (stream.draws, 1))
            depletion = 1 - np.pad(catch.cumsum(axis=1), ((0, 0), (1, 0))) / 1000
            return Trajectories(2021, depletion, 2 * depletion, catch / 50, catch, 0 * catch)

        return project


@pytest.fixture
def pile(monkeypatch):
    monkeypatch.setattr(models, "resolve_name", lambda name: Pile)
    return Result("production", pd.DataFrame({"quantity": ["biomass"], "estimate": 1000}), _fitted=Pile())


def test_it_gets_the_checks_that_it_offers(pile):
    result = sk.run_diagnostics(pile)
    verdicts = result.tables["verdicts"]
    assert list(verdicts.check) == ["retrospective", "retrospective", "runs", "drift"]
    assert list(verdicts.status) == ["warning", "warning", "warning", "passed"]
    assert "2018 failed" in verdicts.message[0]
    assert verdicts.message[1].endswith(". By hand.")
    assert result.value("mohns_rho") == pytest.approx(0.3)
    assert result.value("runs_p") == pytest.approx(2 / 252)


def test_a_check_that_it_does_not_offer_is_refused(pile):
    with pytest.raises(sk.InputError, match=r"'hindcast' does not apply.*retrospective, runs, drift"):
        sk.run_diagnostics(pile, checks="hindcast")


def test_it_is_projected(pile):
    result = sk.project(pile, catches=50, horizon=10, largest_catch={"risk": 0.1}, draws=10)
    assert result.row("depletion", strategy="50 t", year=2031).estimate == pytest.approx(0.5)
    assert result.value("largest_catch") == pytest.approx(80, rel=0.005)


@pytest.mark.parametrize("kind", models.FITTED)
def test_no_model_offers_a_check_beyond_its_level(kind):
    model = models.fitted_type(kind)
    assert set(model.checks) <= set(get_args(CheckName))
    assert kind in models.REFITTABLE or not {"jitter", "profiles", "self_test"} & set(model.checks)


def test_what_a_model_offers_is_known_before_it_is_fitted():
    with pytest.raises(sk.InputError, match="'aspm' does not apply to a production model"):
        sk.run_diagnostics(pending("production"), checks="aspm")
