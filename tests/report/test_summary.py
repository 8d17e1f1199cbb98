"""What a manager reads first: status, then advice, and nothing that must not be used."""

import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from report.made_up import population_result

import sharkstock as sk
from sharkstock.core.results import Check, Result, tidy_estimates
from sharkstock.report import Section, render, styles, wording
from sharkstock.report.cells import cells_of
from sharkstock.report.kinds import population, projection
from sharkstock.report.page import Picture

STOCK = population_result()
LIFE = {"max_age": 30, "age_at_maturity": 10, "litter_size": 6, "mortality": {"lognormal": [0.1, 0.1]}}


def projected(largest=1236.0, spread=0.1):
    rows = [
        {"quantity": "limit", "estimate": 0.2},
        {"quantity": "accepted_risk", "estimate": 0.125},
        {"quantity": "largest_catch", "estimate": largest},
    ]
    for strategy, left, safe, catch in (("closed", 0.6, 1.0, 0.0), ("largest catch", 0.3, 0.88, 1236.0)):
        rows.append({"quantity": "mean_catch", "strategy": strategy, "estimate": catch})
        for year, scale in ((2011, 0.5), (2012, 1)):
            own = {"strategy": strategy, "year": year}
            interval = {"lower": left - spread, "upper": left + spread}
            rows += [
                {"quantity": "depletion", **own, "estimate": left * scale, **interval},
                {"quantity": "probability_above_limit", **own, "estimate": safe * scale},
                {"quantity": "probability_above_target", **own, "estimate": left * scale},
            ]
    matrix = pd.DataFrame({"strategy": "closed", "year": [2011], "probability_green": 1.0})
    return Result("projection", tidy_estimates(pd.DataFrame(rows)), {"kobe_matrix": matrix})


@pytest.fixture(scope="module")
def fished():
    return sk.analyse_demography(**LIFE, fishing=0.3, draws=100)


@pytest.fixture
def page(monkeypatch):
    """The summary and the rest of a report, as text. The figures are not drawn."""
    monkeypatch.setattr("sharkstock.report.figures.picture_of", lambda *_: Picture(b"", False))

    def parts(**results):
        sections = [Section(name, result) for name, result in results.items()]
        report = render.render_report(sections, title="", provenance={})
        assert not report.faults
        return unescape(report.html).split("<body>")[1].split("<nav>")

    return parts


def test_status_leads_and_advice_follows_whatever_the_order_of_the_study(page, fished):
    unfished = sk.analyse_demography(**LIFE, draws=100)
    top, rest = page(unfished=unfished, advice=projected(), fished=fished, base=STOCK, other=STOCK)
    assert re.findall(r"<h2>(.*?)</h2>", top) == [
        "Status of the stock",
        "Trend of the stock",
        "Advice",
        "Supporting analyses",
    ]
    assert re.findall(r"<h2>\d\. (\w+)", rest) == ["base", "other", "fished", "advice", "unfished"]
    assert "Under this fishing the stock is very likely to decline." in top
    assert top.count("Under this fishing") == 1
    # One figure of status stands with the findings, and nothing is shown twice.
    assert (top.count('alt="Depletion"'), top.count(". Strategies</h3>")) == (1, 1)
    assert (rest.count('alt="Depletion"'), rest.count(". Strategies</h3>")) == (2, 0)


def test_no_kind_of_unhealthy_result_has_its_numbers_in_the_summary(page, fished):
    failed = (Check("gradient", "failed", "Too steep."),)
    top, rest = page(a=replace(fished, health=failed), b=replace(projected(), health=failed))
    assert top.count("Nothing can be concluded") == 2
    assert not any(text in top for text in ("rate of increase", "1,230", "<figure", "<table"))
    assert "Only to help find the fault" in rest


