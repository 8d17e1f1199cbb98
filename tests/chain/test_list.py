"""The references that the code accepts are those that have a case here and a row in the manual.

Keys come from the settings' declared types, and giving kinds from offering each key a result of every kind.
"""

import re
from functools import cache
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from chain.keys import keys
from chain.links import COVERED
from chain.options import OPTIONS, STREAM, TRIPS, Use

import sharkstock as sk
from sharkstock.core.inputs import OFFERED_TABLES
from sharkstock.core.results import pending
from sharkstock.study.kinds import KINDS, analysis_of

HERE = Path(__file__).parent


@cache
def covered():
    for path in HERE.glob("test_from_*.py"):
        import_module(f"chain.{path.stem}")
    return COVERED


def accepts(check, *arguments):
    try:
        check(*arguments)
    except sk.InputError:
        return False
    return True


@pytest.fixture(scope="module")
def tables():
    """A result of each kind that can stand for a table, with labels that fit the options that will take it."""
    options = {kind: OPTIONS[kind][-1] for kind in (*OFFERED_TABLES, "bycatch")}
    options["cpue"] = {"table": TRIPS, "fleet": "net"}
    options["catch_history"] = {"sources": {"net": options["catch_history"]["sources"]["a"]}}
    return {kind: analysis_of(kind).run(each, STREAM) for kind, each in options.items()}


@pytest.mark.slow
@pytest.mark.parametrize("key", keys("table"))
def test_a_result_is_refused_as_a_table_unless_that_link_has_a_case(key, tables):
    for use in Use.of(key, lambda value: isinstance(value, pd.DataFrame))[:2]:
        use.check(use.value)
        # The table of an ageing result is the user's own with a column added, so it serves wherever that does.
        for kind in tables.keys() - {"ageing"}:
            assert (key, kind) in covered() or not accepts(use.check, tables[kind]), kind


def _takes(key, kind):
    """Whether the key's own reader lets a result of this kind pass."""
    taker, *words = key.split(".")
    more = {"form": "linear"} if kind == "litter" else {"model": "gamma", "mesh": 6} if "mesh" in kind else {}
    for given in (pending(kind), {"from": pending(kind), **more}, {"from": pending(kind), "cv": 0.1}):
        for word in reversed(words):
            given = {word: {"net": given} if word == "fleets" else given}
        with pytest.raises(sk.InputError) as refusal:
            analysis_of(taker).check({**given, "unknown_key": 1}, STREAM)
        places = [re.sub(r"\.net|\[1\]", "", problem.place) for problem in refusal.value.problems]
        if not any(place.startswith(".".join(words)) for place in places):
            return True
    return False


@pytest.mark.parametrize("key", sorted(set(keys("whole", "curve")) - set(keys("number"))))
def test_every_kind_that_a_key_takes_whole_has_a_case(key):
    assert {kind for kind in KINDS if _takes(key, kind)} == {kind for own, kind in covered() if own == key}


def test_every_case_is_of_a_key_that_exists():
    assert {key for key, _ in covered()} <= set(keys("whole", "curve", "table", "number"))


def test_the_manual_lists_every_link():
    listed = set()
    for line in (HERE.parents[1] / "docs" / "references.md").read_text("utf-8").splitlines():
        if line.startswith("| `"):
            givers, takers = (re.findall("`([^`]+)`", cell) for cell in line.split("|")[1:3])
            listed |= {(key, giver) for key in takers for giver in givers}
    assert listed == covered()
