"""The references that take more than one number: a curve, a schedule, a table or a whole model."""

import pytest

import sharkstock as sk

#: Each link that a test follows from end to end, as (key, giving kind).
COVERED = set()


def covers(giver, *keys):
    COVERED.update((key, giver) for key in keys)
    return lambda test: test


def run(folder, text, **tables):
    """The results of a study with these tables. Its text may add to their options."""
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    files = "".join(f'tables.{name}.file = "{name}.csv"\n' for name in tables)
    (folder / "study.toml").write_text(f"simulated = true\ndraws = 200\n{files}{text}", "utf-8")
    results = sk.run_study(folder, workers=1)
    failed = [check for result in results.values() for check in result.health if check.status == "failed"]
    assert not failed, failed
    assert not results.failures, results.failures
    return results


def refused(message):
    return pytest.raises(sk.InputError, match=message)


def in_model(model):
    """What each parameter of a population model was given, by name."""
    model = model._fitted.model if hasattr(model, "_fitted") else model
    return {each.name: each.value for each in model.parameters.all}
