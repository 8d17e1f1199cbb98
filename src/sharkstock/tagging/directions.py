"""Distances and bearings on the globe, and tests of a preferred direction."""

import numpy as np
from geographiclib.geodesic import Geodesic

_SAME_PLACE = 1e-6  # km


def displacements(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Kilometres and initial bearings (degrees clockwise from north) along WGS84 geodesics.

    Each row is a latitude and longitude at release, then at recapture. No movement has no bearing.
    """
    found = np.full((len(ends), 2), np.nan)
    located = np.isfinite(ends).all(axis=1)
    distinct, which = np.unique(ends[located], axis=0, return_inverse=True)
    lines = [Geodesic.WGS84.Inverse(*row) for row in distinct.tolist()]
    measured = np.reshape([(line["s12"] / 1000, line["azi1"]) for line in lines], (-1, 2))
    found[located] = measured[which.ravel()]
    distance, bearing = found.T
    still = distance < _SAME_PLACE
    return np.where(still, 0, distance), np.where(still, np.nan, bearing % 360)


def east_and_north(bearings: np.ndarray, lengths: np.ndarray | float = 1.0) -> np.ndarray:
    angles = np.radians(bearings)
    return np.column_stack([lengths * np.sin(angles), lengths * np.cos(angles)])


def bearing_of(vectors: np.ndarray) -> np.ndarray:
    # Rounded first, or a hair west of north would come out as 360.
    return np.round(np.degrees(np.arctan2(vectors[..., 0], vectors[..., 1])), 10) % 360


def turn(angle: np.ndarray, start: np.ndarray | float) -> np.ndarray:
    """Degrees from `start` to `angle` by the shorter way, clockwise being positive."""
    return (angle - start + 180) % 360 - 180


def rayleigh_test(bearings: np.ndarray) -> tuple[float, float]:
    """z = R² / n for n unit vectors whose sum has length R, and P = exp(√(1 + 4n + 4(n² − R²)) − 1 − 2n) (Zar 1999)."""
    count, resultant = len(bearings), np.linalg.norm(east_and_north(bearings).sum(axis=0))
    p_value = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - resultant**2)) - (1 + 2 * count))
    return float(resultant**2 / count), float(p_value)


def hotelling_test(bearings: np.ndarray, distances: np.ndarray) -> tuple[float, float]:
    """F = n (n − 2) / (2 (n − 1)) × x̄ᵀ S⁻¹ x̄ on 2 and n − 2 df, and P that the mean displacement x̄ is nil.

    S is the covariance of the displacements. Both are NaN if all lie in line.
    """
    from scipy.special import fdtrc

    vectors, count = east_and_north(bearings, distances), len(bearings)
    mean, covariance = vectors.mean(axis=0), np.cov(vectors.T)
    if np.linalg.eigvalsh(covariance)[0] <= 1e-12 * np.mean(distances**2):
        return np.nan, np.nan
    ratio = count * (count - 2) / (2 * (count - 1)) * mean @ np.linalg.solve(covariance, mean)
    return float(ratio), float(fdtrc(2, count - 2, ratio))
