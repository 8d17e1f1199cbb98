import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from production_stock import CATCHABILITY, PROCESS_SD, UNFISHED, YEARS, R, simulate
from scipy import integrate, stats

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.core.numerics import in_numpy
from sharkstock.evaluation.diagnostics.judging import judge_hindcast, judge_retrospective
from sharkstock.production.analysis import ANALYSIS
from sharkstock.production.dynamics import Production
from sharkstock.production.model import Model
from sharkstock.production.peels import peel
from sharkstock.report.page import page_of

pytestmark = pytest.mark.slow

OPTIONS, BIOMASS = simulate()
CHAINS = {"chains": 2, "samples": 400, "warmup": 150, "max_thinning": 1}


@pytest.fixture(scope="module")
def fitted():
    return sk.fit_production(**OPTIONS, mcmc=CHAINS)


def checked(**changes):
    return ANALYSIS.check(OPTIONS | changes, Stream())


def test_a_simulated_stock_is_recovered(fitted):
    assert fitted.healthy
    msy = UNFISHED * R * 2 / 3**1.5  # the peak of r P (1 − P²)
    for quantity, truth in {"r": R, "unfished_biomass": UNFISHED, "msy": msy}.items():
        row = fitted.row(quantity)
        assert row["lower"] < truth < row["upper"] < 2.5 * row["lower"]  # the priors span 7 and 50 times
    for fleet, truth in CATCHABILITY.items():
        row = fitted.row("catchability", fleet=fleet)
        assert row["lower"] < truth < row["upper"]
    biomass = fitted.estimates.query("quantity == 'biomass'")
    assert ((biomass["lower"] < BIOMASS) & (biomass["upper"] > BIOMASS)).mean() > 0.8
    assert fitted.row("depletion", year=2025)["estimate"] == pytest.approx(BIOMASS[-1] / UNFISHED, abs=0.1)


def test_kilograms_give_the_same_stock_as_tonnes(fitted):
    in_kg = {
        "catch": OPTIONS["catch"].assign(catch=lambda rows: 1000 * rows["catch"]),
        "unfished_biomass": {"prior": {"lognormal": [20_000_000, 1]}},
    }
    other = sk.fit_production(**OPTIONS | in_kg, mcmc=CHAINS)
    for quantity, year, scale in [
        ("unfished_biomass", None, 1000),
        ("msy", None, 1000),
        ("biomass", 2025, 1000),
        ("depletion", 2025, 1),
        ("harvest_rate", 2024, 1),
    ]:
        tonnes, kilograms = (each.row(quantity, year=year) for each in (fitted, other))
        assert kilograms["estimate"] / scale == pytest.approx(tonnes["estimate"], abs=0.25 * tonnes["se"])
    # Modes have no sampling error.
    models = [each._fitted.model for each in (fitted, other)]
    first, second = (each.evaluate(each.mode(each.start(), each.everything).position) for each in models)
    assert second.depletion == pytest.approx(first.depletion, rel=1e-6)
    assert second.production.msy == pytest.approx(1000 * first.production.msy, rel=1e-6)


def test_the_density_is_scipys_with_catchability_integrated_numerically():
    model = Model(checked(process_sd={"prior": {"lognormal": [0.05, 0.3]}})[0])

    def log_density(r, unfished, process_sd, extra_sds, depletion):
        before = depletion[:-1]
        mean = np.r_[1, before + r * before * (1 - before**2) - OPTIONS["catch"]["catch"] / unfished]
        total = stats.norm.logpdf(np.log(depletion), np.log(mean) - process_sd**2 / 2, process_sd).sum()
        values, sds, medians = (
            [r, unfished, process_sd, *extra_sds],
            [0.5, 1, 0.3, 1, 1],
            [0.1, 2e4, 0.05, 0.05, 0.05],
        )
        total += stats.lognorm.logpdf(values, sds, scale=medians).sum()
        middle, log_q = unfished * (before + depletion[1:]) / 2, np.linspace(-12, 0, 4000)
        for extra, (_, rows) in zip(extra_sds, OPTIONS["index"].groupby("fleet"), strict=True):
            ratio = np.log(rows["index"].to_numpy() / middle[rows["year"] - YEARS[0]])
            likelihood = stats.norm.pdf(ratio, log_q[:, None], 0.1 + extra).prod(axis=1)
            total += np.log(integrate.trapezoid(likelihood, log_q))
        with in_numpy():
            position = np.log([r, unfished, process_sd, *extra_sds, *depletion])
            return total + model.negative_log_posterior(position, model.data(model.everything))

    at_truth = log_density(R, UNFISHED, PROCESS_SD, [0.05, 0.05], BIOMASS / UNFISHED)
    elsewhere = log_density(0.1, 14_000, 0.07, [0.02, 0.2], (BIOMASS / UNFISHED) ** 0.8)
    assert elsewhere == pytest.approx(at_truth, abs=1e-4)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.floats(0.01, 0.8), st.floats(0.5, 12) | st.just(1.0))
