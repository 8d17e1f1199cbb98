import re
from base64 import b64encode

import pytest
from report.browser import find_chromium, open_page

import sharkstock as sk

pytestmark = pytest.mark.slow


def test_there_are_examples_to_open():
    assert "starter" in sk.list_examples()


# One test for each example, so that however tests are shared between workers, each example runs once.
def test_the_report_of_an_example_is_whole(example_run):
    html = example_run.report.read_text("utf-8")
    assert example_run.healthy
    assert not re.findall(r'class="banner (?:failed|warning fault)".*', html)
    assert ("Simulated data." in html) == example_run.simulated
    files = list(example_run.report.parent.rglob("*.png"))
    assert files
    assert all(b64encode(file.read_bytes()).decode() in html for file in files)
    pointers = re.findall(r"In full: <code>(.*?)</code>", html)
    assert pointers
    assert all((example_run.report.parent / name).is_file() for name in pointers)
    assert open_page(html) == (len(files), [])


def test_the_browser_finds_each_kind_of_fault():
    figures, faults = open_page(
        """<!DOCTYPE html><script>undefinedName()</script>
        <link rel="stylesheet" href="/elsewhere.css"><a href="#nowhere">lost</a>
        <img alt="garbled" src="data:image/png;base64,AAAA">"""
    )
    assert figures == 1
    for expected in ("console: .*undefinedName", "request: .*elsewhere", "decode: garbled", "link: #nowhere"):
        assert any(re.search(expected, fault) for fault in faults), (expected, faults)


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip.Exception), ("1", pytest.fail.Exception)])
def test_only_ci_insists_on_a_browser(monkeypatch, tmp_path, ci, outcome):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception)) as raised:
        find_chromium()
    assert raised.type is outcome
