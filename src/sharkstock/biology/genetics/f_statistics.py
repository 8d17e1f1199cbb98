"""Weir and Cockerham's F-statistics, from a nested analysis of variance of allele frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sharkstock.biology.genetics.genotypes import Locus
from sharkstock.core.numerics import Array


def share(part: Array, whole: Array) -> Array:
    """NaN where there is no whole."""
    return part / np.where(whole > 0, whole, np.nan)


@dataclass(frozen=True)
class Ratio:
    """A statistic's numerator and denominator at each locus. Both are 0 where a locus says nothing."""

    above: Array
    below: Array

    def by_locus(self) -> Array:
        return share(self.above, self.below)

    def overall(self) -> float:
        return float(share(self.above.sum(), self.below.sum()))

    def resampled(self, times: Array) -> Array:
        """One value for each row of `times`, which says how often each locus was drawn."""
        return share(times @ self.above, times @ self.below)


@dataclass(frozen=True)
class Tally:
    """Copies by locus, sample and allele, and heterozygous animals by locus and sample."""

    copies: Array
    heterozygotes: Array

    @classmethod
    def of(cls, loci: Sequence[Locus]) -> "Tally":
        most = max(len(locus.alleles) for locus in loci)
        copies = [np.pad(locus.allele_counts(), ((0, 0), (0, most - len(locus.alleles)))) for locus in loci]
        return cls(np.array(copies), np.array([locus.heterozygotes() for locus in loci]))

    def among(self, *samples: int) -> "Tally":
        return Tally(self.copies[:, samples], self.heterozygotes[:, samples])

    def f_statistics(self) -> dict[str, Ratio]:
        animals = self.copies.sum(axis=2) / 2
        total, samples = animals.sum(axis=1), (animals > 0).sum(axis=1)
        mixed, within = self.heterozygotes.sum(axis=1), _sum_of_squares(self.copies).sum(axis=1)
        square_alleles = share(mixed, total)
        square_animals = share(within - mixed, total - samples)
        square_samples = share(_sum_of_squares(self.copies.sum(axis=1)) - within, samples - 1)
        size = share(total - share((animals**2).sum(axis=1), total), samples - 1)
        among_animals = (square_animals - square_alleles) / 2
        among_samples = share(square_samples - square_animals, 2 * size)
        variance = among_samples + among_animals + square_alleles
        # Genepop weights loci by `size`. FIS is left unweighted, as one sample has an FIS but no such size.
        return {
            "fst": _ratio(size * among_samples, size * variance),
            "fis": _ratio(among_animals, among_animals + square_alleles),
            "fit": _ratio(size * (among_samples + among_animals), size * variance),
        }


def _sum_of_squares(copies: Array) -> Array:
    total = copies.sum(axis=-1)
    return total - (copies**2).sum(axis=-1) / np.maximum(total, 1)


def _ratio(above: Array, below: Array) -> Ratio:
    informative = below > 1e-12
    return Ratio(np.where(informative, above, 0), np.where(informative, below, 0))
