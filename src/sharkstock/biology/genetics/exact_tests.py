"""Exact tests by independent Monte Carlo draws."""

from collections.abc import Callable

import numpy as np

from sharkstock.numerics import Array

_CELLS_AT_ONCE = 200_000
#: Tables that tie with the one observed count as extreme, though rounding may part them.
_TIE = 1e-7


def _p_value(observed: float, simulate: Callable[[int], Array], permutations: int, cells: int) -> float:
    """The observed table counts as one of the draws, so that P is never 0."""
    batch = max(1, _CELLS_AT_ONCE // cells)
    sizes = (min(batch, permutations - done) for done in range(0, permutations, batch))
    extreme = sum(int((simulate(size) >= observed - _TIE).sum()) for size in sizes)
    return (extreme + 1) / (permutations + 1)


def monte_carlo_se(p: Array, permutations: int) -> Array:
    return np.sqrt(p * (1 - p) / permutations)


def hardy_weinberg(genotypes: Array, permutations: int, random: np.random.Generator) -> float:
    """The chance of genotypes no more probable than these, when their alleles pair at random.

    `genotypes` has a row of two allele numbers for each animal. NaN if there is nothing to test.
    """
    alleles, copies = np.unique(genotypes.ravel(), return_inverse=True)
    animals = len(genotypes)
    if len(alleles) < 2 or animals < 2:
        return np.nan
    position = np.arange(animals, dtype=np.int32)
    logs = np.log(position + 1)

    def improbability(pairings: Array) -> Array:
        """Less a constant: the probability is proportional to 2^heterozygotes / Π (genotype count)!."""
        one, other = pairings[:, ::2], pairings[:, 1::2]
        kinds = np.sort((np.minimum(one, other) * len(alleles) + np.maximum(one, other)).astype(np.int32))
        # In a run of n like genotypes the logs of 1…n add up to log n!.
        run_starts = np.maximum.accumulate(position * (np.diff(kinds, prepend=np.int32(-1)) != 0), axis=1)
        return logs[position - run_starts].sum(axis=1) - np.log(2) * (one != other).sum(axis=1)

    def simulate(size: int) -> Array:
        return improbability(random.permuted(np.tile(copies, (size, 1)), axis=1))

    return _p_value(improbability(copies[None])[0], simulate, permutations, len(copies))


def genic_differentiation(copies: Array, permutations: int, random: np.random.Generator) -> float:
    """The exact G test of a table of samples by alleles, given its margins. NaN if there is nothing to test."""
    table = copies[copies.any(axis=1)][:, copies.any(axis=0)]
    if min(table.shape) < 2:
        return np.nan
    counts = np.arange(table.sum() + 1)
    terms = counts * np.log(np.maximum(counts, 1))  # the only part of G that the margins leave free

    def simulate(size: int) -> Array:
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

    return _p_value(terms[table].sum(), simulate, permutations, table.shape[1])
