"""What cannot be translated is named with its file and line, and the rest of the model is still read."""

import re

import pytest
from ss3_models import PARTS, advanced, line, lines, refusals, sample, short, texts

BLOCK = {"block_patterns": "1 1 2003 2005"}
DEVIATIONS = {"deviations": "1 2002 2008 2"}
MALE = lines(0, 0, 0, 0, 0, 0, 0, 5e-6, 3)
CASES = {
    "retrospective": {"retrospective": -2},
    "2 seasons": {"seasons": "2 6 6"},
    "12 months": {"seasons": "1 6"},
    "after spawning in month 7": {"spawning": 7},
    "2 areas|movement": {"areas": 2, "movement": "1 1\n1 1 1 2 4 10", "more_biology": lines(1, 0, 0)},
    "predator": {"fishery": "4 1 1 1 0 orca", "more_biology": lines(1, 0.5)},
    "index unit 30": {"index_setup": "2 30 0 0"},
    "whose catchability floats": {"index_setup": "2 1 -1 0"},
    "super-periods": {"index": "2002 -7 2 10 0.2\n2003 -7 -2 10 0.2"},
    "two index values": {"index": "2002 7 2 10 0.2\n2002 7 2 11 0.2"},
    "and a retention": {"discards": "1\n1 1 0\n2002 7 1 3 0.2\n-9999 0 0 0 0"},
    "mean lengths": {"mean_sizes": "1 8\n2004 7 1 0 1 95 0.2\n-9999 0 0 0 0 0 0"},
    "split those": {"bins": "2 25 25 200", "lengths": sample()},
    "of the discards": {"lengths": sample(partition=1)},
    "Tweedie": {"lengths": sample(), "treatment": "-1 0.001 0 0 3 1 1", "selectivity": lines(100, 20, 0, 0)},
    "generalized size": {"size_frequencies": "1\n2\n2\n3\n0.001\n1\n50 90\n1 2005 7 1 0 0 10 4 6 0 0"},
    "wtatage": {"wtatage": 1},
    "3 platoons": {"platoons": "3 0.7 0.2 0.6 0.2"},
    "Lorenzen over a range": {"mortality": "6 3 8"},
    "where M varies with age": {
        "mortality": "1 2 2 6",
        "female_m": lines(line(0.2, 2), 0.2),
        "male": line(0) + PARTS["male"],
    },
    "age-specific K": {
        **{"growth": "3 0 999", "growth_extra": "1 4", "male": MALE},
        "female_growth": lines(55, 180, 0.2, 1.1, 0.1, 0.1),
    },
    "CV pattern 4": {"spread": "0.1 4"},
    "listed by length": {"maturity": "6" + " 1" * 17},
    "hermaphroditism": {"hermaphrodite": "1 -1 1", "more_biology": lines(5, 1, 1, 1)},
    "link on female M": {"female_m": line(0.2, link=401), "biology_in_time": 2 * short(1)},
    "auto-generated": {**BLOCK, "female_m": line(0.2, blocks=(1, 2)), "generated": "0 1 1 1 1"},
    "outside the bounds": {"recruits": line(14, 1, (1, 10))},
    "Shepherd": {"curve": 8, "curve_lines": lines(0.5, 1)},
    "SR_sigmaR": {**DEVIATIONS, "autocorrelation": line(0.4), "sigma": line(0.3, 3)},
    "do_recdev 3": {"deviations": "3 2002 2008 2"},
    "cycle": {"advanced": advanced(rest="1 -5 5 0\n" + line(0))},
    "on priors": {**DEVIATIONS, "lambdas": "10 1 1 0.5 1\n11 1 1 2 1"},
    "lambda from phase 3": {"lambdas": "1 2 3 0.5 1"},
    "link 3": {"q_setup": "2 3 0 0 0 0", "q_lines": lines(0, 0.1)},
    "floating catchability": {"all_priors": 1, "q_lines": line(0, prior=(0, 1, 6))},
    "sd_offset": {"q_setup": "2 1 0 1 0 1", "q_lines": lines(0, line(0.1, 2)), "sd_offset": 0},
    "cubic spline": {"size_types": "27 0 0 3\n15 0 0 1", "selectivity": lines(*range(9))},
    "random walk": {"age_types": "17 0 0 2\n0 0 0 0", "selectivity": lines(100, 20, 0, 0, 0)},
    "only some length bins": {"size_types": "1 0 0 0\n5 0 0 1", "selectivity": lines(100, 20, 3, 9)},
    "does not come before": {"size_types": "15 0 0 2\n1 0 0 0"},
    "other than a fixed -999": {
        "size_types": "24 0 0 0\n0 0 0 0",
        "selectivity": lines(99, 0, 6, 6, -1003, 0),
    },
    "all discarded": {"size_types": "1 3 0 0\n0 0 0 0"},
    "2D_AR1": {"semi_parametric": f"1\n1 2001 2010 1 5 1 0 2 3 0 0\n{short(1)}-9999{' 1' * 10}"},
}


@pytest.mark.parametrize("names", CASES)
def test_each_setting_is_refused_by_name(tmp_path, names):
    found = refusals(tmp_path, **CASES[names])
    assert len(found) == len(names.split("|")), found
    assert all(
        re.match(r"(starter.ss|forecast.ss|shark.dat|shark.ctl), line \d+: not supported: ", each)
        for each in found
    )
    assert all(name in " ".join(found) for name in names.split("|"))


def test_all_are_listed_at_once_in_the_order_of_their_lines(tmp_path):
    names = [
        "wtatage",
        "3 platoons",
        "Shepherd",
        "cubic spline",
        "2D_AR1",
        "2 seasons",
        "generalized size",
        "retrospective",
    ]
    parts = {key: value for name in names for key, value in CASES[name].items()}
    found = refusals(tmp_path, **parts)
    assert all(name in problem for name, problem in zip(names, found, strict=True))
    number = int(re.search(r"line (\d+)", found[3])[1])
    assert texts(**parts)["shark.ctl"].split("\n")[number - 1] == "27 0 0 3"


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"version": 999}, "starter.ss, line 8: ends in 999, so the model is of version 3.24"),
        ({"index": "2002 7 2 10,5 0.2"}, "shark.dat, line 18: found '10,5' in place of"),
        ({"index": "2002 7 2 10"}, "shark.dat, line 18: a row of indices should have 5 numbers"),
        ({"index": "2002 7 9 10 0.2"}, "shark.dat, line 18: 9 cannot be a fleet's number"),
        ({"index": "2002 7 2 -10 0.2"}, "index.csv, row 2, column index"),
        ({"lambdas": "1 -2 1 0.5 1"}, "-2 cannot be a fleet's number"),
        ({"female_m": short(0.2)}, "the line of female M should have 14 numbers"),
        ({"female_m": line(-0.2)}, "as translated: mortality"),
        ({"bins": "2 1e-9 40 200"}, "should make 2 to 1000 bins"),
    ],
)
def test_a_faulty_file_gets_one_plain_message(tmp_path, parts, message):
    (found,) = refusals(tmp_path, **parts)
    assert message in found
