"""The marginal objective at its best coefficients, as a function of the few other parameters."""

import numpy as np
from scipy import linalg

from sharkstock.estimation.glm.laplace import LONGEST_STEP, Given, Laplace, Mode

_MOST_STEPS = 200
#: Newton decrements, which are squared distances in standard errors.
_SOLVED, _ROUNDING, _QUADRATIC = 1e-16, 1e-9, 1e-3
_STALE = 0.3  # a move of a parameter or of any record's η, after which the curvature is worked out again


class Profile:
    """Each solution starts from the last. A step costs the same however many levels the factors have."""

    def __init__(self, laplace: Laplace, fixed: np.ndarray, effects: np.ndarray) -> None:
        self.laplace, self.fixed, self.effects = laplace, fixed, effects
        self.last: Mode | None = None
        self._inverse = np.zeros((0, 0))
        self._inverse_at: tuple[np.ndarray, np.ndarray] | None = None

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective and its gradient, to which the best coefficients add nothing."""
        mode = self.solve(position)
        return (mode.value, self.laplace.slopes(mode)) if mode else (np.inf, np.full(len(position), np.nan))

    def solve(self, position: np.ndarray) -> Mode | None:
        if self.last and np.array_equal(position, self.last.given.position):
            return self.last
        try:
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                mode = self._search(self.laplace.given(position))
        except linalg.LinAlgError:
            mode = None
        if mode:
            self.last, self.fixed, self.effects = mode, mode.fixed, mode.effects
        return mode

    def _search(self, given: Given) -> Mode | None:
        """Quasi-Newton steps in β, with the mode of u carried along."""
        mode, before = self.laplace.mode(given, self.fixed, self.effects, _QUADRATIC), np.inf
        for _ in range(_MOST_STEPS):
            if mode is None:
                break
            self._refresh(mode)
            step = -self._inverse @ mode.gradient
            decrement = -float(step @ mode.gradient)
            left = decrement + mode.decrement
            if left < _SOLVED or before / 2 < left < _ROUNDING:
                return mode
            before, start, mode = left, mode, self._step(mode, step)
            # The change of gradient shows the curvature only if u was at its mode at both ends.
            if mode and decrement > 1e4 * max(start.decrement, mode.decrement, _SOLVED):
                self._update(mode.fixed - start.fixed, mode.gradient - start.gradient)
        return None

    def _step(self, mode: Mode, step: np.ndarray) -> Mode | None:
        laplace = self.laplace
        change = laplace.times(step)
        following = laplace.following(mode, change)
        # A record that is already far out may move further, so that a curve can plunge in a few steps.
        radius = LONGEST_STEP + np.abs(mode.linear - laplace.model.offset - laplace.level) / 2
        share = 1 / max(1.0, np.abs((change + laplace.design.times(following)) / radius).max())
        noise = 1e-12 * (np.abs(mode.derivatives.value).sum() + abs(mode.given.constant)) + mode.decrement
        for _ in range(20):
            tried = laplace.mode(
                mode.given, mode.fixed + share * step, mode.effects + share * following, _QUADRATIC
            )
            if tried and tried.value <= mode.value + noise + tried.decrement + _ROUNDING:
                return tried
            share /= 3
        return None

    def _refresh(self, mode: Mode) -> None:
        at = mode.given.position, mode.linear
        if self._inverse_at and all(
            np.abs(now - then).max(initial=0) < _STALE for now, then in zip(at, self._inverse_at, strict=True)
        ):
            return
        self._inverse = linalg.cho_solve(
            (information_root(self.laplace, mode), True), np.eye(len(mode.fixed))
        )
        self._inverse_at = at

    def _update(self, s: np.ndarray, y: np.ndarray) -> None:
        """BFGS on the inverse V, which learns the curvature of ln det H: V + s rᵀ + r sᵀ."""
        if (sy := s @ y) > 0:
            vy = self._inverse @ y
            half = np.outer(s, (1 + y @ vy / sy) / (2 * sy) * s - vy / sy)
            self._inverse += half + half.T


def information_root(laplace: Laplace, mode: Mode) -> np.ndarray:
    """A lower triangle L, with LLᵀ close to the Hessian in β."""
    try:
        return linalg.cholesky(laplace.information(mode), lower=True, check_finite=False)
    except linalg.LinAlgError:
        return linalg.cholesky(laplace.information(mode, convex=True), lower=True, check_finite=False)
