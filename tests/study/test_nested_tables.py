"""A table that is named deep inside a model's options is read, counted as used, and watched for changes."""

import json
from dataclasses import replace

import pytest
from stocks import YEARS, design

import sharkstock as sk
from sharkstock.core.results import Result, tidy_estimates
from sharkstock.population import analysis

STUDY = """
[population.shark]
years = [1991, 2020]
plus_age = 10
length_bins = { first = 40, last = 200, width = 20 }
unfished_recruits = 1e5
growth = { linf = 190, k = 0.15, birth_length = 55, cv = 0.1 }
weight = { coefficient = 5e-6, exponent = 3 }
reproduction = { maturity = { form = "logistic", l50 = 135, l95 = 150 }, litter = 6 }
mortality = { base = 0.18, covariates = [{ table = "warmth", column = "x", slope = "inputs.slope" }] }
recruitment = { form = "beverton_holt", steepness = 0.5 }
ages = { table = "aged", ageing_error = { table = "misread" } }
bridge = "earlier"

[population.shark.fleets.net]
selectivity = { form = "logistic", l50 = 90, width = 20 }

[population.shark.fleets.net.blocks]
years = [2000, 2010]
selectivity.l50.log = { base = 4.5, covariates = { table = "depth", column = "x", slope = 0.1 } }

[inputs]
slope = 0.1
"""
TABLES = {
    "warmth": design(year=YEARS).assign(x=0.5),
    "depth": design(year=YEARS).assign(x=0.5),
    "misread": design(age=range(11)).assign(sd=0.5),
    "earlier": design(quantity=["depletion"], year=[2020]).assign(estimate=0.5),
    "aged": design(year=[2010], age=range(11)).assign(count=5),
}
NESTED = ["warmth", "depth", "misread", "earlier"]


@pytest.fixture
def path(study, tmp_path):
    for name, table in TABLES.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    return study("".join(f'tables.{name}.file = "{name}.csv"\n' for name in TABLES) + STUDY)


@pytest.fixture
def models(monkeypatch):
    """The models that a run would have fitted."""
    found = []

    def compute(model, stream):
        found.append(model)
        return Result("population", tidy_estimates(design(quantity=["n"], estimate=[1.0], unit=[""])))

    monkeypatch.setattr(analysis, "ANALYSIS", replace(analysis.ANALYSIS, compute=compute))
    return found


def test_they_count_as_used(path):
    assert sk.check_study(path) == []


@pytest.mark.parametrize("name", NESTED)
def test_a_misspelt_name_is_refused(path, name):
    head, key, model = path.read_text().partition("[population.shark]")
    path.write_text(head + key + model.replace(f'"{name}"', f'"{name}s"'))
    with pytest.raises(sk.InputError, match=f"population.shark.*there is no table '{name}s'.*{name}"):
        sk.check_study(path)


def test_editing_one_makes_the_model_again(path, models):
    def read(model):
        return [
            model.parameters.central_values().sum(),
            model.observations[0].reading[0, 0],
            *model.bridge["estimate"],
        ]

    sk.run_study(path)
    assert sk.run_study(path).reused == {"population.shark": "all"}
    for edits, name in enumerate(NESTED, 1):
        table = path.with_name(f"{name}.csv")
        table.write_text(table.read_text().replace("0.5", "0.6"))
        sk.run_study(path)
        assert len(models) == edits + 1
        assert read(models[-1]) != read(models[-2])


@pytest.mark.slow
def test_the_record_has_their_hashes(path, models, out):
    sk.run_study(path, out)
    assert json.loads((out / "run.json").read_text())["inputs"]["tables"].keys() == TABLES.keys()
