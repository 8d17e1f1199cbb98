"""Growth fits against R's (nls and fishmethods), SciPy's least squares and simulated truth."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import sharkstock as sk
from sharkstock.biology import maturity
from sharkstock.biology.growth.comparison import akaike_weights, average
from sharkstock.core.draws import Stream
from sharkstock.core.settings import Settings, parse
from sharkstock.estimation.estimates import Estimates
from sharkstock.references.growth import Growth
from sharkstock.report.page import page_of

VB = {"model": "von_bertalanffy"}
FORMS = {"vb": "von_bertalanffy", "gompertz": "gompertz", "logistic": "logistic"}
NAMES = {"Linf": "linf", "K": "k", "L0": "birth_length", "t0": "t0"}


def curve(age, linf=200, k=0.1, birth_length=45):
    return linf - (linf - birth_length) * np.exp(-k * age)


def simulated(count=300, oldest=30):
    generator = np.random.default_rng(1)
    age = generator.uniform(0, oldest, count)
    return pd.DataFrame({"age": age, "length": curve(age) * generator.lognormal(0, 0.05, count)})


def straight(seed):
    age = np.repeat(np.arange(1, 6), 6)
    return pd.DataFrame(
        {"age": age, "length": 50 + 10 * age + np.random.default_rng(seed).uniform(-1, 1, 30)}
    )


def growth_input(given):
    class Taker(Settings):
        growth: Growth

    return parse(Taker, {"growth": given}).growth


@pytest.fixture(scope="module")
def in_r(shared):
    return json.loads((shared / "data/blacktip_harry2019/expected.json").read_text("utf-8"))["ABT"]["growth"]


@pytest.fixture(scope="module")
def sheet(shared):
    where = {"Species": "ABT"}
    columns = {"length": "STL", "age": "AgeAgree"}
    return sk.read_table(shared / "data/blacktip_harry2019/blacktip.csv", columns=columns, where=where)


@pytest.fixture(scope="module")
def blacktip(sheet):
    return sk.fit_growth(sheet, by="sex", age_at_length=[30, 120, 170])


@pytest.mark.parametrize("form", [*FORMS, "vb_t0"])
@pytest.mark.parametrize(("key", "group"), [("both", {}), ("f", {"sex": "female"}), ("m", {"sex": "male"})])
def test_fits_match_r(blacktip, in_r, form, key, group):
    expected, labels = in_r[key][form], {**group, "model": FORMS.get(form, "von_bertalanffy")}
    for theirs, value in expected["est"].items():
        row = blacktip.row(NAMES[theirs], **labels)
        assert row.estimate == pytest.approx(value, rel=1e-4)
        assert row.se == pytest.approx(expected["se"][theirs], rel=0.1)
    assert blacktip.value("aic", **labels) == pytest.approx(expected["aic"], abs=1e-3)
    assert blacktip.value("aicc", **labels) == pytest.approx(
        expected["aic"] + 40 / (expected["n"] - 5), abs=1e-3
    )


def test_group_tests_match_fishmethods(blacktip, in_r):
    linf, k, _, whole = in_r["sex_lrt_fishmethods"]["results"]
    for expected, labels in [(linf, {"parameter": "linf"}), (k, {"parameter": "k"}), (whole, {})]:
        assert blacktip.value("group_difference_chi2", **VB, **labels) == pytest.approx(
            expected["chisq"], abs=0.01
        )
        assert blacktip.value("group_difference_df", **VB, **labels) == expected["df"]
    assert blacktip.value("group_difference_p", **VB) == pytest.approx(in_r["sex_lrt"]["p"], rel=1e-3)
    assert blacktip.healthy
    assert "80 of 530 rows" in blacktip.warnings[0]


def test_the_average_follows_from_the_fits_in_r(blacktip, in_r):
    fits = [in_r["f"][form] for form in FORMS]
    support = np.exp([(fits[0]["aic"] - fit["aic"]) / 2 for fit in fits])
    linf, se = (np.array([fit[part]["Linf"] for fit in fits]) for part in ("est", "se"))
    mean = np.average(linf, weights=support)
    row = blacktip.row("linf", sex="female", model="average")
    assert row.estimate == pytest.approx(mean, rel=1e-4)
    assert row.se**2 == pytest.approx(np.average(se**2 + (linf - mean) ** 2, weights=support), rel=0.03)
    assert blacktip.value("linf", sex="female", model="average").draws.std() == pytest.approx(row.se, rel=0.1)


def test_age_at_length_inverts_the_curve_and_admits_when_there_is_none(blacktip, in_r):
    labels = {"sex": "male", **VB}
    age = blacktip.row("age_at_length", length=120, **labels)
    assert curve(age.estimate, *in_r["m"]["vb"]["est"].values()) == pytest.approx(120, rel=1e-5)
    assert age.lower < age.estimate < age.upper
    assert np.isnan(blacktip.row("age_at_length", length=170, **labels).upper)
    assert "no upper limit" in " ".join(blacktip.warnings)
    assert np.isnan(blacktip.value("age_at_length", length=30, **labels))
    assert np.isnan(blacktip.value("age_at_length", length=170, sex="male", model="logistic"))
    assert any("male, von_bertalanffy: 170 cm is above L∞ in" in text for text in blacktip.warnings)


def test_another_analysis_takes_the_best_curve_of_its_group_with_paired_draws(blacktip, in_r):
    source = growth_input(blacktip)
    for key, group in [("both", {}), ("m", {"sex": "male", "region": "north"})]:
        assert source.curve(**group).length(5) == pytest.approx(
            curve(5, *in_r[key]["vb"]["est"].values()), rel=1e-5
        )
    draws = [blacktip.value(name, sex="male", **VB).draws for name in ("linf", "k", "birth_length")]
    np.testing.assert_allclose(source.curve(sex="male").length(5, 1000)[:, 0], curve(5, *draws))
    named = growth_input({"from": blacktip, "sex": "female", "model": "gompertz"}).curve(sex="male")
    assert named.values["linf"].central == pytest.approx(in_r["f"]["gompertz"]["est"]["Linf"], rel=1e-4)
    with pytest.raises(sk.InputError, match="one curve"):
        growth_input({"from": blacktip, "model": "average"}).curve()


def test_a_typed_curve_may_start_from_t0(in_r):
    typed = growth_input({NAMES[name]: value for name, value in in_r["both"]["vb_t0"]["est"].items()})
    assert typed.curve().values["birth_length"] == pytest.approx(in_r["both"]["vb"]["est"]["L0"], rel=1e-6)


def test_a_fixed_birth_length_matches_r_and_is_bootstrapped(sheet, in_r):
    options = {"where": {"sex": ["female", "male"]}, "intervals": "bootstrap", "draws": 300}
    result = sk.fit_growth(sheet, models="von_bertalanffy", birth_length=62, **options)
    expected, linf = in_r["both"]["vb_fixed_L0"], result.row("linf")
    assert linf.estimate == pytest.approx(expected["est"]["Linf"], rel=1e-4)
    assert result.value("aic") == pytest.approx(expected["aic"], abs=1e-3)
    assert linf.lower < linf.estimate - expected["se"]["Linf"] < linf.estimate < linf.upper
    assert "300 of 300 refits were kept" in result.health[-1].message
    assert growth_input(result).curve().length(0, 10) == pytest.approx(62)


def test_lognormal_errors_are_least_squares_on_logs_and_the_band_holds_new_animals():
    data, new = simulated(), simulated(20_000)
    result = sk.fit_growth(data, models="von_bertalanffy", errors="lognormal")
    best, _ = optimize.curve_fit(
        lambda *each: np.log(curve(*each)), data.age, np.log(data.length), [200, 0.1, 45]
    )
    assert [result.row(name).estimate for name in ("linf", "k", "birth_length")] == pytest.approx(
        best, rel=1e-5
    )
    density = stats.lognorm(result.row("sd_log").estimate, scale=curve(data.age, *best))
    assert result.value("aic") == pytest.approx(8 - 2 * density.logpdf(data.length).sum(), abs=1e-3)
    band = result.tables["length_at_age"]
    limits = (np.interp(new.age, band.age, band[f"prediction_{end}"]) for end in ("lower", "upper"))
    assert new.length.between(*limits).mean() == pytest.approx(0.95, abs=0.02)


@pytest.mark.slow
def test_growth_that_never_slows_gives_no_linf():
    data = pd.concat([straight(seed).assign(site=f"site {seed}") for seed in range(5)])
    result = sk.fit_growth(data, by="site")
    assert not result.healthy
    assert sum("cannot determine L∞" in check.message for check in result.health) == 6 * 3
    assert result.estimates.query("quantity != 'sample_size'")["estimate"].isna().all()
    assert "no curve could be determined" in next(iter(page_of("growth").findings(result)))
    assert sk.plot(result).axes


def test_an_undetermined_group_spoils_no_other():
    data = pd.concat([simulated().assign(site="shelf"), straight(0).assign(site="nursery")])
    result = sk.fit_growth(data, by="site", models="von_bertalanffy")
    shelf = result.row("linf", site="shelf")
    assert shelf.lower < 200 < shelf.upper
    assert np.isnan(result.value("aicc", site="nursery"))
    assert "groups are not compared" in result.warnings[0]
    page = page_of("growth")
    assert [len(sk.plot(result, chart.name).axes) for chart in page.charts(result)] == [3, 3]
    assert len(next(iter(page.tables(result))).rows) == 3


@pytest.mark.slow
def test_a_prior_on_linf_rescues_a_young_sample_and_the_posterior_keeps_its_width():
    priors = {"linf": {"normal": [200, 10]}, "birth_length": {"normal": [45, 2]}}
    result = sk.fit_growth(simulated(40, 3), models="von_bertalanffy", priors=priors, intervals="posterior")
    linf, k = result.row("linf"), result.row("k")
    assert result.healthy
    assert [linf.estimate, linf.se] == pytest.approx([200, 10], abs=3)
    assert k.lower < 0.1 < k.upper


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"birth_length": 450}, "less than the longest"),
        ({"birth_length": 45, "priors": {"birth_length": {"normal": [45, 2]}}}, "Keep one"),
        ({"priors": {"linf": {"normal": [-200, 2]}}}, "above 0"),
        ({"models": "gompretz"}, "Did you mean 'gompertz'"),
        ({"by": "age"}, "column of the results"),
        ({"where": {"age": {"below": 3}}}, "3 different ages, but the sample has 12 and 2"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.fit_growth(straight(0), **options)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    st.lists(st.tuples(st.floats(-1e4, 1e4), st.floats(50, 500), st.floats(1, 20)), min_size=1, max_size=3)
)
def test_an_average_lies_among_its_models_and_is_no_surer_than_the_surest(models):
    aicc, linf, se = np.transpose(models)
    summaries = [pd.DataFrame({"estimate": [a], "se": [b]}) for a, b in zip(linf, se, strict=True)]
    row = average(summaries, akaike_weights(aicc)).iloc[0]
    assert linf.min() - 1e-9 <= row.estimate <= linf.max() + 1e-9
    assert row.se >= se.min() - 1e-9


@pytest.mark.slow
def test_the_page_states_the_findings_and_draws(blacktip):
    page = page_of("growth")
    findings = list(page.findings(blacktip))
    assert "L∞ 208 cm" in findings[0]
    assert findings[-1].startswith("Growth differs by sex")
    assert [len(table.rows) for table in page.tables(blacktip)] == [12, 12, 27]
    assert [len(sk.plot(blacktip, chart.name).axes) for chart in page.charts(blacktip)] == [3, 3, 3]


def stated_growth(name, labels):
    """A result whose L∞ is 200 cm pooled, and 10 cm more for each label in turn."""
    estimates = Estimates("growth")
    for step, label in enumerate([None, *labels]):
        for quantity, value in {"linf": 200 + 10 * step, "k": 0.1, "birth_length": 45, "aicc": 1}.items():
            estimates.add(quantity, value, **VB, **{name: label})
    return estimates.result()


@pytest.mark.parametrize(
    ("name", "labels", "group"),
    [("Sex", ["female", "male"], {"sex": "male"}), ("region", ["North", "South"], {"Region": "south"})],
)
def test_a_group_finds_its_curve_in_any_case(name, labels, group):
    result = stated_growth(name, labels)
    assert growth_input(result).curve(**group).values["linf"] == 220
    assert growth_input({"from": result, **group}).curve().values["linf"] == 220


def test_animals_of_one_group_are_warned_of_a_pooled_curve():
    result = stated_growth("sex", ["female", "male"])
    table = pd.DataFrame({"length": [90, 100, 110, 120], "mature": [0, 0, 1, 1], "Sex": list("FMFM")})

    def warnings(**options):
        return maturity.ANALYSIS.check({"table": table, "growth": result, **options}, Stream())[1]

    assert 'sex = "female"' in warnings(where={"sex": "F"})[0]
    assert not warnings() + warnings(where={"sex": "F"}, by="sex")
    assert not warnings(where={"sex": "F"}, growth={"from": result, "sex": "female"})
    with pytest.raises(sk.InputError, match=r"^growth\.model: should be one curve"):
        warnings(growth={"from": result, "model": ["gompertz"]})
