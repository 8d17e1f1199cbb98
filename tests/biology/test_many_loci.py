"""Tests over many simulated SNPs, against enumeration and known truth; and the codes for untyped alleles."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sharkstock as sk
from sharkstock.biology.genetics import exact_tests
from sharkstock.biology.genetics.genotypes import Locus
from sharkstock.report.page import page_of


def snps(random, loci, animals, fst=0.0, fis=0.0):
    """Alleles by sample, locus, animal and copy. Most loci have a rare allele."""
    mean = random.beta(0.5, 3, loci).clip(0.02, 0.98)
    p = random.beta(mean * (1 / fst - 1), (1 - mean) * (1 / fst - 1), (2, loci)) if fst else [mean, mean]
    alleles = (random.random((2, loci, animals, 2)) < np.array(p)[..., None, None]).astype(int)
    return np.where(random.random((2, loci, animals, 1)) < fis, alleles[..., :1], alleles)


def table_of(alleles, names="AG"):
    rows = [
        (
            "ab"[sample],
            f"shark {animal}",
            f"L{locus}",
            "/".join(names[each] for each in alleles[sample, locus, animal]),
        )
        for sample, locus, animal in np.ndindex(alleles.shape[:3])
    ]
    return pd.DataFrame(rows, columns=["sample", "individual", "locus", "genotype"])


def test_a_slight_difference_and_inbreeding_show_over_many_snps():
    table = table_of(snps(np.random.default_rng(1), 200, 25, fst=0.02, fis=0.2))
    result = sk.analyse_genetics(table, permutations=200)
    assert result.row("fst").lower > 0
    assert result.row("differentiation_p").estimate <= 0.0005
    assert result.row("differentiation_p_adjusted", sample="a", versus="b").estimate <= 0.0005
    assert result.row("hardy_weinberg_p", sample="a").estimate < 0.01
    assert "2 of 2 samples depart" in " ".join(page_of("genetics").findings(result))


def test_p_is_uniform_with_no_difference_though_one_sample_is_badly_typed():
    random, found = np.random.default_rng(2), []
    for _ in range(60):
        alleles, loci = snps(random, 40, 20), []
        for locus in range(40):
            typed = [np.flatnonzero(random.random(20) < share) for share in (0.95, 0.25)]
            genotypes = [alleles[at, locus, each] for at, each in enumerate(typed)]
            loci.append(Locus("", ["A", "G"], genotypes, [typed[0], 20 + typed[1]]))
        different = exact_tests.multilocus_differentiation(loci, [0, 1], 100, random)
        found.append([different, exact_tests.hardy_weinberg(alleles[0], 100, [random] * 40)[1]])
    assert stats.kstest(found, "uniform").pvalue.min() > 0.01


def test_whole_animals_are_shuffled_whatever_the_order_of_rows():
    alleles = np.tile(np.random.default_rng(5).integers(0, 2, (2, 3, 4, 2)), (1, 4, 1, 1))  # linked loci
    copies = np.concatenate(alleles.sum(axis=3), axis=1)

    def g(first):
        counts = np.array(
            [[part, 8 - part] for part in (copies[:, first].sum(1), np.delete(copies, first, 1).sum(1))]
        )
        return sum(stats.chi2_contingency(counts[..., at], False, "log-likelihood")[0] for at in range(12))

    exact = np.mean([g(list(first)) >= g([0, 1, 2, 3]) - 1e-9 for first in combinations(range(8), 4)])
    result = sk.analyse_genetics(table_of(alleles).sample(frac=1, random_state=1))
    assert result.row("differentiation_p").estimate == pytest.approx(exact, abs=0.02)


def test_an_allele_named_zero_is_asked_about_and_the_advice_works():
    alleles = snps(np.random.default_rng(3), 12, 15, fst=0.2)
    table, lettered = table_of(alleles, "01"), sk.analyse_genetics(table_of(alleles), permutations=100)
    with pytest.raises(sk.InputError, match=r"row \d+, column genotype: allele 0 .* missing_alleles = \[\]"):
        sk.analyse_genetics(table)
    result = sk.analyse_genetics(table, missing_alleles=[], permutations=100)
    assert result.row("fst").estimate == lettered.row("fst").estimate
    assert "allele 0" not in " ".join(result.warnings)


def test_a_code_of_nines_is_named_and_can_be_declared():
    table = table_of(snps(np.random.default_rng(3), 12, 15), ["120", "124"])
    table.loc[7, "genotype"], table.loc[9, "genotype"] = "999/999", "120/0"
    warnings = " ".join(sk.analyse_genetics(table, permutations=100).warnings)
    assert "row 7, column genotype: allele 999" in warnings
    assert "row 9, column genotype: allele 0" in warnings
    result = sk.analyse_genetics(table, missing_alleles=[0, 999], permutations=100)
    assert set(result.tables["allele_frequencies"]["allele"]) == {"120", "124"}
