import json
import re
from collections import Counter
from fractions import Fraction
from math import factorial, prod
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sharkstock as sk
from sharkstock.biology.genetics import exact_tests
from sharkstock.biology.genetics.f_statistics import Tally
from sharkstock.estimation import p_values

FOLDER = "data/genepop_spanish_mackerel"


def sheet(**samples):
    """Each sample is a list of loci, and each locus a string of genotypes."""
    rows = [
        (sample, f"L{at}", genotype)
        for sample, loci in samples.items()
        for at, genotypes in enumerate(loci)
        for genotype in genotypes.split()
    ]
    return pd.DataFrame(rows, columns=["sample", "locus", "genotype"])


@pytest.fixture(scope="module")
def mackerel(shared):
    """The result, the reference values, and the samples in the file's order."""
    result = sk.run_study(Path(__file__).parents[2] / "validation/genetics.toml", data=shared)
    samples = sk.read_table(shared / FOLDER / "jsmackerel.gen")["sample"].unique()
    return result["genetics.samples"], json.loads((shared / FOLDER / "expected.json").read_text()), samples


def test_f_statistics_match_genepop(mackerel):
    result, expected, samples = mackerel
    for row in expected["genepop"]["f_statistics"]:
        labels = {} if row["locus"] == "All:" else {"locus": row["locus"]}
        for name in ("Fis", "Fst", "Fit"):
            assert result.row(name.lower(), **labels)["estimate"] == pytest.approx(row[name], abs=5.1e-5)
    for at, row in enumerate(expected["genepop"]["pairwise_FST_lower_triangle"], 1):
        for other, fst in enumerate(row):
            sample, versus = sorted([samples[at], samples[other]])
            assert result.row("fst", sample=sample, versus=versus)["estimate"] == pytest.approx(
                fst, abs=5.1e-5
            )
    assert result.row("fst")["lower"] < expected["hierfstat"]["FST"] < result.row("fst")["upper"]


def test_heterozygosity_matches_the_reference(mackerel):
    result, expected, samples = mackerel
    ours = result.tables["diversity"].set_index(["sample", "locus"])
    for row in expected["heterozygosity"]["table"]:
        found = ours.loc[samples[row["pop"] - 1], row["locus"]].iloc[:4].tolist()
        assert found == pytest.approx([row[name] for name in ("n", "alleles", "Ho", "He_unbiased")])


def test_p_values_match_genepop_within_monte_carlo_error(mackerel, shared):
    result, expected, samples = mackerel
    printed = (shared / FOLDER / "genepop_output/P.txt").read_text().split("Results by population")[0]
    rows = re.findall(r"^\S+ +([01]\.\d{4}) +(\S+) +(\S+) .*(?:switches|matrices)", printed, re.MULTILINE)
    p, se, fis = np.array([[0 if cell == "-" else float(cell) for cell in row] for row in rows]).T
    order = pd.MultiIndex.from_product([expected["loci"], samples])
    ours = result.tables["diversity"].set_index(["locus", "sample"]).loc[order]
    apart = np.abs(ours["p"] - p) >= 4 * np.hypot(se, ours["p_se"])
    assert list(order[apart]) == [("Sni29", "Hiuchinada_2010")]  # settled by the next test
    np.testing.assert_allclose(ours["fis"], fis, atol=5.1e-5)
    for locus in expected["loci"]:  # Genepop prints 0 for each
        assert result.row("differentiation_p", locus=locus)["estimate"] == 1 / 10_001


def test_where_genepops_chain_differs_plain_shuffling_agrees_with_us(mackerel, shared):
    chosen = {"locus": "Sni29", "sample": "Hiuchinada_2010"}
    genotypes = sk.read_table(shared / FOLDER / "jsmackerel.gen", where=chosen)["genotype"]
    alleles, random = "/".join(genotypes).split("/"), Random(1)

    def probability(order):
        counts = Counter(map(frozenset, zip(order[::2], order[1::2], strict=True)))
        return prod(Fraction(len(pair) ** n, factorial(n)) for pair, n in counts.items())

    observed = probability(alleles)
    p = np.mean([probability(random.sample(alleles, len(alleles))) <= observed for _ in range(3000)])
    ours = mackerel[0].tables["diversity"].set_index(list(chosen)).loc[tuple(chosen.values()), "p"]
    assert ours == pytest.approx(p, abs=0.025)


