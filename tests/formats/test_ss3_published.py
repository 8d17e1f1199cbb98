"""Published models and small edited ones, against Stock Synthesis's results for them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import sharkstock as sk

PROBES = [
    *("block_at_start", "blocks", "catch_rates", "dirichlet_multinomial", "fished_start_in_numbers"),
    *("lorenzen", "phase_zero", "retention_in_numbers", "selectivity_by_sex", "simple", "small_stock"),
]
OTHERS = [
    "alaska_skate",
    "blue_shark_atlantic",
    "blue_shark_indian",
    "dogfish_bc",
    "dogfish_us",
    "sandbar",
    "whitetip",
]


def _move_starts(control):
    """The INIT column holds the estimates. The PRIOR column holds the round starts of MODEL.md, so use those."""

    def moved(row):
        numbers = row.partition("#")[0].split()
        if len(numbers) != 14 or float(numbers[6]) <= 0:
            return row
        assert float(numbers[2]) != float(numbers[3])
        return " ".join([*numbers[:2], numbers[3], *numbers[3:]])

    before = control.read_text().splitlines()
    control.write_text("\n".join(after := list(map(moved, before))))
    return sum(old != new for old, new in zip(before, after, strict=True))


@pytest.mark.long
def test_dogfish_from_other_starts_meets_its_targets(shared, tmp_path):
    model = tmp_path / "dogfish"
    model.mkdir()
    for name in ("starter.ss", "forecast.ss", "Spiny_Dogfish.DAT", "Spiny_Dogfish.CTL"):
        shutil.copyfile(shared / "data" / "dogfish_uswc_2011" / name, model / name)
    moved = _move_starts(model / "Spiny_Dogfish.CTL")
    imported = sk.import_ss3(model, tmp_path / "study")
    assert imported.warnings == ()
    result = sk.run_study(imported.study)["population.model"]
    assert result.healthy
    assert (result.tables["parameters"]["status"] != "fixed").sum() == moved

    targets = (
        pd.read_csv(shared / "acceptance" / "targets.csv", dtype=str).fillna("").query("study == 'dogfish'")
    )
    assert len(targets) > 10
    for target in targets.itertuples():
        labels = {
            key: int(label) if label.isdigit() else label
            for key, label in re.findall(r"(\w+)=(\w+)", target.where)
        }
        size = float(target.tolerance.rstrip("%"))
        tolerance = {"rel": size / 100} if "%" in target.tolerance else {"abs": size}
        found = getattr(result.row(target.quantity, **labels), target.column)
        assert found == pytest.approx(float(target.value), **tolerance), target


@pytest.mark.parametrize("name", ["mako", "big_skate", *PROBES])
def test_a_fit_agrees_with_stock_synthesis(shared, name):
    program = shutil.which("sharkstock", path=Path(sys.executable).parent)
    command = [sys.executable, shared / "ss3" / "check", name]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"SHARKSTOCK": program})
    assert done.stdout.endswith("1 of 1 agree\n"), done.stdout + done.stderr


@pytest.mark.parametrize("name", OTHERS)
def test_the_other_published_models_import_with_their_estimates_and_results(shared, tmp_path, name):
    model = shared / "ss3" / "models" / name
    sk.import_ss3(model, tmp_path, estimates=True)
    ours = pd.read_csv(tmp_path / "bridge.csv").query("quantity == 'depletion'").set_index("year")["estimate"]
    theirs = pd.read_csv(model / "expected.csv").query("quantity == 'depletion'")
    assert ours[theirs["year"]].to_numpy() == pytest.approx(theirs["value"].to_numpy(), rel=1e-4)


@pytest.mark.long
def test_the_makos_projection_starts_near_its_fit(shared, tmp_path):
    """Plain normal draws of its many curves and deviations start a standard error too high."""
    study = sk.import_ss3(shared / "ss3" / "models" / "mako", tmp_path, estimates=True).study
    fitted = sk.run_study(study)["population.model"]
    ahead = sk.project(fitted, catches=0, horizon=1, draws=400)
    for quantity in ("depletion", "spawning_ratio"):
        ours, models = (each.row(quantity, year=2024) for each in (ahead, fitted))
        assert ours.estimate == pytest.approx(models.estimate, abs=0.45 * models.se)
