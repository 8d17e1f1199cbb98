"""The schema flags misspelt keys, and never a study that sharkstock accepts."""

import ast
import copy
import json
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft7Validator
from typer.testing import CliRunner
from write_reference import PAGE, reference

import sharkstock as sk
from sharkstock.cli import app
from sharkstock.core.distributions import draw_distributions
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems
from sharkstock.core.results import pending
from sharkstock.core.settings import parse
from sharkstock.study.kinds import KINDS, analysis_of
from sharkstock.study.schema import study_schema
from sharkstock.tables import TableOptions

ROOT = Path(__file__).parents[1]
SCHEMA = study_schema()
VALIDATOR = Draft7Validator(SCHEMA)


def read(text):
    """Editors hand TOML's dates to a schema as text."""
    return json.loads(json.dumps(tomllib.loads(text), default=str))


STUDIES = {
    path.relative_to(ROOT).as_posix(): read(path.read_text("utf-8"))
    for pattern in ("src/sharkstock/examples/*/study.toml", "validation/*.toml", "tests/stored/*/study.toml")
    for path in sorted(ROOT.glob(pattern))
}
BLOCKS = {
    f"{page.stem}:{number}": block
    for page in sorted(ROOT.glob("docs/*.md"))
    for number, block in enumerate(re.findall(r"(?ms)^```toml\n(.*?)^```", page.read_text("utf-8")), 1)
}


def flagged(study, validator=VALIDATOR):
    return [f"{error.json_path}: {error.message}" for error in validator.iter_errors(study)]


def test_it_is_a_draft_7_schema():
    Draft7Validator.check_schema(SCHEMA)
    assert "prefixItems" not in json.dumps(SCHEMA)  # which a draft 7 editor would pass over


def silent_readers(source):
    """The lines of validators that change what an option takes, but do not tell the schema."""
    tree = ast.parse(source)
    stated = [
        each
        for each in ast.walk(tree)
        if isinstance(each, ast.ClassDef) and "shorthand:" in ast.unparse(each)
    ]
    covered = [node for each in stated for node in ast.walk(each)]
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        name, keywords = ast.unparse(call.func), {each.arg: ast.unparse(each.value) for each in call.keywords}
        if name in ("PlainValidator", "BeforeValidator") or keywords.get("mode") in ("'before'", "'plain'"):
            is_stated = call in covered if name == "model_validator" else "json_schema_input_type" in keywords
            if not is_stated:
                yield call.lineno


@pytest.mark.slow
def test_every_reader_says_what_it_takes():
    sources = {path: path.read_text("utf-8") for path in (ROOT / "src").rglob("*.py")}
    assert [f"{path}:{line}" for path, text in sources.items() for line in silent_readers(text)] == []
    assert list(silent_readers("Annotated[int, PlainValidator(read)]"))
    assert list(silent_readers('class A:\n @model_validator(mode="before")\n def read(): ...'))


@pytest.mark.parametrize("name", STUDIES)
def test_a_whole_study_is_valid(name):
    assert flagged(STUDIES[name]) == []


def test_an_imported_study_is_valid(shared, tmp_path):
    study = sk.import_ss3(shared / "data" / "dogfish_uswc_2011", tmp_path / "study").study
    assert flagged(read(study.read_text("utf-8"))) == []


@pytest.fixture(scope="module")
def of_excerpts():
    schema = copy.deepcopy(SCHEMA)
    for group in schema["definitions"].values():
        group.pop("required", None)
    return Draft7Validator(schema)


@pytest.mark.parametrize("name", BLOCKS)
def test_an_excerpt_in_the_manual_is_valid(name, of_excerpts):
    study, kind = read(BLOCKS[name]), re.split("[:-]", name)[0]
    if kind in KINDS and not re.search(r"(?m)^\[", BLOCKS[name]):  # bare keys are of the page's own kind
        study = {kind: {"example": study}}
    assert flagged(study, of_excerpts) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("title =", "titel ="),
        ("[population.shark]", "[populaton.shark]"),
        ("columns =", "colums ="),
        ("pattern =", "patern ="),
        ("plus_age =", "plusage ="),
        ("steepness =", "steepnes ="),
        ("birth_length =", "birthlength ="),
        ("female = 190", "femal = 190"),
        ("l95 =", "l59 ="),
        ("lower = 60", "lowest = 60"),
        ("same_as =", "sameas ="),
        ('"dome"', '"doom"'),
        ('recruits = "estimate"', 'recruits = "estimated"'),
        ("mortality = 0.15", "mortality = { lognorml = [0.15, 0.1] }"),
        ("mortality = 0.15", "mortality = { prior = { lognorml = [0.15, 0.1] } }"),
        ('index = "survey"', 'index = [{ table = "survey", sdlog = 0.1 }]'),
        ("mortality = 0.15", "mortality = { base = 0.15, trend = { rat = 0.01 } }"),
        ("mortality = 0.15", "mortality = { base = { strat = 0.15 }, trend = { rate = 0.01 } }"),
        (
            "mortality = 0.15",
            "mortality = { log = { base = -2, deviations = { sd = 0.1, yeras = [1, 2] } } }",
        ),
    ],
)
def test_a_misspelling_is_flagged(right, wrong):
    text = (ROOT / "src/sharkstock/examples/starter/study.toml").read_text("utf-8")
    assert right in text
    assert flagged(read(text.replace(right, wrong, 1)))


