import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from report.made_up import population_result

import sharkstock as sk
from sharkstock.core.results import Check, Result, tidy_estimates
from sharkstock.report import Section, drawing, kinds, render_report, wording
from sharkstock.report.figures import drawn, png_of
from sharkstock.report.page import Chart

MARKUP = "<b id=typed>&amp;"

NEW_KIND = """
from sharkstock.report import drawing
from sharkstock.report.page import Chart

def findings(result):
    yield "Sharks grow."

def charts(result):
    yield Chart("broken", "Never seen.", lambda figure, result: 1 / 0)
    yield Chart("line", "A line.", lambda figure, result: drawing.panel(figure, "x", "y").plot([1, 2]))
"""


def plain(rows=1, kind="pageless", label="a", **parts):
    estimates = pd.DataFrame({"quantity": "linf", "site": label, "year": range(2000, 2000 + rows)})
    return Result(kind, tidy_estimates(estimates.assign(estimate=123.456, unit="cm")), **parts)


def render(*sections, **options):
    return render_report(sections, **{"title": "Title", "provenance": {}, **options})


@pytest.fixture
def new_kind(tmp_path, monkeypatch):
    (tmp_path / "novel.py").write_text(NEW_KIND)
    monkeypatch.setattr(kinds, "__path__", [*kinds.__path__, str(tmp_path)])
    yield plain(kind="novel")
    sys.modules.pop("sharkstock.report.kinds.novel", None)


def test_a_new_kind_needs_only_its_module_and_a_broken_figure_loses_nothing_else(new_kind):
    report = render(Section("novel.a", new_kind))
    assert list(report.figures["novel.a"]) == ["line"]
    assert "broken" in report.faults[0]
    for text in ("Sharks grow.", "&#39;broken&#39; could not be shown", "Figure 1.1.</b> A line.", ">123<"):
        assert text in report.html


def test_long_tables_are_cut_and_say_where_the_rest_is(tmp_path):
    html = render(Section("pageless.a", plain(1500))).html
    assert ">2039<" in html
    assert ">2040<" not in html
    assert "first 40 of 1,500 rows" in html
    assert "pageless.a/estimates.csv" in html
    assert ".csv" not in sk.write_report(plain(1500), tmp_path / "new" / "r.html").read_text("utf-8")


def test_users_text_stays_text():
    result = plain(
        label=MARKUP, health=(Check(MARKUP, "failed", MARKUP),), warnings=(MARKUP,), notes=(MARKUP,)
    )
    html = render(
        Section(MARKUP, result),
        Section("other", None, MARKUP),
        title=MARKUP,
        description=MARKUP,
        warnings=[MARKUP],
        provenance={"inputs": {MARKUP: MARKUP}},
    ).html
    assert "<b id" not in html
    assert "&lt;b id=typed&gt;&amp;amp;" in html


def test_trouble_is_announced_above_the_findings():
    unhealthy = plain(health=(Check("gradient", "failed", "Too steep."),))
    top = render(Section("a", unhealthy), Section("b", None, "It crashed.")).html.split("<main>")[0]
    assert all(text in top for text in ("must not be used", "Too steep.", "b failed", "It crashed."))
    assert "banner failed" not in render(Section("a", plain(health=(Check("x", "warning", "Hm."),)))).html


def test_warnings_stand_beside_the_findings():
    result = plain(warnings=tuple(f"Doubt {n}." for n in range(4)), health=(Check("x", "warning", "Hm."),))
    top, rest = render(Section("a", result)).html.split("<nav>")
    assert "Doubt 0." in top
    assert "all 5 warnings" in top
    assert "Doubt 3." in rest
    assert "Hm." in rest


def test_simulated_data_are_labelled_on_the_page_and_in_the_figure_itself(new_kind):
    real, simulated = (render(Section("a", new_kind), simulated=flag) for flag in (False, True))
    assert "Simulated data" in simulated.html.split("<main>")[0]
    assert "Simulated data" not in real.html
    assert simulated.figures != real.figures
    blank = Chart("blank", "", lambda figure, result: None)
    assert [text.get_text() for text in drawn(blank, new_kind, simulated=True).texts] == ["SIMULATED DATA"]
    unhealthy = replace(new_kind, health=(Check("gradient", "failed", ""),))
    assert "DO NOT USE" in drawn(blank, unhealthy).texts[0].get_text()


def test_category_labels_and_log_axes_are_not_mathtext():
    def draw(figure, result):
        axes = drawing.panel(figure, "x", "y")
        axes.set_yticks([0, 1], ["a", r"$\notmaths{$"])
        axes.set(xscale="log", xlim=(1, 1000))

    figure = drawn(Chart("bars", "", draw), plain())
    png_of(figure)
    assert "100" in [text.get_text() for text in figure.axes[0].get_xticklabels()]


def test_plot_shows_in_a_notebook_and_leaves_matplotlib_alone():
    before = repr(matplotlib.rcParams)
    figure = sk.plot(population_result())
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.canvas.manager is None
    assert repr(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda folder: sk.plot(population_result(), "kobi"), "Did you mean 'kobe'.*catch, depletion"),
        (lambda folder: sk.plot(population_result(), "zzz"), "catch, depletion"),
        (lambda folder: sk.plot(plain()), "has no figures"),
        (lambda folder: sk.plot(plain().estimates), "not a DataFrame"),
        (lambda folder: sk.write_report([plain()], folder / "r.html"), "dictionary of results"),
        (lambda folder: sk.write_report(plain(), folder), "cannot write"),
    ],
)
def test_mistakes_are_explained(call, message, tmp_path):
    with pytest.raises(sk.InputError, match=message):
        call(tmp_path)


def test_matplotlib_is_imported_only_to_draw():
    code = "import sys, sharkstock.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("value", "text"),
    [(44663.2, "44,663"), (0.9996, "1.00"), (-0.012345, "−0.0123"), (7.576e-6, "7.58e−6"), (np.nan, "")],
)
def test_numbers_have_sensible_digits(value, text):
    assert wording.number(value) == text


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_reads_back_to_three_figures(value):
    for show in (wording.number, wording.rounded):
        read = float(show(value).replace(",", "").replace("−", "-"))
        assert read == pytest.approx(value, rel=0.00501, abs=0)


def test_a_solvers_error_is_not_shown_as_an_interval():
    rows = pd.DataFrame({"estimate": 250.0, "lower": [250 - 1e-9, 240], "upper": [250 + 1e-9, 260]})
    assert wording.bracketed(rows) == ["250", "250 (240–260)"]


@pytest.mark.parametrize(("count", "text"), [(0, "less than 1%"), (250, "25%"), (1000, "more than 99%")])
def test_draws_never_claim_certainty(count, text):
    assert wording.chance(count / 1000) == text


def test_a_full_disk_leaves_the_earlier_report_whole(tmp_path, monkeypatch):
    def fill(path, text, **_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    before = sk.write_report(plain(), tmp_path / "r.html").read_bytes()
    monkeypatch.setattr(type(tmp_path), "write_text", fill)
    with pytest.raises(sk.InputError, match="No space"):
        sk.write_report(plain(), tmp_path / "r.html")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
