"""Cholesky factorisation by dense fronts, so that LAPACK does the arithmetic."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from sharkstock.estimation.sparse.factor import NotPositiveDefinite
from sharkstock.estimation.sparse.supernodes import Supernode, analyse


class Multifrontal:
    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        self.order, self.nodes = analyse(size, rows, columns)
        self.entries = len(rows)

    def factor(self, values: np.ndarray) -> "FrontalFactor":
        """In each front F: L₁₁ L₁₁ᵀ = F₁₁, L₂₁ = F₂₁ L₁₁⁻ᵀ, and F₂₂ − L₂₁ L₂₁ᵀ is added to the parent's."""
        blocks, updates = [], dict[int, np.ndarray]()
        for at, node in enumerate(self.nodes):
            width = node.stop - node.start
            side = width + len(node.below)
            flat = np.zeros(side * side)
            flat[node.places] = values[node.entries]
            for child in node.children:
                within = self.nodes[child].in_parent
                np.add.at(flat, (within[:, None] * side + within).ravel(), updates.pop(child).ravel())
            # Only the lower triangle counts. LAPACK reads by columns, and so sees it as the upper.
            front = flat.reshape(side, side).T
            head, failed = lapack.dpotrf(front[:width, :width])
            if failed:
                raise NotPositiveDefinite
            tail = np.zeros((width, 0))
            if side > width:
                tail = blas.dtrsm(1.0, head, front[:width, width:], trans_a=True)
                updates[at] = blas.dsyrk(-1.0, tail, 1.0, front[width:, width:], trans=True).T
            blocks.append((node, head, tail))
        return FrontalFactor(self, blocks)


@dataclass(frozen=True)
class FrontalFactor:
    """`blocks` has each supernode with its L₁₁ᵀ and L₂₁ᵀ."""

    plan: Multifrontal
    blocks: list[tuple[Supernode, np.ndarray, np.ndarray]]

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(np.concatenate([head.diagonal() for _, head, _ in self.blocks])).sum())

    def solve(self, right: np.ndarray) -> np.ndarray:
        work = self._ordered(right)
        for node, head, tail in self.blocks:
            own = slice(node.start, node.stop)
            work[own] = blas.dtrsm(1.0, head, work[own], trans_a=True)
            work[node.below] -= tail.T @ work[own]
        return self._backward(work).reshape(right.shape)

    def correlate(self, deviates: np.ndarray) -> np.ndarray:
        return self._backward(self._ordered(deviates)).reshape(deviates.shape)

    def _ordered(self, right: np.ndarray) -> np.ndarray:
        return np.asarray(right, float)[self.plan.order].reshape(len(right), -1)

    def _backward(self, work: np.ndarray) -> np.ndarray:
        for node, head, tail in reversed(self.blocks):
            own = slice(node.start, node.stop)
            work[own] = blas.dtrsm(1.0, head, work[own] - tail @ work[node.below])
        solved = np.empty_like(work)
        solved[self.plan.order] = work
        return solved

    def selected_inverse(self) -> np.ndarray:
        """Takahashi's equations for Σ = H⁻¹, from the last front to the first. With Y = L₂₁ L₁₁⁻¹,

        Σ₂₁ = −Σ₂₂ Y and Σ₁₁ = (L₁₁ L₁₁ᵀ)⁻¹ − Yᵀ Σ₂₁, where Σ₂₂ is part of the parent's front.
        """
        selected = np.empty(self.plan.entries)
        of_parent: dict[int, np.ndarray] = {}
        for at, (node, head, tail) in reversed(list(enumerate(self.blocks))):
            width = len(head)
            front = np.empty((width + len(node.below),) * 2)
            inverse = lapack.dtrtri(head)[0]
            front[:width, :width] = inverse @ inverse.T
            if len(node.below):
                known = of_parent.pop(at).take(node.in_parent, 0).take(node.in_parent, 1)
                multipliers = blas.dtrmm(1.0, inverse, tail)
                across = -multipliers @ known
                front[:width, :width] -= across @ multipliers.T
                front[:width, width:], front[width:, :width], front[width:, width:] = across, across.T, known
            selected[node.entries] = front.ravel()[node.places]
            of_parent.update(dict.fromkeys(node.children, front))
        return selected
