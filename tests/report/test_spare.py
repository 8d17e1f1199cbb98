"""A spare process changes how long a report takes, and nothing else."""

import sys
import time
from dataclasses import replace

import pytest
from report.made_up import population_result

from sharkstock.report import Section, figures, render_report, spare
from sharkstock.report.page import page_of
from sharkstock.runtime.sharing import sharing_cores


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(spare, "allowed_cores", lambda: 2)


@pytest.fixture(scope="module")
def result():
    """With few figures, and a fitted model that cannot be pickled."""
    whole = population_result()
    tables = {name: whole.tables[name] for name in ("catch", "index_fit", "biology")}
    return replace(whole, tables=tables, _fitted=lambda: None)


def report_of(result):
    return render_report([Section("base", result)], title="Title", provenance={}, simulated=True)


@pytest.fixture(scope="module")
def alone(result):
    report = report_of(result)
    assert len(report.figures["base"]) > 1
    assert not report.faults
    return report


def offer_and_wait(other, result, simulated=True):
    other.offer(result, simulated)
    other._errands.submit(int).result()


def test_it_draws_the_same_report_and_ends_afterwards(result, alone, monkeypatch, tmp_path):
    (tmp_path / "matplotlib.py").write_text("raise SystemExit")  # the user's own scripts are not imported
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "picture_of", lambda *given: 1 / 0)
    with spare.spare_process() as other:
        offer_and_wait(other, result)
        assert report_of(result) == alone
    assert other.process.returncode is not None
    assert spare.current.get() is None


def test_it_claims_no_figure_while_a_grid_has_the_cores(result):
    with spare.spare_process() as other:
        offer_and_wait(other, result, simulated=False)  # so that it is known to be ready
        before = len(other._claims)
        with sharing_cores():
            other.offer(result, True)
            time.sleep(0.5)
            assert len(other._claims) == before
        other._errands.submit(int).result()
        assert len(other._claims) == 2 * before


@pytest.mark.parametrize(
    "program",
    [
        "raise SystemExit(1)",
        "print('A greeting from sitecustomize.', flush=True); " + spare._PROGRAM,
        "import os, sharkstock.report.figures as f; f.png_of = lambda figure: os._exit(1); " + spare._PROGRAM,
        "import sharkstock.report.figures as f; f.png_of = lambda figure: 1 / 0; " + spare._PROGRAM,
    ],
    ids=["never starts", "talks", "dies while drawing", "cannot draw"],
)
def test_no_figure_is_lost_if_it_fails(result, alone, monkeypatch, program, capfd):
    monkeypatch.setattr(spare, "_PROGRAM", program)
    with spare.spare_process() as other:
        offer_and_wait(other, result)
        assert report_of(result) == alone
    assert capfd.readouterr() == ("", "")


def test_one_that_hangs_is_given_up(result, alone, monkeypatch):
    hang = "import time, sharkstock.report.figures as f; f.png_of = lambda figure: time.sleep(600); "
    monkeypatch.setattr(spare, "_PROGRAM", hang + spare._PROGRAM)
    monkeypatch.setattr(spare, "_PATIENCE", 0.01)
    with spare.spare_process() as other:
        other.offer(result, True)
        while not other._claims and other.process.poll() is None:
            time.sleep(0.02)
        assert other._claims
        assert report_of(result) == alone


def test_it_leaves_a_figure_that_is_already_claimed(result):
    first, second, *_ = (chart.name for chart in page_of(result.kind).charts(result))
    with spare.spare_process() as other:
        assert not other.has_claimed(result, first, False)
        offer_and_wait(other, result, simulated=False)
        assert not other.has_claimed(result, first, False)
        assert other.has_claimed(result, second, False)
        assert not other.has_claimed(result, second, True)  # which needs its stamp


def test_it_ends_on_ctrl_c(result):
    with pytest.raises(KeyboardInterrupt), spare.spare_process() as other:
        other.offer(result, True)
        raise KeyboardInterrupt
    assert other.process.returncode is not None


def test_it_ends_by_itself_if_the_command_is_killed():
    with spare.spare_process() as other:
        other.process.stdin.close()  # as the system does when a process dies
        assert other.process.wait(120) is not None


def test_there_is_none_on_one_core_or_without_a_python_to_start(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with spare.spare_process() as other:
        assert other is None
    monkeypatch.undo()
    monkeypatch.setattr(spare, "allowed_cores", lambda: 1)
    with spare.spare_process() as other:
        assert other is None
