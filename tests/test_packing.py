"""Fingerprints tell apart whatever differs, and nothing else."""

import pickle

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from sharkstock.runtime.packing import fingerprint, pack
from sharkstock.runtime.versions import source_hash

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(0, 2) | st.sampled_from([0.0, 1.0, "", "1", b"1"]),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.sampled_from("ab"), inner),
    max_leaves=5,
)


@given(VALUES, VALUES)
def test_plain_values_match_only_if_they_are_written_alike(one, other):
    assert (fingerprint(one) == fingerprint(other)) == (repr(one) == repr(other))
    assert fingerprint(one) == fingerprint(pickle.loads(pack(one)))


def test_any_change_to_a_table_or_array_shows():
    table = pd.DataFrame({"sex": ["female", "male"], "catch": [1.0, 2.0], "year": pd.array([2001, None])})
    renamed = table.copy()
    renamed.attrs["file"] = "other.csv"
    unlike = [
        table,
        renamed,
        table.set_axis([2, 3]),
        table.rename(columns={"catch": "effort"}),
        table.assign(catch=[1.0, np.nextafter(2, 3)]),
        table.assign(sex=["male", "female"]),
        table.assign(year=pd.array([2002, None])),
        table.astype({"sex": "category"}),
        table["catch"],
        table["catch"] + 1,
        np.zeros((2, 3)),
        np.zeros((3, 2)),
        np.zeros((3, 2), int),
        np.random.default_rng(1),
        np.random.default_rng(2),
    ]
    prints = [fingerprint(each) for each in unlike]
    assert len(set(prints)) == len(unlike)
    assert [fingerprint(pickle.loads(pack(each))) for each in unlike] == prints


def test_order_in_a_set_sharing_and_cycles_do_not_matter():
    part, loop = [1], []
    loop.append(loop)
    assert fingerprint({0, 8}, [part, part], loop) == fingerprint(
        {8, 0}, [[1], [1]], pickle.loads(pack(loop))
    )


def test_the_source_hash_follows_the_code_but_not_line_endings(tmp_path):
    hashes = []
    for code in (b"x = 1\n", b"x = 1\r\n", b"x = 2\n"):
        (tmp_path / "curve.py").write_bytes(code)
        hashes.append(source_hash(tmp_path))
    assert hashes[0] == hashes[1] != hashes[2]
