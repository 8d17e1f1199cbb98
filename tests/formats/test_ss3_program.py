"""Simulated models, packed with features, against what Stock Synthesis 3.30.25 itself gave for the same files.

The program ran with `-nohess -stopph 0`, so both sides are at the files' values and nothing is fitted. The expected
numbers are from its ss_summary.sso, which has six significant digits.
"""

import re
from collections import Counter
from math import log

import numpy as np
import pytest
from ss3_models import AGES, PARTS, YEARS, Translated, aged, line, lines, refusals, sample, short, write

from sharkstock.core.numerics import own_jax_settings
from sharkstock.population.fitting.outputs import Outputs

BLOCKS = "2\n2 1\n2003 2005 2007 2008\n1990 2002"
SERIES = "1\n" + "".join(f"{year} 1 {np.sin(year):.3f}\n" for year in range(2000, 2011)) + "-1 1 1\n-9999 0 0"
FISHED_START = {"more_catch": "-999 1 1 6 0.1", "initial_f": short(0.08, 1, (0, 0.9))}
SECOND_FISHERY = FISHED_START | {
    "survey_type": "1 -1",
    "more_catch": "-999 1 1 6 0.1\n" + "".join(f"{year} 1 2 {2012 - year} 0.01\n" for year in YEARS),
}
AGED = "2003 7 1 3 0 1 -1 -1 20 4 5 6 3 7 2\n2008 10 2 3 0 1 5 7 20 1 5 6 2 4 7"
COMMON = {
    "version": "0 3.30",
    "forecast": "1 0",
    "recruits": line(2.2, 1, (1, 10)),
    "index": "2001 7 2 11 0.1\n2005 3 2 9 0.1\n2007 7 2 8 0.1\n2009 10 2 7 0.2",
    "lengths": sample(2002) + sample(2006) + sample(2009, 2, month=10) + sample(2004, 2, 0, month=2),
    "size_types": "1 0 0 0\n1 0 0 0",
    "selectivity": lines(100, 30, 70, 25),
}


def spread(sd, autocorrelation=0):
    return short(sd) + short(autocorrelation)


