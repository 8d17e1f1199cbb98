"""Chains of a posterior: whether to trust them, and how they are saved."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec

import numpy as np
import pandas as pd

from sharkstock.core.numerics import jax
from sharkstock.core.results import Check
from sharkstock.estimation.intervals import summarise
from sharkstock.estimation.parameters import Parameters

#: The limits for a pass and for a failure; between them is a warning.
R_HAT, EFFECTIVE_SIZE, DIVERGENT_SHARE = (1.01, 1.05), (400, 100), (0.0, 0.01)


@dataclass(frozen=True)
class Posterior:
    """Arrays are by chain and sample."""

    parameters: Parameters
    chains: np.ndarray
    log_density: np.ndarray
    diverged: np.ndarray
    warmup: int
    thinning: float = 1

    @property
    def positions(self) -> np.ndarray:
        """By draw id. The chains take turns, so that the first few ids already mix them."""
        return self.chains.swapaxes(0, 1).reshape(-1, self.chains.shape[-1])

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters.estimated]

    @cached_property
    def mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """Each parameter's rank-normalised split R-hat and bulk effective sample size."""
        r_hat, size = _diagnostics()(self.chains)
        return np.nan_to_num(np.ravel(r_hat), nan=np.inf), np.nan_to_num(np.ravel(size))

    @property
    def mixed(self) -> bool:
        return bool(self.mixing[0].max() < R_HAT[0] and self.mixing[1].min() >= EFFECTIVE_SIZE[0])

    @property
    def note(self) -> str:
        chains, samples = self.diverged.shape
        return (
            f"Estimates are posterior medians from {chains} chains of NUTS, each with {samples:,} samples after "
            f"{self.warmup:,} of warm-up{f', thinned by {self.thinning}' * (self.thinning > 1)}. A parameter with "
            "no prior is flat within its bounds: in its logarithm if it must be positive, except the lengths of a "
            "population model's curves."
        ) + (
            " Without the package h5py there is no posterior.nc; posterior.csv has every sample."
            * (not _has_h5py())
        )

    @property
    def health(self) -> tuple[Check, ...]:
        (r_hat, size), longer = self.mixing, "Raise mcmc.samples and mcmc.warmup, or give it a prior."
        worst, fewest = r_hat.argmax(), size.argmin()
        return (
            _judge(
                "r_hat",
                r_hat[worst],
                R_HAT,
                f"The largest is {r_hat[worst]:.3f}, for {self.names[worst]} (limit {R_HAT[0]}).",
                longer,
            ),
            _judge(
                "effective_sample_size",
                -size[fewest],
                (-EFFECTIVE_SIZE[0], -EFFECTIVE_SIZE[1]),
                f"The smallest is {size[fewest]:.0f}, for {self.names[fewest]} (at least {EFFECTIVE_SIZE[0]} is wanted).",
                longer,
            ),
            check_divergences(self.diverged),
        )

    def summary(self, at_optimum: pd.DataFrame) -> pd.DataFrame:
        """A table of parameters, with the posterior in place of the optimum."""
        summary = summarise(self.parameters.from_position(self.positions))
        summary = summary.assign(
            status="estimated", r_hat=self.mixing[0], effective_sample_size=self.mixing[1]
        )
        return summary.combine_first(at_optimum)[list(dict.fromkeys([*at_optimum, *summary]))]

    def table(self) -> pd.DataFrame:
        """Every sample."""
        values = pd.DataFrame(self.parameters.from_position(self.positions), columns=self.names)
        sample, chain = np.divmod(values.index, len(self.chains))
        steps = {"chain": chain + 1, "sample": sample + 1, "log_density": self.log_density.T.ravel()}
        return pd.concat([pd.DataFrame(steps).assign(diverged=self.diverged.T.ravel()), values], axis=1)

    def as_file(self, name: str) -> dict[str, bytes]:
        """For a result's `files`. It is empty where netCDF cannot be written, as `note` says."""
        return {name: self.netcdf()} if _has_h5py() else {}

    def netcdf(self) -> bytes:
        """The chains in ArviZ's layout."""
        import h5netcdf

        values = self.parameters.from_position(self.chains).transpose(2, 0, 1)
        groups = {
            "posterior": {
                name.replace("/", "-"): each for name, each in zip(self.names, values, strict=True)
            },
            "sample_stats": {"lp": self.log_density, "diverging": self.diverged.astype(np.int8)},
        }
        with h5netcdf.File(content := io.BytesIO(), "w") as file:
            for name, variables in groups.items():
                group = file.create_group(name)
                group.dimensions = dict(zip(("chain", "draw"), self.diverged.shape, strict=True))
                for axis, size in zip(("chain", "draw"), self.diverged.shape, strict=True):
                    group.create_variable(axis, (axis,), data=np.arange(size))
                for variable, array in variables.items():
                    group.create_variable(variable, ("chain", "draw"), data=array)
            file["sample_stats/diverging"].attrs["dtype"] = "bool"
        return content.getvalue()


def check_divergences(diverged: np.ndarray) -> Check:
    found = f"{diverged.sum()} of {diverged.size:,} transitions diverged."
    return _judge(
        "divergences", diverged.mean(), DIVERGENT_SHARE, found, "Raise mcmc.target_acceptance towards 1."
    )


def _has_h5py() -> bool:
    """It is installed only on the Pythons for which it has a wheel."""
    return find_spec("h5py") is not None


@cache
def _diagnostics() -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    from blackjax.diagnostics import ess_bulk, rhat

    return jax.jit(lambda chains: (rhat(chains), ess_bulk(chains)))


def _judge(name: str, value: float, limits: tuple[float, float], finding: str, advice: str) -> Check:
    if value <= limits[0]:
        return Check(name, "passed", finding)
    return Check(name, "warning" if value <= limits[1] else "failed", f"{finding} {advice}")
