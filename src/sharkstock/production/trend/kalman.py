"""The exact likelihood and states of a random walk seen through noise and regressors.

    y[j] = X[j] β + u[time[j]] + ε[j],   ε[j] ~ normal(0, known_sd[j] + extra_sd[series[j]])
    u[t+1] = u[t] + e[t],                e[t] ~ normal(0, process_sd)

β has a flat prior. X holds an intercept for each series, so the walk's start does not matter: it is given a
variance of 1. Every function takes many sets of SDs at once: a row of `sds` is process_sd and then each extra_sd.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

_LEAST_SD = 1e-3  # of an observation, so that values exactly on a line still have a likelihood
_MOST_CELLS = 500_000  # held at once by the filter


@dataclass(frozen=True)
class Regression:
    """For each set of SDs: the log likelihood, and β ~ normal(mean, root rootᵀ)."""

    log_likelihood: np.ndarray
    mean: np.ndarray
    root: np.ndarray


@dataclass(frozen=True)
class StateSpace:
    """Rows are in order of `time`, which counts whole years from 0."""

    time: np.ndarray
    series: np.ndarray
    y: np.ndarray
    known_sd: np.ndarray
    design: np.ndarray

    def with_regressors(self, *columns: np.ndarray) -> Self:
        return replace(self, design=np.column_stack([self.design, *columns]))

    def observation_sd(self, sds: np.ndarray) -> np.ndarray:
        """By row and set."""
        return np.maximum(self.known_sd[:, None] + sds.T[1 + self.series], _LEAST_SD)

    def _whiten(self, sds: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Kalman filter's innovations v/√F of each column, by set, row and column; and ln |V| = Σ ln F."""
        noise, process = self.observation_sd(sds) ** 2, sds[:, 0] ** 2
        level, variance = np.zeros((columns.shape[1], len(sds))), np.ones(len(sds))
        innovations, total = np.empty((len(columns), *level.shape)), np.empty_like(noise)
        for row, gap in enumerate(np.diff(self.time, prepend=0).tolist()):
            variance = variance + gap * process
            total[row] = variance + noise[row]
            gain = variance / total[row]
            innovations[row] = columns[row, :, None] - level
            level += gain * innovations[row]
            variance = gain * noise[row]
        innovations /= np.sqrt(total)[:, None]
        return np.ascontiguousarray(innovations.transpose(2, 0, 1)), np.log(total).sum(axis=0)

    def _factor(self, sds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Cholesky factor of [X y]ᵀ V⁻¹ [X y], and the log likelihood with the walk and β integrated out.

        −2 ln L = (n − p) ln 2π + ln |V| + ln |Xᵀ V⁻¹ X| + the generalised residual sum of squares.
        """
        columns = np.column_stack([self.design, self.y])
        count, width = self.design.shape
        size, products, log_determinants = max(_MOST_CELLS // columns.size, 200), [], []
        for first in range(0, len(sds), size):
            white, log_determinant = self._whiten(sds[first : first + size], columns)
            products.append(white.mT @ white)
            log_determinants.append(log_determinant)
        product = np.concatenate(products)
        product[:, -1, -1] += 1  # taken off below: a perfect fit would have no factor
        factor = np.linalg.cholesky(product)
        diagonal = np.diagonal(factor, axis1=1, axis2=2)
        deviance = np.concatenate(log_determinants) + 2 * np.log(diagonal[:, :-1]).sum(axis=1)
        deviance += diagonal[:, -1] ** 2 - 1 + (count - width) * np.log(2 * np.pi)
        return factor, -deviance / 2

    def log_likelihood(self, sds: np.ndarray) -> np.ndarray:
        return self._factor(sds)[1]

    def regression(self, sds: np.ndarray) -> Regression:
        factor, log_likelihood = self._factor(sds)
        root = np.linalg.inv(factor[:, :-1, :-1]).mT
        return Regression(log_likelihood, np.einsum("sij,sj->si", root, factor[:, -1, :-1]), root)

    @property
    def states(self) -> int:
        """How many coefficients and years of the walk there are."""
        return self.design.shape[1] + int(self.time[-1]) + 1

    def smooth(self, sds: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """β and the walk given all the data, by set: filtered forwards and then sampled backwards.

        Standard normal `errors`, by set and state, give exact draws. Zeros give the smoothed means.
        """
        fit, width = self.regression(sds), self.design.shape[1]
        beta = fit.mean + np.einsum("sij,sj->si", fit.root, errors[:, :width])
        noise, process = self.observation_sd(sds) ** 2, sds[:, 0] ** 2
        walk, variances = np.empty((2, self.states - width, len(sds)))
        level, variance = np.zeros(len(sds)), np.ones(len(sds))
        for year in range(len(walk)):
            for row in np.flatnonzero(self.time == year):
                gain = variance / (variance + noise[row])
                level = level + gain * (self.y[row] - beta @ self.design[row] - level)
                variance = gain * noise[row]
            walk[year], variances[year] = level, variance
            variance = variance + process
        walk[-1] += np.sqrt(variances[-1]) * errors[:, -1]
        for year in reversed(range(len(walk) - 1)):
            gain = variances[year] / (variances[year] + process)
            walk[year] += (
                gain * (walk[year + 1] - walk[year]) + np.sqrt(gain * process) * errors[:, width + year]
            )
        return beta, walk.T

    def deletion_residuals(self, sds: np.ndarray) -> np.ndarray:
        """Each row less its prediction from all the others, in SD, for one set: (P y)[j] / √P[j, j].

        P = V⁻¹ − V⁻¹ X (Xᵀ V⁻¹ X)⁻¹ Xᵀ V⁻¹. A row that the others cannot predict has NaN.
        """
        white = self._whiten(sds[None], np.eye(len(self.y)))[0][0]
        basis = np.linalg.qr(white @ self.design).Q
        projected = white - basis @ (basis.T @ white)
        size = np.linalg.norm(projected, axis=0)
        return projected.T @ (projected @ self.y) / np.where(size > 1e-6, size, np.nan)
