import pytest

from sharkstock.core.errors import InputError, Problems
from sharkstock.tables import conform, read_table


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Saves text or bytes as t.csv and reads it back."""
    monkeypatch.chdir(tmp_path)

    def save_and_read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table("t.csv", **options)

    return save_and_read


@pytest.fixture
def refusal(load):
    """The text of the error that loading, then conforming to any columns, must give."""

    def error_text(content, *columns, **options):
        with pytest.raises(InputError) as caught:
            problems = Problems()
            conform(load(content, **options), columns, problems)
            problems.raise_any()
        return str(caught.value)

    return error_text


@pytest.fixture
def values(load):
    """One column's values, which must have no problem."""

    def read(content, column, **options):
        problems = Problems()
        frame = conform(load(content, **options), [column], problems)
        problems.raise_any()
        return frame[column.name].tolist()

    return read
