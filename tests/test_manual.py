"""The manual's examples run and its links lead somewhere. Its TOML is checked in test_schema.py."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import sharkstock as sk
from sharkstock.cli import app

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in PAGES[page]], ids=lambda page: page.name
)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in BLOCK.findall(PAGES[page]):
        if language == "python":
            exec(block, names)
    results = [each for each in names.values() if hasattr(each, "healthy")]
    assert results
    assert all(each.healthy for each in results)


def test_the_tutorial_gives_the_numbers_that_it_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DOCS / "tutorial" / "simulated.xlsx", tmp_path)
    text, study = PAGES[DOCS / "tutorial.md"], ""
    for language, block in BLOCK.findall(text):
        if language == "toml":
            study += block
            Path("study.toml").write_text(study, "utf-8")
        else:
            assert sk.check_study("study.toml") == []  # the last run repeats the earlier ones
            program, *arguments = shlex.split(block.splitlines()[-1])
    assert program == "sharkstock"
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, done.output
    assert Path("results/report.html").exists()

    results = sk.load_results("results")
    printed = re.findall(r"(?m)^\| `(\S+)` \| `(\w+)`(.*?) \| ([\d.]+) ", text)
    assert len(printed) >= 4
    for analysis, quantity, labels, number in printed:
        row = results[analysis].row(quantity, **dict(re.findall(r", (\w+) ([^,]+)", labels)))
        assert row.estimate == pytest.approx(float(number), rel=0.03), quantity


def anchors(text):
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", text))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_the_index_has_every_page():
    known, broken = {page: anchors(text) for page, text in PAGES.items()}, []
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
            target = (page.parent / file).resolve() if file else page
            if not target.exists() or (anchor and anchor not in known[target]):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []
    index = PAGES[DOCS / "README.md"]
    assert {page.name for page in PAGES if f"({page.name})" not in index} == {"README.md"}


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sk.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
