"""Keys tell apart whatever differs in a study file or in the code."""

import json

from hypothesis import given
from hypothesis import strategies as st

from sharkstock.runtime.store import key_of
from sharkstock.runtime.versions import source_hash

VALUES = st.recursive(
    st.booleans() | st.integers(0, 2) | st.sampled_from([0.0, 1.0, 1 + 2e-16, "", "1", "é", "\\xe9"]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from("ab"), inner),
    max_leaves=5,
)


@given(VALUES, VALUES)
def test_options_share_a_key_only_if_they_are_written_alike(one, other):
    assert (key_of(one) == key_of(other)) == (json.dumps(one) == json.dumps(other))


def test_the_source_hash_follows_the_code_but_not_line_endings(tmp_path):
    hashes = []
    for code in (b"x = 1\n", b"x = 1\r\n", b"x = 2\n"):
        (tmp_path / "curve.py").write_bytes(code)
        hashes.append(source_hash(tmp_path))
    assert hashes[0] == hashes[1] != hashes[2]


def test_code_that_changed_on_disk_after_it_was_imported_shares_no_results(tmp_path):
    (tmp_path / "curve.py").write_text("x = 1")
    changed = (tmp_path / "curve.py").stat().st_mtime
    assert source_hash(tmp_path, imported=changed + 1) == source_hash(tmp_path)
    assert source_hash(tmp_path, imported=changed - 1) != source_hash(tmp_path)