NESTED = """
[population.base.mortality.log]
base = { prior = { gamma = [2, 1] } }
blocks = { years = [2000, 2005], value = { offset_from = "base", plus = { linear = "estimate", times = 2 } } }
trend = { rate = "inputs.rate", link = "identity" }
covariates = [{ table = "climate", column = "warmth", slope = { normal = [0, 1] } }]
deviations = { sd = { reciprocal = 10 }, autocorrelation = 0.5, fixed_years = [[2000, 2001]] }
"""


def with_nested_values():
    options = STUDIES["src/sharkstock/examples/starter/study.toml"]["population"]["shark"]
    return options | read(NESTED)["population"]["base"]


def test_values_within_values_are_valid():
    assert accepted("population", with_nested_values())
    assert flagged({"population": {"base": with_nested_values()}}) == []


@pytest.mark.parametrize("kind", KINDS)
def test_an_unknown_key_is_flagged_in_every_kind(kind):
    assert any("'tabel' was unexpected" in each for each in flagged({kind: {"base": {"tabel": "samples"}}}))


class AnyName:
    def table(self, name):
        return pd.DataFrame()

    def lookup(self, name):
        group, dot, _ = name.partition(".")
        if not dot or group not in (*KINDS, "inputs"):
            raise ValueError("is no name")
        return 1.0 if group == "inputs" else pending(group)


def accepted(kind, options):
    try:
        problems = Problems()
        drawn = options if kind == "tables" else draw_distributions(options, Stream(draws=2), problems)
        problems.raise_any()
        parse(TableOptions if kind == "tables" else analysis_of(kind).settings, drawn, AnyName())
    except sk.InputError:
        return False
    return True


def rewritings(value):
    """The value with one part, at any depth, written in another way."""
    yield from (
        [value],
        {"table": value},
        {"from": value},
        {"female": value, "male": value},
        {"prior": value},
    )
    yield from (1, True, "yes", "estimate", "inputs.x", {"uniform": [1, 2]}, {"column": "x"}, {})
    if isinstance(value, dict):
        for key, part in value.items():
            yield part
            yield {other: each for other, each in value.items() if other != key}
            yield from (value | {key: each} for each in rewritings(part))
    elif isinstance(value, list):
        yield from value[:1]
        yield from ([each, *value[1:]] for first in value[:1] for each in rewritings(first))
    else:
        yield str(value)


PARTS = [
    (kind, options)
    for study in STUDIES.values()
    for kind in (*KINDS, "tables")
    for options in study.get(kind, {}).values()
] + [("population", with_nested_values())]


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from(PARTS), st.data())
def test_whatever_is_accepted_is_valid(part, data):
    kind, options = part
    assert accepted(kind, options)
    others = [each for each in rewritings(options) if isinstance(each, dict)]
    other = others[data.draw(st.integers(0, len(others) - 1))]
    if accepted(kind, other):
        assert flagged({kind: {"base": other}}) == []


def test_the_command_writes_it_and_replaces_nothing_else(tmp_path):
    def write(name):
        return CliRunner().invoke(app, ["schema", str(tmp_path / name)]).exit_code

    assert write("study.schema.json") == write("study.schema.json") == 0
    assert json.loads((tmp_path / "study.schema.json").read_text("utf-8")) == SCHEMA
    for name in ("study.toml", "run.json"):
        (tmp_path / name).write_text("mine")
        assert write(name) == 2
        assert (tmp_path / name).read_text() == "mine"
    assert write("absent/study.schema.json") == 2


def test_the_reference_is_up_to_date():
    is_current = PAGE.read_text("utf-8") == reference()
    assert is_current, "docs/reference.md is stale: run `make docs`"
