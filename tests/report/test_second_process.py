"""A second process changes how long a report takes, and nothing else."""

import time
from dataclasses import replace

import pytest
from report.made_up import population_result

from sharkstock.report import Section, figures, render_report
from sharkstock.runtime import pool


@pytest.fixture(scope="module")
def result():
    """With few figures, and a fitted model that cannot be pickled."""
    whole = population_result()
    tables = {name: whole.tables[name] for name in ("catch", "index_fit", "biology")}
    return replace(whole, tables=tables, _fitted=(each for each in ()))


def report_of(result):
    return render_report([Section("base", result)], title="Title", provenance={}, simulated=True)


@pytest.fixture(scope="module")
def alone(result):
    report = report_of(result)
    assert len(report.figures["base"]) > 2
    assert not report.faults
    return report


@pytest.mark.slow
@pytest.mark.parametrize(
    "outcome", ["draw(figure)", "os._exit(1)", "1 / 0"], ids=["draws", "dies while drawing", "cannot draw"]
)
def test_the_report_is_the_same_whatever_the_worker_does(
    result, alone, outcome, monkeypatch, tmp_path, capfd
):
    (tmp_path / "matplotlib.py").write_text("raise SystemExit")  # the user's own scripts are not imported
    monkeypatch.chdir(tmp_path)
    program = (
        "import os, sharkstock.report.figures as f; draw = f.png_of; "
        f"f.png_of = lambda figure: open('begun', 'w').close() or {outcome}; "
    )
    monkeypatch.setattr(pool, "_PROGRAM", program + pool._PROGRAM)
    drawn_here, draw = [], figures.png_of

    def after_the_worker(figure):
        for _ in range(2400):
            if not (tmp_path / "begun").exists():
                time.sleep(0.05)
        drawn_here.append(figure)
        return draw(figure)

    monkeypatch.setattr(figures, "png_of", after_the_worker)
    with pool.process_pool(2):
        assert report_of(result) == alone
    assert (tmp_path / "begun").exists()
    assert (len(drawn_here) < len(alone.figures["base"])) == (outcome == "draw(figure)")
    assert capfd.readouterr() == ("", "")