MODELS = {
    "values in time": {
        **FISHED_START,
        "from_par": 1,
        "version": "1 3.30",
        "block_patterns": BLOCKS,
        "environment": SERIES,
        "benchmark_years": "2002 2010 0 0",
        "female_m": line(0.2, blocks=(1, 0), link=101),
        "maturity_lines": lines(line(130, blocks=(-2, 0)), -0.2),
        "biology_in_time": "".join(map(short, (0.2, -0.3, 0.1, 120))) + short(2005, -1, (0, 3000)) + short(2),
        "regime": line(0, blocks=(2, 1)),
        "recruitment_in_time": short(-0.2),
        "q_setup": "2 1 0 0 0 0",
        "q_lines": line(-3, deviations=(23, 2002, 2006, 3)) + spread(0.1),
        "selectivity": lines(
            line(100, blocks=(1, 3)),
            line(30, deviations=(4, 2003, 2007, 3)),
            line(70, bounds=(40, 120), blocks=(-1, 0)),
            line(25, bounds=(5, 60), deviations=(5, 2004, 2008, 3)),
        ),
        "selectivity_in_time": short(5)
        + short(-12)
        + spread(3, 0.5)
        + "".join(map(short, (0.2, -0.3, 2)))
        + spread(0.3, -0.4),
    },
    "growth in time": {
        **FISHED_START,
        "fishery": "1 -1 1 1 1 net",
        "more_biology": lines(1, 1.2),
        "block_patterns": BLOCKS,
        "settlement": 4,
        "growth": "2 1.4 999",
        "spread": "0 2",
        "female_growth": lines(75, line(170, blocks=(1, 1)), line(0.2, blocks=(1, 0)), 1.3, 6, 12),
        "male": lines(0, 0, 160, 0, 0, 0, 0, 6e-6, 2.95),
        "biology_in_time": "".join(map(short, (10, -25, 0.2, -0.1))),
        "ages": aged(AGED, sd=0.3 + 0.05 * AGES, bins="1 2 5"),
    },
    "benchmarks over years, and a large plus group": {
        **SECOND_FISHERY,
        "version": "1 3.30",
        "block_patterns": "2 2 1 2003 2005 2007 2010 2004 2007",
        "biology_years": "2002 2009",
        "benchmark_years": "2002 2009 2002 2009",
        "plus_group": 0.15,
        "female_m": line(0.12),
        "female_growth": lines(55, line(180, blocks=(1, 1)), line(0.12, blocks=(1, 0)), 0.1, 0.08),
        "female_weight": lines(line(5e-6, blocks=(2, 0)), 3),
        "biology_in_time": "".join(map(short, (20, -35, 0.3, -0.1, 0.3))),
        "size_types": "1 2 0 0\n0 0 0 0",
        "age_types": "12 0 0 0\n0 0 0 0",
        "selectivity": lines(line(100, blocks=(2, 1)), 30)
        + lines(line(90, blocks=(1, 1)), 8, line(0.9, bounds=(0, 1)), 5)
        + lines(80, -12, line(0.4, blocks=(2, 1)), 6)
        + lines(line(2, blocks=(2, 1)), 2),
        "selectivity_in_time": "".join(map(short, (30, 20, -10, 0.4, 3))),
    },
    "Richards growth from a young length in time": {
        "version": "1 3.30",
        "plus_group": 0.15,
        "block_patterns": "1 2 2003 2005 2007 2010",
        "growth": "2 1.5 999",
        "spread": "0 2",
        "female_m": line(0.2, blocks=(1, 0)),
        "female_growth": lines(line(75, blocks=(1, 1)), line(170, blocks=(1, 1)), 0.12, 1.3, 6, 12),
        "male": lines(0, 0, 160, 0, 0, 0, 0, 6e-6, 2.95),
        "biology_in_time": "".join(map(short, (0.2, -0.15, 12, -10, 15, -30))),
    },
    "discards under Pope's method": {
        **SECOND_FISHERY,
        "f_method": "1 0.9",
        "fishery": "1 -1 1 1 0 net",
        "ballpark": 2006,
        "size_types": "1 2 0 0\n9 0 0 0",
        "selectivity": lines(
            100, 30, 90, 8, line(0.9, bounds=(0, 1)), 5, 80, -12, 0.4, 6, 70, 0.1, 60, 0.05, 3, 1
        ),
        "discards": "1\n1 2 4\n2003 7 1 0.2 0.2\n2008 7 1 0.3 0.3\n-9999 0 0 0 0",
        "mean_sizes": "1 5\n2004 7 1 1 2 3 0.2\n2006 7 1 2 2 9 0.2\n-9999 0 0 0 0 0 0",
        "lengths": sample(2002, partition=2) + sample(2005, partition=1) + sample(2009, 2, month=10),
        "treatment": "0.05 0.001 2 1 0 0 1",
        "index_setup": "2 1 4 0",
        "q_setup": "2 1 0 0 1 1",
    },
}
#: Spawning output is of every year, in thousands. The terms are under our names for them.
PROGRAM = {
    "values in time": {
        "spawning_output": [
            28.391,
            29.2191,
            30.9735,
            31.7073,
            31.3591,
            29.8071,
            29.5037,
            31.3073,
            33.7331,
            34.9156,
        ],
        "msy": 17.9096,
        "yield_spr_target": 15.3045,
        "terms": {"initial_catch": 33.2539, "index": -4.54718, "lengths": 25.6995, "deviations": 4.92521},
    },
    "growth in time": {
        "spawning_output": [
            24.0397,
            24.4812,
            24.7989,
            28.7709,
            32.4707,
            34.4269,
            31.645,
            25.3292,
            20.2537,
            19.4679,
        ],
        "msy": 11.2911,
        "yield_spr_target": 9.9223,
        "terms": {"initial_catch": 20.7839, "index": -4.12842, "lengths": 24.6234, "ages": 31.2238},
    },
    "benchmarks over years, and a large plus group": {
        "spawning_output": [
            31.856,
            31.4739,
            30.988,
            35.4926,
            40.4939,
            45.6929,
            43.9855,
            37.6045,
            31.8623,
            26.9036,
        ],
        "msy": 22.7076,
        "yield_spr_target": 21.0675,
        "yield_depletion_target": 22.6647,
        "terms": {"index": 0.289112, "lengths": 115.014},
    },
    "Richards growth from a young length in time": {
        "spawning_output": [
            31.2531,
            29.6834,
            28.0547,
            27.489,
            27.1917,
            27.0398,
            25.3487,
            20.4611,
            16.1877,
            12.5444,
        ],
        "msy": 11.0618,
        "yield_spr_target": 10.7593,
        "yield_depletion_target": 10.9627,
        "terms": {"index": -7.75433, "lengths": 24.5214},
    },
    "discards under Pope's method": {
        "spawning_output": [
            29.3227,
            28.4562,
            27.1662,
            25.5352,
            23.7355,
            21.9275,
            20.183,
            18.5047,
            16.8704,
            15.2566,
        ],
        "msy": 15.3285,
        "yield_spr_target": 13.3022,
        "yield_depletion_target": 15.2267,
        "terms": {
            "index": -8.44548,
            "discards": -2.81695,
            "mean_weights": 9.79986,
            "lengths": 24.3829,
            "ballpark_f": 0.000769155,
        },
    },
}


