"""Two published models, and Stock Synthesis's results for the one that imports."""

import re
import shutil

import pandas as pd
import pytest

import sharkstock as sk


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


def test_big_skate_is_refused_with_everything_listed(shared, tmp_path):
    with pytest.raises(sk.InputError) as caught:
        sk.import_ss3(shared / "data" / "bigskate_uswc_2019", tmp_path / "study")
    assert [problem.message.removeprefix("not supported: ") for problem in caught.value.problems] == [
        "time blocks on LnQ of Triennial.",
        "data on discards for Fishery_current.",
        "mean weights of the discards of Fishery_current.",
        "length compositions of the discards of Fishery_current.",
        "ageing error 1, whose mean and SD are not straight lines in age.",
        "ages conditional on length for Fishery_current.",
        "ages conditional on length for WCGBTS.",
    ]
    assert not (tmp_path / "study").exists()
