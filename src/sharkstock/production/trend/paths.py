"""Draws of log abundance, and its change between any two times, within the data or beyond them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Paths:
    years: np.ndarray
    log_abundance: np.ndarray  # by draw and year, with a mean of 0 in each draw
    drift: np.ndarray
    process_sd: np.ndarray

    def _within(self, time: np.ndarray | float) -> np.ndarray:
        """The nearest time within the data, in years from the first."""
        return np.clip(time, self.years[0], self.years[-1]) - self.years[0]

    def _at(self, time: np.ndarray | float) -> np.ndarray:
        """Log abundance then, straight between whole years."""
        within, draws = np.nan_to_num(self._within(time)), np.arange(len(self.drift))
        year = np.minimum(within.astype(int), len(self.years) - 2)
        before, after = self.log_abundance[draws, year], self.log_abundance[draws, year + 1]
        return before + (within - year) * (after - before)

    def years_beyond(self, start: np.ndarray | float, end: np.ndarray | float) -> np.ndarray:
        """How much of a period lies before the first year of the data or after the last."""
        beyond = (end - start) - (self._within(end) - self._within(start))
        return np.where(beyond < 1e-9, 0.0, beyond)

    def log_change(
        self, start: np.ndarray | float, end: np.ndarray | float, errors: np.ndarray | float
    ) -> np.ndarray:
        """The change within the data, plus drift × d + process_sd × √d × error for the d years beyond them."""
        beyond = self.years_beyond(start, end)
        return (
            self._at(end) - self._at(start) + self.drift * beyond + self.process_sd * np.sqrt(beyond) * errors
        )
