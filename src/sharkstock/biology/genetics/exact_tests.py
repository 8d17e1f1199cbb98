"""Exact tests by independent Monte Carlo draws."""

from collections.abc import Callable, Sequence

import numpy as np

from sharkstock.biology.genetics.genotypes import Locus

_CELLS_AT_ONCE = 200_000
#: Tables that tie with the one observed count as extreme, though rounding may part them.
_TIE = 1e-7


def _simulated(simulate: Callable[[int], np.ndarray], permutations: int, cells: int) -> np.ndarray:
    batch = max(1, _CELLS_AT_ONCE // cells)
    sizes = [min(batch, permutations - done) for done in range(0, permutations, batch)]
    return np.concatenate([simulate(size) for size in sizes])


def _p_value(observed: float, simulated: np.ndarray) -> float:
    """P = (draws at least as extreme + 1) / (draws + 1): the observed table counts as one, so P is never 0."""
    return float((simulated >= observed - _TIE).sum() + 1) / (len(simulated) + 1)


def monte_carlo_se(p: np.ndarray, permutations: int) -> np.ndarray:
    return np.sqrt(p * (1 - p) / permutations)


def hardy_weinberg(
    loci: Sequence[np.ndarray], permutations: int, generators: Sequence[np.random.Generator]
) -> tuple[np.ndarray, float]:
    """The P of each locus of one sample, and of all together. NaN where there is nothing to test.

    A locus has a row of two allele numbers for each animal. Fisher's statistic, −Σ ln P, is compared with
    its value in the same random pairings: χ² holds only for continuous P-values, and those of SNPs are mostly 1.
    """
    by_locus, fisher = np.full(len(loci), np.nan), np.zeros(permutations + 1)
    for at, (genotypes, random) in enumerate(zip(loci, generators, strict=True)):
        if len(genotypes) > 1 and np.ptp(genotypes):
            found = _negative_log_probabilities(genotypes, permutations, random)
            p = (len(found) - np.searchsorted(np.sort(found), found - _TIE)) / len(found)
            by_locus[at] = p[0]
            fisher -= np.log(p)
    return by_locus, np.nan if np.isnan(by_locus).all() else _p_value(fisher[0], fisher[1:])


def _negative_log_probabilities(
    genotypes: np.ndarray, permutations: int, random: np.random.Generator
) -> np.ndarray:
    """−ln P, less a constant, of these genotypes and then of random pairings of their alleles."""
    alleles, copies = np.unique(genotypes.ravel(), return_inverse=True)
    position = np.arange(len(genotypes), dtype=np.int32)
    logs = np.log(position + 1)

    def negative_log_probability(pairings: np.ndarray) -> np.ndarray:
        """P is proportional to 2^heterozygotes / Π (genotype count)!."""
        one, other = pairings[:, ::2], pairings[:, 1::2]
        kinds = np.sort((np.minimum(one, other) * len(alleles) + np.maximum(one, other)).astype(np.int32))
        # In a run of n like genotypes the logs of 1…n add up to log n!.
        run_starts = np.maximum.accumulate(position * (np.diff(kinds, prepend=np.int32(-1)) != 0), axis=1)
        return logs[position - run_starts].sum(axis=1) - np.log(2) * (one != other).sum(axis=1)

    def simulate(size: int) -> np.ndarray:
        return negative_log_probability(random.permuted(np.tile(copies, (size, 1)), axis=1))

    return np.r_[negative_log_probability(copies[None]), _simulated(simulate, permutations, len(copies))]


def genic_differentiation(copies: np.ndarray, permutations: int, random: np.random.Generator) -> float:
    """The exact G test of a table of samples by alleles, given its margins. NaN if there is nothing to test."""
    table = copies[copies.any(axis=1)][:, copies.any(axis=0)]
    if min(table.shape) < 2:
        return np.nan
    counts = np.arange(table.sum() + 1)
    terms = counts * np.log(np.maximum(counts, 1))  # the only part of G that the margins leave free

    def simulate(size: int) -> np.ndarray:
        left = np.tile(table.sum(axis=0), (size, 1))
        statistic = np.zeros(size)
        for wanted in table.sum(axis=1)[:-1]:
            others = left.sum(axis=1)
            for allele in left.T:
                others -= allele
                taken = random.hypergeometric(allele, others, wanted)
                allele -= taken
                wanted = wanted - taken
                statistic += terms[taken]
        return statistic + terms[left].sum(axis=1)

    return _p_value(terms[table].sum(), _simulated(simulate, permutations, table.shape[1]))


def multilocus_differentiation(
    loci: Sequence[Locus], samples: Sequence[int], shuffles: int, random: np.random.Generator
) -> float:
    """The P of G summed over loci, when whole animals are shuffled among samples (Goudet et al. 1996).

    Each locus deals its typed animals, in the shuffled order, into samples of the sizes observed at it.
    So a sample that was typed badly does not pass for one that differs, or hide one.
    """
    animals = np.unique(np.concatenate([locus.animals[at] for locus in loci for at in samples]))
    alike: dict[bytes, tuple[np.ndarray, np.ndarray, list[np.ndarray]]] = {}  # loci typed in the same animals
    for locus in loci:
        sizes = np.array([len(locus.animals[at]) for at in samples])
        genotypes = np.concatenate([locus.genotypes[at] for at in samples])
        if np.count_nonzero(sizes) > 1 and np.ptp(genotypes):
            typed = np.searchsorted(animals, np.concatenate([locus.animals[at] for at in samples]))
            copies = np.zeros((len(animals), len(locus.alleles)), np.float32)
            np.add.at(copies, (typed[:, None], genotypes), 1)
            alike.setdefault(np.sort(typed).tobytes(), (copies.sum(axis=1) > 0, sizes, []))[2].append(copies)
    if not alike:
        return np.nan
    blocks = [(typed, sizes[sizes > 0], np.hstack(copies)) for typed, sizes, copies in alike.values()]
    counts = np.arange(2 * len(animals) + 1)
    terms = counts * np.log(np.maximum(counts, 1))

    def summed_g(orders: np.ndarray) -> np.ndarray:
        """G / 2 less a constant: Σ n ln n, over the count n of each allele in each sample."""
        total, which = np.zeros(len(orders)), np.arange(len(orders))[:, None]
        for typed, sizes, copies in blocks:
            dealt, left = orders[typed[orders]].reshape(len(orders), -1), copies.sum(axis=0)
            for members in np.split(dealt, sizes.cumsum()[:-1], axis=1)[:-1]:
                chosen = np.zeros(orders.shape, np.float32)
                chosen[which, members] = 1
                taken = chosen @ copies
                total += terms[taken.astype(int)].sum(axis=1)
                left = left - taken
            total += terms[left.astype(int)].sum(axis=1)
        return total

    def simulate(size: int) -> np.ndarray:
        return summed_g(random.permuted(np.tile(observed, (size, 1)), axis=1))

    observed = np.arange(len(animals))  # animals are numbered in the order of their samples
    cells = max(len(animals), *(copies.shape[1] for *_, copies in blocks))
    return _p_value(summed_g(observed[None])[0], _simulated(simulate, shuffles, cells))