def test_zero_is_not_an_allele(tmp_path):
    (tmp_path / "a.gen").write_text("t\nA\nPop\nx, 0101\nx, 0102\nx, 0000\n")
    result = sk.analyse_genetics(sk.read_table(tmp_path / "a.gen"))
    assert result.tables["allele_frequencies"]["frequency"].tolist() == [0.75, 0.25]
    assert result.tables["diversity"].iloc[0, 2:5].tolist() == [2, 2, 0.5]
    assert "1 with a blank genotype" in result.warnings[0]


def test_hardy_weinberg_matches_enumeration():
    # Four copies each of two alleles pair into 0, 2 or 4 heterozygotes in 6, 48 and 16 of 70 ways.
    random = np.random.default_rng(1)
    for genotypes, exact in (([[0, 0], [1, 1]] * 2, 6 / 70), ([[0, 1]] * 4, 22 / 70)):
        assert exact_tests.hardy_weinberg([np.array(genotypes)], 40_000, [random])[0][0] == pytest.approx(
            exact, abs=0.008
        )


def test_the_g_test_matches_scipys_random_tables():
    table = np.array([[8, 3, 1, 0], [4, 6, 2, 2], [3, 3, 4, 0]])
    tables = stats.random_table(table.sum(1), table.sum(0), seed=1).rvs(40_000)
    expected = stats.contingency.expected_freq(table).ravel()
    g = stats.entropy(np.vstack([table.ravel(), tables.reshape(-1, 12)]), expected, axis=1)
    ours = exact_tests.genic_differentiation(table, 40_000, np.random.default_rng(1))
    assert ours == pytest.approx(np.mean(g[1:] >= g[0] - 1e-10), abs=0.008)


def test_holm_passes_over_tests_not_made():
    p = np.array([0.04, np.nan, 0.01, 0.03])
    np.testing.assert_allclose(p_values.adjusted(p, "holm"), [0.06, np.nan, 0.03, 0.06])


@given(st.lists(st.floats(1e-6, 1), min_size=2, max_size=20))
def test_false_discovery_rate_matches_scipy(p):
    ours = p_values.adjusted(np.array(p), "false_discovery_rate")
    np.testing.assert_allclose(ours, stats.false_discovery_control(p))


def test_known_drift_is_recovered_from_unequal_samples():
    random = np.random.default_rng(1)
    frequencies = random.beta(4.5, 4.5, (3000, 3))  # a variance of 0.1 × p(1 − p)
    chances = np.stack([frequencies**2, 2 * frequencies * (1 - frequencies), (1 - frequencies) ** 2], axis=2)
    genotypes = random.multinomial(random.integers(0, 40, (3000, 3)), chances)
    found = Tally(genotypes @ [[2, 0], [1, 1], [0, 2]], genotypes[..., 1]).f_statistics()
    assert found["fst"].overall() == pytest.approx(0.1, abs=0.008)
    assert found["fis"].overall() == pytest.approx(0, abs=0.008)


@pytest.mark.slow
@pytest.mark.parametrize("alone", [False, True])
def test_fixed_missing_and_half_typed_loci_reach_the_report(tmp_path, alone):
    table = sheet(a=["1/1 01/1 1/0", "A/A A/A", "5/6 5/5"], b=["2/2 2/2", "A/A A/A", "0/0 0/0"])
    result = sk.analyse_genetics(table, permutations=100, by=[] if alone else "sample")
    assert "one allele, such as '1/0'" in result.warnings[0]
    assert any("such as L1" in warning for warning in result.warnings)
    if not alone:
        assert result.row("fst")["estimate"] == pytest.approx(1)
        assert np.isnan(result.row("fst")["lower"])
    sk.write_report({"genetics.x": result}, tmp_path / "report.html")
    assert "Hardy" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("loci", "options", "message"),
    [
        (["1/2 119123"], {}, "row 1, column genotype: '119123' is not a genotype"),
        (["1/2 1/2/2020"], {}, "is not a genotype"),
        (["1/1 1/1"], {}, "only one allele"),
        (["0/0 0/0"], {}, "no complete row"),
        (["1/2"], {}, "one animal in each sample"),
        (["1/2 1/1"], {"by": "locus"}, "cannot make samples"),
    ],
)
def test_bad_input_is_named(loci, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.analyse_genetics(sheet(a=loci), **options)
