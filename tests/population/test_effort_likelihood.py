"""Errors in effort should pass neither for competition nor for a drift in catchability."""

import numpy as np
import pytest
from scipy.stats import norm
from stocks import LINE, NET, YEARS, design, stock

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.population.analysis import ANALYSIS

pytestmark = pytest.mark.slow

ROWS = design(year=YEARS, fleet=["net"])
FLEETS = {"net": {"selectivity": NET, "catchability": 0.01}, "line": {"selectivity": LINE}}


@pytest.mark.parametrize(
    ("form", "shape"),
    [
        ({"form": "power", "power": 0.6}, lambda effort: effort**0.6),
        ({"form": "saturating", "saturation": 0.05}, lambda effort: effort / (1 + 0.05 * effort)),
    ],
)
def test_it_is_the_density_of_log_effort(form, shape):
    effort = np.linspace(2, 20, len(ROWS))
    given = {"table": ROWS.assign(effort=effort), "sd_log": 0.3, "likelihood": "effort", **form}
    fit = sk.fit_population(**stock(fleets=FLEETS, effort=given))._fitted
    rate = fit.details.expected[0]["rate"]
    above, below = (np.log(0.01 * shape(effort * np.exp(step))) for step in (1e-5, -1e-5))
    density = norm.pdf((above + below) / 2, np.log(rate), 0.3) * (above - below) / 2e-5
    constant = len(effort) * np.log(2 * np.pi) / 2
    assert fit.details.terms[0].sum() + constant == pytest.approx(-np.log(density).sum(), rel=1e-6)


@pytest.fixture(scope="module")
def fits():
    """Simulated effort with large errors, no competition and no drift, under each likelihood."""
    effort = {"table": ROWS.assign(effort=1.0), "sd_log": 0.4}
    truth = sk.fit_population(**stock(fleets=FLEETS, effort=effort, unfished_recruits=2.5e5))
    table = sk.simulate_population(truth, seed=1)["effort"]
    effort |= {"table": table, "form": "power"}
    return {
        each: sk.fit_population(**stock(effort=effort | {"likelihood": each}, unfished_recruits=2.5e5))
        for each in ("rate", "effort")
    }


def test_only_the_likelihood_of_the_effort_recovers_its_power(fits):
    rate, effort = (each.row("effort_power") for each in fits.values())
    assert rate.upper < 1
    assert effort.lower < 1 < effort.upper


def test_estimating_competition_without_choosing_a_likelihood_brings_a_warning():
    def warnings(**keys):
        effort = {"table": ROWS.assign(effort=1.0), "sd_log": 0.3, "form": "power", **keys}
        return " ".join(ANALYSIS.check(stock(effort=effort), Stream())[1])

    assert "overstates gear competition" in warnings()
    assert "overstates gear competition" in warnings(power=0.8, compare_forms=True)
    assert warnings(power=0.8) == warnings(likelihood="rate") == ""


def test_the_test_of_drift_does_not_depend_on_which_was_fitted(fits):
    rate, effort = (sk.run_diagnostics(each, checks="drift") for each in fits.values())
    assert rate.value("catchability_drift") == pytest.approx(effort.value("catchability_drift"), abs=1e-3)
    assert rate.value("drift_p") == pytest.approx(effort.value("drift_p"), rel=0.02)
    assert rate.value("drift_p") > 0.05
