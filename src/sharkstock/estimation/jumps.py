"""Jumps between the modes of a posterior, across valleys that NUTS seldom crosses."""

from collections.abc import Sequence

import numpy as np

from sharkstock.estimation.curvature import positive_definite
from sharkstock.estimation.optimiser import Objective, Optimum, Point

_TRIES = 3  # in each transition
_DEGREES_OF_FREEDOM = 5


class Jumps:
    """Independence Metropolis-Hastings steps in the `moving` coordinates, given the others (Tierney 1994).

    The proposal q is an equal mixture of Student's t about each mode. A step from x to y is taken with the
    probability p(y) q(x) / (p(x) q(y)).
    """

    def __init__(self, modes: Sequence[Optimum], moving: np.ndarray) -> None:
        self.moving = moving
        self.centres = np.array([each.position[moving] for each in modes])
        covariances = (
            np.linalg.inv(positive_definite(each.hessian))[np.ix_(moving, moving)] for each in modes
        )
        self.roots = np.array([np.linalg.cholesky(each) for each in covariances])
        self.inverses = np.linalg.inv(self.roots)

    def _log_proposal(self, position: np.ndarray) -> float:
        errors = np.einsum("mij,mj->mi", self.inverses, position[self.moving] - self.centres)
        power = (_DEGREES_OF_FREEDOM + self.moving.sum()) / 2
        kernels = -power * np.log1p(np.square(errors).sum(axis=1) / _DEGREES_OF_FREEDOM)
        return np.logaddexp.reduce(kernels + np.log(self.inverses.diagonal(axis1=1, axis2=2)).sum(axis=1))

    def step(self, objective: Objective, here: Point, generator: np.random.Generator) -> Point:
        """`here` itself, unless a jump is taken."""
        for _ in range(_TRIES):
            mode, position = generator.integers(len(self.centres)), here.position.copy()
            scale = np.sqrt(_DEGREES_OF_FREEDOM / generator.chisquare(_DEGREES_OF_FREEDOM))
            errors = scale * generator.standard_normal(self.moving.sum())
            position[self.moving] = self.centres[mode] + self.roots[mode] @ errors
            there = Point(position, *objective(position))
            log_ratio = (
                here.value - there.value + self._log_proposal(here.position) - self._log_proposal(position)
            )
            if there.finite and -generator.exponential() < log_ratio:
                here = there
        return here