def test_a_result_that_rests_on_an_unhealthy_one_is_not_spoken_of_confidently(tmp_path):
    (tmp_path / "study.toml").write_text(
        "format = 1\ndraws = 100\n"
        "[demography.bad]\nmax_age = 30\nage_at_maturity = 10\nlitter_size = 6\n"
        "mortality = 0.9\nreject_decline = true\n"
        "[demography.good]\nmax_age = 30\nage_at_maturity = 10\nlitter_size = 6\nfishing = 0.1\n"
        'mortality = { from = "demography.bad", quantity = "share_rejected" }\n'
    )
    good = sk.run_study(tmp_path / "study.toml")["demography.good"]
    assert good.healthy
    top = sk.write_report(good, tmp_path / "report.html").read_text("utf-8").split("<nav>")[0]
    assert "must not be used" in top
    assert "rate of increase" not in top
    assert "DO NOT USE" in sk.plot(good).texts[-1].get_text()


@pytest.mark.parametrize(
    ("low", "heavy", "stock", "fishing"),
    [
        (95, 70, "very likely below", "likely above"),
        (20, 5, "likely above", "very likely below"),
        (50, 60, "about as likely below as above", "about as likely above as below"),
    ],
)
def test_the_verdict_follows_the_draws_of_the_last_years(low, heavy, stock, fishing):
    ranks = np.arange(100)
    draws = pd.DataFrame(
        {
            "spawning_ratio[year=2011]": np.where(ranks < low, 0.5, 1.5),
            "spawning_ratio[year=2010]": 1.0,
            "f_ratio[year=2010]": np.where(ranks < heavy, 1.5, 0.5),
        }
    )
    first = next(population.findings(replace(STOCK, draws=draws)))
    assert first.startswith(f"The breeding stock is {stock} the level")
    assert f"fishing is {fishing} the rate" in first


def test_advice_gives_the_risks_of_the_last_year_and_never_rounds_a_catch_up():
    said = " ".join(projection.findings(projected()))
    assert said.startswith("The largest constant catch with a risk of at most 12.5% is 1,230 t a year")
    assert "2012 below the limit runs from less than 1% under 'closed' to 12% under 'largest catch'" in said
    assert "no uncertainty" not in said
    assert cells_of(next(projection.tables(projected()))).rows == [
        ("closed", "0", "60% (50%–70%)", "<1%", "60%"),
        ("largest catch", "1,230", "30% (20%–40%)", "12%", "30%"),
    ]


def test_advice_says_when_no_catch_is_safe_and_when_its_chances_are_hollow():
    said = list(projection.findings(projected(largest=np.nan, spread=0)))
    assert said[0].startswith("No constant catch meets")
    assert "no uncertainty" in said[-1]


@given(st.floats(1e-3, 1e9))
def test_a_ceiling_is_rounded_down_by_under_one_percent(catch):
    assert 0.99 * catch < float(wording.rounded_down(catch).replace(",", "")) <= catch


@pytest.mark.parametrize(
    ("style", "shape"), [(styles.line_style, "linestyle"), (styles.point_style, "marker")]
)
def test_six_series_differ_without_colour_and_thirty_six_with_it(style, shape):
    assert len({style(position)[shape] for position in range(6)}) == 6
    assert len({repr(style(position)) for position in range(36)}) == 36


def test_seven_fills_differ_without_colour():
    fills = [styles.fill_style(position) for position in range(7)]
    greys = [(np.dot(to_rgb(fill["facecolor"]), [0.3, 0.59, 0.11]), fill["hatch"]) for fill in fills]
    for place, (grey, hatch) in enumerate(greys):
        assert all(hatch != other or abs(grey - shade) > 0.15 for shade, other in greys[:place])


def test_twenty_refits_cannot_show_that_a_risk_is_below_one_percent():
    few = pd.DataFrame({"spawning_ratio[year=2011]": [1.2] * 20, "f_ratio[year=2010]": 0.8})
    said = " ".join(population.findings(replace(STOCK, draws=few)))
    assert "above that rate is less than 15% (from only 20 draws)" in said
    assert "very likely" not in said
    assert "very likely" not in next(population.findings(replace(STOCK, draws=few[:4])))
    advice = replace(projected(), draws=pd.DataFrame({"depletion[strategy=closed;year=2012]": [0.6] * 20}))
    said = " ".join(projection.findings(advice))
    assert "from less than 15% under 'closed'" in said
    assert "only 20 draws" in said
    assert cells_of(next(projection.tables(advice))).rows[0][3] == "<15%"
