"""What a run of Stock Synthesis leaves behind: estimates to start from, and results to compare with."""

import tomllib
from contextlib import nullcontext

import pytest
from ss3_models import line, lines, refusals, short, write

import sharkstock as sk

BIOLOGY = [
    0.25,
    55,
    180,
    0.2,
    0.1,
    0.08,
    5e-6,
    3,
    130,
    -0.2,
    1,
    0.04,
    0,
    0,
    160,
    0.25,
    0,
    0,
    6e-6,
    2.95,
    1,
    0.5,
]
ESTIMATED = {"female_m": line(0.2, 2, (0.05, 0.6)), "selectivity": lines(line(100, 2), 20)}
SUMMARY = """#_Derived_Quantities
Label Value se
SSB_Virgin 200 20
SSB_2001 200 20
SSB_2010 50 10
Recr_Virgin 54.6 5
Recr_2010 40 0
Dead_Catch_MSY 17 2
"""


def par(biology=BIOLOGY, selectivity=(111, 22)):
    vectors = {"MGparm": biology, "SR_parm": [5, 0.5, 0.3, 0, 0], "Q_parm": [0], "selparm": selectivity}
    listed = (f"# {name}[{at}]:\n{x}\n" for name, each in vectors.items() for at, x in enumerate(each, 1))
    return "# Number of parameters = 3\n# dummy_parm:\n1.0\n" + "".join(listed)


def options(folder, files, *, estimates=False, **parts):
    model = write(folder / "model", **ESTIMATED | parts)
    for name, text in files.items():
        (model / name).write_text(text)
    study = sk.import_ss3(model, folder / "study", estimates=estimates).study
    return tomllib.loads(study.read_text("utf-8"))["population"]["model"]


@pytest.mark.parametrize("name", ["ss3.par", "ss.par"])
@pytest.mark.parametrize("asked", [{"estimates": True}, {"from_par": 1}])
def test_estimated_and_fixed_values_come_from_the_par_file(tmp_path, name, asked):
    model = options(tmp_path, {name: par()}, **asked)
    curve = model["fleets"]["net"]["selectivity"]
    assert (model["mortality"]["start"], curve["l50"]["start"], curve["width"]) == (0.25, 111, 22)
    assert model["search"] == "local"


def test_a_par_file_is_left_alone_unless_asked_for(tmp_path):
    model = options(tmp_path, {"ss3.par": par()})
    assert model["mortality"]["start"] == 0.2
    assert "search" not in model


def test_a_missing_par_file_is_named(tmp_path):
    (found,) = refusals(tmp_path, from_par=1)
    assert "has no ss3.par or ss.par" in found


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (par(BIOLOGY[:-1]), "too few values of MGparm"),
        (par(selectivity=(111, 22, 3)), "too many values of selparm"),
        (par(selectivity=("1,5", 22)), "found '1,5'"),
    ],
)
def test_the_par_file_of_another_model_is_refused(tmp_path, text, message):
    with pytest.raises(sk.InputError, match=f"ss3.par.*{message}"):
        options(tmp_path, {"ss3.par": text}, estimates=True)


@pytest.mark.parametrize(("last", "count", "is_read"), [(2004, 3, True), (2004, 4, False), (2012, 11, True)])
def test_deviations_may_run_on_only_into_the_forecast(tmp_path, last, count, is_read):
    parts = {
        "selectivity": lines(line(100, deviations=(2, 2002, last, 3)), 20),
        "selectivity_in_time": short(2) + short(0),
    }
    files = {"ss3.par": par(selectivity=(111, 22, 2, 0)) + "# parm_dev[1]:\n" + "0.5 " * count}
    with nullcontext() if is_read else pytest.raises(sk.InputError, match="too many values of parm_dev"):
        model = options(tmp_path, files, estimates=True, **parts)
        assert model["fleets"]["net"]["selectivity"]["l50"]["deviations"]["start"] == [1] * min(count, 9)


def test_a_search_for_msy_that_met_its_limit_is_announced(tmp_path):
    options(tmp_path, {"warning.sso": "Warning 6 : Fmsy.mey is close to max allowed; check for convergence"})
    assert "search for MSY ended near its limit" in (tmp_path / "study" / "study.toml").read_text("utf-8")


def test_the_summary_becomes_a_bridge_in_our_units(tmp_path):
    model = options(tmp_path, {"ss_summary.sso": SUMMARY})
    assert model["bridge"] == {"table": "bridge", "name": "Stock Synthesis"}
    table = sk.read_table(tmp_path / "study" / "bridge.csv").fillna(0)
    assert table.to_numpy().tolist() == [
        ["unfished_spawning_output", 0, 200_000, 20_000],
        ["unfished_recruits", 0, 54_600, 5_000],
        ["msy", 0, 17, 2],
        ["spawning_output", 2001, 200_000, 20_000],
        ["spawning_output", 2010, 50_000, 10_000],
        ["recruits", 2010, 40_000, 0],
        ["depletion", 2001, 1, 0],
        ["depletion", 2010, 0.25, 0],
    ]
