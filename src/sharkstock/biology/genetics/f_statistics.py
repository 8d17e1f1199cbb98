"""Weir and Cockerham's F-statistics, from a nested analysis of variance of allele frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sharkstock.biology.genetics.genotypes import Locus


def divide(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """NaN where `whole` is not above 0."""
    return part / np.where(whole > 0, whole, np.nan)


@dataclass(frozen=True)
class Ratio:
    """A statistic's numerator and denominator at each locus. Both are 0 where a locus says nothing."""

    numerator: np.ndarray
    denominator: np.ndarray

    def by_locus(self) -> np.ndarray:
        return divide(self.numerator, self.denominator)

    def overall(self) -> float:
        return float(divide(self.numerator.sum(), self.denominator.sum()))

    def resampled(self, times: np.ndarray) -> np.ndarray:
        """One value for each row of `times`, which says how often each locus was drawn."""
        return divide(times @ self.numerator, times @ self.denominator)


@dataclass(frozen=True)
class Tally:
    """Copies by locus, sample and allele, and heterozygous animals by locus and sample."""

    copies: np.ndarray
    heterozygotes: np.ndarray

    @classmethod
    def of(cls, loci: Sequence[Locus]) -> "Tally":
        most = max(len(locus.alleles) for locus in loci)
        copies = [np.pad(locus.allele_counts(), ((0, 0), (0, most - len(locus.alleles)))) for locus in loci]
        return cls(np.array(copies), np.array([locus.heterozygotes() for locus in loci]))

    def among(self, *samples: int) -> "Tally":
        return Tally(self.copies[:, samples], self.heterozygotes[:, samples])

    def f_statistics(self) -> dict[str, Ratio]:
        """FST = a / (a + b + c), FIS = b / (b + c) and FIT = (a + b) / (a + b + c) (Weir & Cockerham 1984).

        The components of variance are a = (MSP − MSI) / 2n_c among samples, b = (MSI − MSG) / 2 among their animals,
        and c = MSG within animals, where MS is a mean square and n_c the effective sample size.
        """
        animals = self.copies.sum(axis=2) / 2
        total, samples = animals.sum(axis=1), (animals > 0).sum(axis=1)
        heterozygotes, within = self.heterozygotes.sum(axis=1), _sum_of_squares(self.copies).sum(axis=1)
        msg = divide(heterozygotes, total)
        msi = divide(within - heterozygotes, total - samples)
        msp = divide(_sum_of_squares(self.copies.sum(axis=1)) - within, samples - 1)
        n_c = divide(total - divide((animals**2).sum(axis=1), total), samples - 1)
        b = (msi - msg) / 2
        a = divide(msp - msi, 2 * n_c)
        variance = a + b + msg
        # Genepop weights loci by n_c. FIS is left unweighted, as one sample has an FIS but no n_c.
        return {
            "fst": _ratio(n_c * a, n_c * variance),
            "fis": _ratio(b, b + msg),
            "fit": _ratio(n_c * (a + b), n_c * variance),
        }


def _sum_of_squares(copies: np.ndarray) -> np.ndarray:
    total = copies.sum(axis=-1)
    return total - (copies**2).sum(axis=-1) / np.maximum(total, 1)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> Ratio:
    informative = denominator > 1e-12
    return Ratio(np.where(informative, numerator, 0), np.where(informative, denominator, 0))
