"""What each of the one or two models behind an index offers, however it was fitted."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sharkstock.core.results import Check
from sharkstock.estimation.glm.design import Term, spans
from sharkstock.estimation.glm.distributions import Distribution
from sharkstock.fishery.cpue.averaging import Codes, log_chances, log_rates


@dataclass(frozen=True)
class Step:
    """The model once the term of this name is in it."""

    name: str
    terms: Sequence[Term]
    coefficients: np.ndarray


@dataclass(frozen=True)
class Likelihood:
    """At its maximum, with the number of `parameters` that were estimated."""

    distribution: Distribution
    observed: np.ndarray
    linear: np.ndarray
    shape: np.ndarray
    logarithm: float
    parameters: int


class Part(ABC):
    """The model of the `rate` or of `presence`, in the records that are `used`.

    Its `terms` are the `fixed` ones, and then any random ones. A gradient has `width` columns, of which the
    first are for their `coefficients`.
    """

    name: str
    used: np.ndarray
    fixed: Sequence[Term]
    null_space: np.ndarray
    steps: list[Step]
    converged: bool
    width: int
    likelihood: Likelihood | None

    @property
    def terms(self) -> Sequence[Term]:
        return self.steps[-1].terms

    @property
    def coefficients(self) -> np.ndarray:
        return self.steps[-1].coefficients

    @property
    def placed(self) -> list[tuple[Term, slice]]:
        return list(zip(self.terms, spans(self.terms), strict=True))

    def log_cells(self, step: Step, codes: Codes) -> tuple[np.ndarray, sparse.csr_array]:
        """The logarithm of what it multiplies each cell's catch rate by, and the gradient of that."""
        logs, jacobian = (log_chances if self.name == "presence" else log_rates)(
            step.terms, step.coefficients, codes
        )
        jacobian.resize((len(logs), self.width))
        return logs, jacobian

    def determines(self, gradients: np.ndarray, tolerance: float) -> np.ndarray:
        """For each row, whether it is free of the coefficients that the records cannot separate."""
        slopes = gradients[:, : len(self.null_space)] @ self.null_space
        return ~(np.abs(slopes) > tolerance).any(axis=1)

    @abstractmethod
    def covariances(self, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Between the units of `errors`, and between records."""

    @abstractmethod
    def variances(self, gradients: np.ndarray) -> np.ndarray:
        """Between the units of `errors`. Columns beyond the fixed terms may be left off."""

    @abstractmethod
    def working(self) -> tuple[np.ndarray, np.ndarray]:
        """Each record's weight and score, in its linear predictor."""

    @abstractmethod
    def pulls(self, gradients: np.ndarray) -> Iterator[np.ndarray]:
        """For each quantity, its change per unit of each record's score."""

    @abstractmethod
    def dfbetas(self, gradients: np.ndarray) -> np.ndarray:
        """Roughly how far any of these quantities would move without each record."""

    @abstractmethod
    def checks(self) -> Iterator[Check]: ...

    @abstractmethod
    def informative(self) -> np.ndarray:
        """All but the records in which nothing was caught and the model expects nothing."""