def test_msy_is_the_peak_of_production(r, shape):
    production, depletion = Production(r, 500.0, shape, 0), np.linspace(0, 1, 10_001)
    surplus = production.surplus(depletion)
    assert production.msy == pytest.approx(500 * surplus.max(), rel=1e-6)
    assert production.depletion_msy == pytest.approx(depletion[surplus.argmax()], abs=1e-4)


def test_a_demography_result_is_the_prior_of_r():
    demography = sk.analyse_demography(
        mortality={"uniform": [0.1, 0.25]}, max_age=30, litter_size=6, pupping_interval=2, age_at_maturity=10
    )
    draws = demography.value("r").draws
    inputs, warnings = checked(r={"prior": demography})
    shares = np.array([0.025, 0.5, 0.975])
    wanted = np.quantile(draws[draws > 0], shares)
    assert inputs.settings.r.distribution.quantile(shares) == pytest.approx(wanted, abs=0.04 * wanted[-1])
    assert f"leaves out the {100 * (draws <= 0).mean():.2g}%" in warnings[0]


def test_fleets_are_summed_and_only_the_central_history_is_used():
    catch = OPTIONS["catch"]
    parts = [catch.assign(fleet="net"), catch.assign(fleet="line"), catch.assign(fleet="net", draw=0)]
    inputs, warnings = checked(catch=pd.concat(parts, ignore_index=True).query("year != 2000"))
    assert inputs.catches.central == pytest.approx(2 * catch["catch"] * (YEARS != 2000))
    assert "central catch history" in warnings[1]
    assert "first being 2000" in warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"r": {"lognormal": [0.1, 0.3]}}, "r: is uncertain, so give it as a prior"),
        ({"r": {"prior": {"normal": [-0.1, 0.3]}}}, "r.prior: should have a median above 0"),
        ({"r": {"prior": {"uniform": [0, 1]}, "upper": 1}}, "r.upper: is not a known key"),
        ({"shape": 1}, "shape: should be above 1"),
        ({"catch": OPTIONS["catch"].assign(catch=0)}, "is 0 in every year"),
        ({"catch": OPTIONS["catch"][:-1]}, "outside the years of the catch, 1995 to 2023"),
        ({"catch": OPTIONS["catch"].assign(species=["a", "b"] * 15)}, "more than one species"),
        ({"index": OPTIONS["index"].drop(columns="fleet")}, "repeats row"),
        ({"index": OPTIONS["index"].assign(cv=0.2)}, "give the error once"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(sk.InputError, match=message):
        checked(**changes)


def test_the_page_states_the_status_and_draws(fitted):
    page = page_of("production")
    assert f"biomass was {fitted.row('depletion', year=2025)['estimate']:.0%}" in next(page.findings(fitted))
    assert all(len(table.rows) for table in page.tables(fitted))
    for name in ("stock_history", "kobe", "yield_curve", "process_deviations"):
        assert sk.plot(fitted, name).axes[0].has_data()


def test_a_long_projection_at_f_msy_settles_on_msy(fitted):
    strategies = {"msy": {"times_f_msy": 1}, "none": {"catch": 0}, "too much": {"catch": 5000}}
    future = sk.project(fitted, horizon=150, strategies=strategies)
    assert future.healthy
    # Process error lowers the median a little.
    catch = future.row("catch", strategy="msy", year=2174)["estimate"]
    assert catch == pytest.approx(fitted.row("msy")["estimate"], rel=0.04)
    assert future.row("f_ratio", strategy="msy", year=2174)["estimate"] == pytest.approx(1)
    assert future.row("depletion", strategy="none", year=2175)["estimate"] == pytest.approx(1, abs=0.02)
    assert future.row("catch_not_taken", strategy="too much", year=2174)["estimate"] == pytest.approx(5000)
    assert "Under 'too much' the stock cannot yield" in future.warnings[0]


def test_a_projection_continues_each_draw(fitted):
    rule = {"closed_below": 0.2, "full_above": 0.9}
    strategies = {"same": {"times_current_f": 1}, "rule": {"catch": 700, "control_rule": rule}}
    future = sk.project(fitted, horizon=1, strategies=strategies)
    assert future.value("f_ratio", strategy="same", year=2025).draws == pytest.approx(
        fitted.value("f_ratio", year=2024).draws
    )
    assert future.value("catch", strategy="rule", year=2025).draws == pytest.approx(
        1000 * (fitted.value("depletion", year=2025).draws - 0.2)
    )
    with pytest.raises(sk.InputError, match="has no fleets"):
        sk.project(fitted, strategies={"net": {"catch": 100, "shares": {"net": 1}}})


def test_the_right_model_passes_its_diagnostics(fitted):
    result = sk.run_diagnostics(fitted)
    verdicts = result.tables["verdicts"]
    assert verdicts["check"].value_counts().to_dict() == {
        "priors": 4,
        "retrospective": 3,
        "hindcast": 2,
        "runs": 2,
    }
    assert (verdicts.query("check != 'priors'")["status"] == "passed").all()
    assert result.value("n_passed") == 7
    assert result.row("prior_width_ratio", parameter="unfished_biomass")["estimate"] < 0.25
    made = result.tables["hindcast"].dropna(subset="forecast")
    assert made["year"].tolist() == [*range(2020, 2025)] * 2
    truth = made["fleet"].map(CATCHABILITY) * np.tile((BIOMASS[-6:-1] + BIOMASS[-5:]) / 2, 2)
    assert made["forecast"].to_numpy() == pytest.approx(truth.to_numpy(), rel=0.25)
    with pytest.raises(sk.InputError, match="peels: would leave no trend"):
        sk.run_diagnostics(fitted, peels=29)


def test_peels_see_a_late_rise_in_catchability_but_not_their_future(fitted):
    index = OPTIONS["index"]
    drifting = index.assign(index=index["index"] * 1.3 ** np.maximum(index["year"] - 2019, 0))
    model, sound = Model(checked(index=drifting)[0]), fitted._fitted.model
    peels = peel(model, model.start(), 5)
    assert peels.modes[2019].state.depletion == pytest.approx(
        peel(sound, sound.start(), 5).modes[2019].state.depletion, rel=1e-5
    )
    assert "warning" in {verdict.status for verdict in judge_retrospective(peels.trajectories())}
    assert {verdict.status for verdict in judge_hindcast(peels.forecasts())} == {"warning"}


def test_a_fleet_with_only_draws_is_not_left_out_of_the_catch():
    catch = OPTIONS["catch"]
    both = pd.concat([catch.assign(fleet="net"), catch.assign(fleet="line", draw=0)], ignore_index=True)
    with pytest.raises(sk.InputError, match="no central series for line, 1995"):
        checked(catch=both)


def test_a_fished_life_table_is_no_silent_prior_of_r():
    cases = pd.DataFrame({"case": ["closed", "open"], "f": [0, 0.02]})
    life = {"mortality": {"uniform": [0.1, 0.12]}, "max_age": 30, "litter_size": 6, "age_at_maturity": 10}
    demography = sk.analyse_demography(cases, by="case", **life)
    assert not checked(r={"prior": {"from": demography, "case": "closed"}})[1]
    assert "with fishing" in checked(r={"prior": {"from": demography, "case": "open"}})[1][0]
