"""Another assessment's results beside ours."""

from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
from report.made_up import population_result
from report.made_up_several import with_tables

import sharkstock as sk
from sharkstock.core.results import Check
from sharkstock.population.options.bridge import bridge_table
from sharkstock.report import Section, render_report
from sharkstock.report.cells import cells_of
from sharkstock.report.kinds import population
from sharkstock.report.page import Picture

STOCK = population_result()
THEIRS = [
    ("recruits", 2003, 2.5e6, np.nan),
    ("spawning_output", 2011, 4.0e6, 4e5),
    ("spawning_output", 2001, 7.0e6, 7e5),
    ("msy", None, 840.0, 80.0),
    ("unheard_of", None, 1.0, np.nan),
]


def bridged(rows=THEIRS, name="Last year's model"):
    theirs = pd.DataFrame(rows, columns=["quantity", "year", "estimate", "se"])
    return with_tables(STOCK, bridge=bridge_table(name, theirs, STOCK.estimates))


def test_the_first_finding_is_the_largest_difference_of_either_sign():
    assert next(population.findings(bridged())) == (
        "Last year's model and this model differ most in recruits in 2003, of the 4 values compared. It is 20% "
        "lower here: 2,000,000 against 2,500,000. The largest difference in any year's spawning output is 5.0%. "
        "1 more could not be compared."
    )


@pytest.mark.parametrize(
    ("theirs", "text"),
    [
        (("msy", None, 848.3, 1), "It is 0.012% higher here: 848.40 against 848.30 t."),
        (("msy", None, 848.4, 1), "agree within 0.001% in the 1 value compared."),
        (("msy", None, 0.0, 1), "gives no value that can be compared"),
    ],
)
def test_close_agreement_is_not_rounded_away(theirs, text):
    assert text in next(population.findings(bridged([theirs])))


def test_the_report_opens_with_the_bridge_and_its_name_stays_text(monkeypatch):
    monkeypatch.setattr("sharkstock.report.figures.picture_of", lambda *_: Picture(b"", False))
    report = render_report([Section("base", bridged(name="<b>old_one</b>"))], title="", provenance={})
    assert not report.faults
    assert "<b>old_one" not in report.html
    top = report.html.split("<main>")[1].split("<nav>")[0]
    assert unescape(top.split("<p>")[1]).startswith("<b>old_one</b> and this model differ most")
    assert top.index('alt="Bridge"') < top.index('alt="Depletion"')


def test_the_figure_lays_ours_over_theirs_by_year():
    figure = sk.plot(bridged(name="_old $x$"))
    output, difference, *_ = figure.axes
    assert output.get_title("left") == "Spawning output"
    assert output.lines[0].get_xydata() == pytest.approx(np.array([[2001, 7e6], [2011, 4.2e6]]))
    assert list(output.lines[1].get_ydata()) == [7e6, 4e6]
    assert list(difference.lines[-1].get_ydata()) == pytest.approx([0, 0.05])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["This model", "_old $x$"]


def test_a_bridge_without_years_still_has_the_first_figure():
    (axes,) = sk.plot(bridged(THEIRS[3:])).axes
    assert [text.get_text() for text in axes.texts] == ["+1.0%"]


def test_the_table_shows_what_could_not_be_compared():
    rows = cells_of(next(population.tables(bridged()))).rows
    assert rows[0] == (
        "Spawning output",
        "2011",
        "4,200,000",
        "4,000,000",
        "+5.0%",
        "420,000",
        "400,000",
        "pups",
    )
    assert rows[-1][:5] == ("Unheard of", "", "", "1.000", "")


def test_an_unhealthy_fit_has_the_figure_but_quotes_no_number():
    failed = replace(bridged(), health=(Check("gradient", "failed", "Too steep."),))
    assert not any(letter.isdigit() for letter in "".join(population.findings(failed)))
    assert next(population.charts(failed)).name == "bridge"
