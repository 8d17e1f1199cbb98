import codecs
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sharkstock as sk
from sharkstock.core.errors import Problems
from sharkstock.study.toml_text import parse_toml


def problems_of(path, **options):
    with pytest.raises(sk.InputError) as caught:
        sk.run_study(path, **options)
    return [str(problem) for problem in caught.value.problems]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_a_study_reads_the_same_however_it_was_saved(mark, encoding, ending):
    text = ending.join(['title = "Tiburón, Golfo de México"', "[toy.a]", "value = 2", ""])
    expected = {"title": "Tiburón, Golfo de México", "toy": {"a": {"value": 2}}}
    problems = Problems()
    assert parse_toml(mark + text.encode(encoding), "study.toml", problems) == expected
    assert ["was read as cp1252" in text for text in problems.warnings] == [True] * (encoding == "cp1252")


def test_a_stray_byte_is_placed():
    with pytest.raises(sk.InputError, match="line 2: cannot be read as text"):
        parse_toml("title = 'Tiburón, México'\n".encode() + b"# \xe9", "study.toml", Problems())


@given(st.binary() | st.text("[]{}=.,\"'\\\n a1").map(str.encode))
def test_any_bytes_are_read_or_refused(content):
    with suppress(sk.InputError):
        assert isinstance(parse_toml(content, "study.toml", Problems()), dict)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r'[tables.t] | file = "C:\Users\me\catch.csv" | [toy.a]', ["line 2", "forward slashes"]),
        (r'[tables.t] | file = "data\new.csv" | [toy.a]', ["tables.t.file", "forward slashes"]),
        ("title = “Gummy” | [toy.a]", ["line 1", "straight quotes"]),
        ("[toy.a] | value = 1,5", ["line 2", "decimal point"]),
        ("[toy.a] | value\u00a0= 1", ["line 2", "no-break"]),
        ("[toy.a] | value = '1.5'", ["toy.a.value", "without quotes"]),
        ("[toy.a] | [toy.a]", ["only once"]),
        ("[toy.a] | extra = [", ["line 2", "bracket"]),
        ("a = " + "[" * 5000, ["nested too deeply"]),
        ("format = 2 | novelty = 1 | [future.a]", ["format 2", "Upgrade"]),
        ('format = "one" | [toy.a]', ["format: should be 1"]),
        ('titel = "x" | [toy.a]', ["titel", "Did you mean 'title'?"]),
        ("[populaton.a]", ["Did you mean 'population'?"]),
        ('[table.t] | file = "weights.csv" | [toy.a]', ["Did you mean 'tables'?"]),
        ("[toy.a] | valeu = 1", ["toy.a.valeu", "Did you mean 'value'?"]),
        ("[toy] | value = 1 | noise = 2", ["needs a name", "[toy.base]"]),
        ("[[toy]] | value = 1", ["needs a name"]),
        ('[[tables]] | file = "weights.csv" | [toy.a]', ["[tables.NAME]"]),
        ('[tables] | t = "weights.csv" | [toy.a]', ["tables.t", "file ="]),
        ('[tables."toy.a"] | file = "weights.csv" | [toy.a]', ["cannot have a dot"]),
        ("", ["has no analysis"]),
        ("seed = -1 | [toy.a]", ["seed"]),
        ("seed = true | [toy.a]", ["seed"]),
        ("draws = 1_000_000_000 | [toy.a]", ["draws", "1000000"]),
        ('[inputs] | m = "high" | [toy.a]', ["inputs.m", "number or a distribution"]),
        ("[inputs] | m = nan | [toy.a]", ["inputs.m"]),
        ("[inputs] | m = { normall = [1, 2] } | [toy.a]", ["Did you mean 'normal'?"]),
        ('[inputs] | m = 1 | [toy.a] | value = "m"', ["toy.a.value", "Did you mean 'inputs.m'?"]),
        ('[tables.catch] | file = "weights.csv" | [toy.a] | table = "cach"', ["Did you mean 'catch'?"]),
        ("[toy.base] | [toy.Base]", ["toy.Base", "only in case"]),
        ('[toy.a] | outcome = "bad_check"', ["toy.a", "ZeroDivisionError", "SHARKSTOCK_DEBUG=1"]),
    ],
)
def test_one_mistake_gets_one_message(study, text, expected):
    (message,) = problems_of(study(text))
    assert all(part in message for part in expected), message


@pytest.mark.parametrize("name", ["../up", "a/b", "a\\b", "a:b", "a*", "dot.", "end ", "", "x" * 61, "a\\n"])
def test_a_name_that_is_no_safe_folder_is_refused(study, name):
    (message,) = problems_of(study(f"[toy.'{name}'] | [toy.b] | value = 'toy.{name}'"))
    assert "becomes a folder" in message


def test_every_problem_comes_at_once_and_once_each_before_any_fit(study, fitted):
    path = study(
        "colour = 1 | [inputs] | m = { normal = [1, -1] } | [tables.lost] | file = 'lost.csv' | "
        "[tables.idle] | file = 'idle.csv' | [toi.z] | [toy.fine] | "
        "[toy.a] | table = 'lost' | value = 'inputs.m' | noise = 'loud' | "
        "[toy.b] | table = 'lost' | value = 'toy.a' | minus = 'toi.z' | nois = 1"
    )
    found = problems_of(path)
    places = ["colour", "inputs.m", "lost.csv", "idle.csv", "toi", "toy.a.noise", "toy.b.nois"]
    assert [sum(place in message for message in found) for place in places] == [1] * len(places), found
    assert len(found) == len(places)
    assert fitted == []


def test_each_cycle_is_named(study):
    path = study(
        "[toy.a] | value = 'toy.b' | [toy.b] | after = 'toy.c' | [toy.c] | value = 'toy.a' | "
        "[toy.d] | value = 'toy.d' | [toy.e] | value = 'toy.a'"
    )
    first, second = sorted(problems_of(path))
    assert "toy.a -> toy.b -> toy.c -> toy.a" in first
    assert "toy.d -> toy.d" in second


def test_checking_fits_nothing_and_returns_warnings(study, fitted):
    path = study(
        "[inputs] | used = 1 | idle = 2 | [tables.spare] | file = 'weights.csv' | "
        "[toy.a] | value = 'inputs.used' | outcome = 'doubtful'"
    )
    assert sk.check_study(path) == [
        "tables.spare is not used by any analysis.",
        "inputs.idle is not used by any analysis.",
        "toy.a: the weights look like grams.",
    ]
    assert fitted == []


def test_wrong_paths_are_named(study, tmp_path):
    path = study("[toy.a]")
    assert "no such data folder" in problems_of(path, data=tmp_path / "nowhere")[0]
    path.rename(tmp_path / "study.toml.txt")
    assert "Did you mean 'study.toml.txt'?" in problems_of(path)[0]