def par(parts):
    """The control file's own values, and three series of deviations that only a .par file can give."""
    biology = (
        "female_m female_growth female_weight maturity_lines fecundity_lines male more_biology female_share"
    )
    vectors = {
        "MGparm": f"{biology} biology_in_time",
        "SRparm": "recruits curve_lines sigma regime autocorrelation recruitment_in_time",
        "init_F": "initial_f",
        "Q_parm": "q_lines",
        "selparm": "selectivity selectivity_in_time",
    }
    text = "# dummy_parm:\n1\n"
    for name, keys in vectors.items():
        rows = "".join((PARTS | parts)[key] for key in keys.split()).splitlines()
        text += "".join(f"# {name}[{at}]:\n{row.split()[2]}\n" for at, row in enumerate(rows, 1))
    for at in (1, 2, 3):
        text += f"# parm_dev[{at}]:\n" + " ".join(f"{np.sin(at * each):.2f}" for each in range(1, 6)) + "\n"
    return text + "# checksum999:\n999\n"


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_model_at_the_files_values_agrees_with_the_program(tmp_path, name):
    parts, theirs = COMMON | MODELS[name], PROGRAM[name]
    if parts.get("from_par"):
        (write(tmp_path / "model", **parts) / "ss3.par").write_text(par(parts))
    with own_jax_settings():
        model = Translated(tmp_path, **parts).model
        outputs, at = Outputs(model), (model.parameters.start(), model.data())
        values, details = outputs(*at), outputs.details(*at)
    ours, terms = outputs.rows.assign(estimate=values), Counter()
    for (source, _), each in zip(outputs.terms, details.terms, strict=True):
        terms["deviations" if "deviations" in source else re.sub(r"_\d+$", "", source)] += each.sum()
    terms["initial_catch"] -= log(0.1)  # the log of its SD, which the program leaves out

    output = ours.query("quantity == 'spawning_output' and year <= 2010")["estimate"] / 1000
    assert output.tolist() == pytest.approx(theirs["spawning_output"], rel=5e-5)
    for quantity in theirs.keys() - {"spawning_output", "terms"}:
        assert ours.query("quantity == @quantity")["estimate"].item() == pytest.approx(
            theirs[quantity], rel=1e-4
        )
    assert {key: terms[key] for key in theirs["terms"]} == pytest.approx(theirs["terms"], rel=5e-5, abs=1e-4)


@pytest.mark.parametrize(
    ("parts", "setting"),
    [
        (
            {"f_method": "1 0.9", "initial_f": short(0.08, 1, (0, 0.9), (0.1, 0.1, 6))},
            "a prior on the initial F of net with F method 1",
        ),
        (
            {"fishery": "1 -1 1 1 1 net", "more_biology": lines(1, line(1.2, 2, (0.5, 2)))},
            "estimating the catch multiplier of net for a fleet with an equilibrium catch",
        ),
        (
            {
                "index": "2002 7 1 10 0.2\n2005 7 2 9 0.2",
                "index_setup": "2 1 -1 0",
                "q_setup": "1 1 0 0 0 0\n2 2 1 0 0 0",
                "q_lines": lines(-3, 0),
            },
            "the mirrored catchability of survey",
        ),
    ],
)
def test_what_the_program_reads_on_another_scale_is_refused(tmp_path, parts, setting):
    (found,) = refusals(tmp_path, **FISHED_START | parts)
    assert setting in found


@pytest.mark.parametrize(
    ("parts", "difference"),
    [
        (
            {"growth": "8 0 999", "female_growth": lines(55, line(180, blocks=(1, 1)), 20, 0.5, 0.1, 0.08)}
            | {
                "male": lines(0, 0, 0, 0, 0, 0, 0, 6e-6, 2.95),
                "biology_in_time": short(0),
                "plus_group": -997,
            },
            "The plus group keeps its length",
        ),
        ({"male": lines(line(0, blocks=(1, 1)), 0, 160, 0.25, 0, 0, 6e-6, 2.95)}, "male M is the female's"),
    ],
)
def test_a_known_departure_of_varying_biology_is_announced(tmp_path, parts, difference):
    blocks = {"block_patterns": "1 1 2003 2005", "biology_in_time": short(0.1)}
    assert difference in Translated(tmp_path, **blocks | parts).differences


def test_growth_that_is_only_set_up_to_vary_still_moves_the_plus_group(tmp_path):
    idle = {"block_patterns": "1 1 2000 2004", "biology_in_time": short(0), "plus_group": 0.2}
    found = Translated(tmp_path, female_growth=lines(55, line(180, blocks=(1, 1)), 0.2, 0.1, 0.08), **idle)
    assert found.options["growth"]["plus_group_by_numbers_from"] == 2005
    assert found.model.stock.growth.follows_numbers
    assert not found.imported.warnings


def test_a_catch_in_season_0_is_added_without_its_error(tmp_path):
    rows = "2003 0 1 9 0.3\n-999 0 1 2 0.3\n-999 1 1 6 0.1"
    found = Translated(tmp_path, **FISHED_START | {"more_catch": rows})
    assert found.table("catch").set_index("year").loc[2003, ["catch", "sd_log"]].tolist() == [22, 0.01]
    assert found.table("initial_catch")[["catch", "sd_log"]].to_numpy().tolist() == [[8, 0.1]]
    assert "season 0" in found.differences
