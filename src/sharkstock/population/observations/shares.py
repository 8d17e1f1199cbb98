"""The likelihood of a composition, whatever it is a composition of."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE
from sharkstock.core.numerics import TINY, Array, jnp, special
from sharkstock.curves.curve import Trait
from sharkstock.estimation.outliers import normal_scores
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals
from sharkstock.population.observations.rows import Groups
from sharkstock.population.observations.sampling import SampledSettings
from sharkstock.population.options.value_keys import Estimated
from sharkstock.population.options.values import Value, value
from sharkstock.tables import Column, flag_rows
from sharkstock.tables.places import locate, locate_cell

_THETA = Trait("", POSITIVE, guess=1, search=(1e-3, 1e3))

_SIZING = {"multipliers", "mean_sample_size", "min_sample_size", "added_constant"}
COUNTS = [
    Column("count", "number", required=False, limits=NOT_NEGATIVE),
    Column("sample_size", "number", required=False, limits=NOT_NEGATIVE),
]


class ShareSettings(SampledSettings):
    """A sample's size is its `sample_size` column, or else the sum of its counts."""

    likelihood: Literal["multinomial", "dirichlet_multinomial", "ragged"] = "multinomial"
    """The last two weight themselves: by a parameter for each fleet, or by each sample's raggedness."""
    theta: Annotated[Value, value(_THETA)] = Value("theta", _THETA, (Estimated(),))
    """Of the Dirichlet-multinomial: n animals are worth (1 + theta n) / (1 + theta) independent ones."""
    multipliers: dict[str, Annotated[float, Field(gt=0)]] = Field({})
    """By fleet: what its sample sizes are multiplied by."""
    mean_sample_size: float | None = Field(None, gt=0)
    """First rescale the sizes of each fleet's samples, by sex, to this mean."""
    min_sample_size: float = Field(0.0, ge=0)
    """Last, raise smaller sizes to this."""
    added_constant: float = Field(0.0, ge=0, le=0.1)
    """Added to every observed and expected share, which are then rescaled."""

    @model_validator(mode="after")
    def _suits_the_likelihood(self) -> Self:
        if "theta" in self.model_fields_set and self.likelihood != "dirichlet_multinomial":
            raise refuse("theta", 'belongs to likelihood = "dirichlet_multinomial".')
        sizing = _SIZING & self.model_fields_set
        if sizing and self.likelihood == "ragged":
            message = "has no use with the ragged likelihood, which finds its own sample sizes."
            raise refuse(min(sizing), message)
        return self


class Composition(Observation):
    """Samples by cells. A subclass says which sample and cell each row is in, and predicts the cells."""

    possible: Array  # which cells each sample has

    def tabulate(
        self, settings: ShareSettings, parts: ModelParts, rows: pd.DataFrame, samples: Groups, cell: Array
    ) -> None:
        """Sum rows into samples. Without a count, each row is one animal."""
        self.settings, self.terms = settings, samples.labels
        counts = np.zeros(self.possible.shape)
        np.add.at(counts, (samples.of_row, cell), rows["count"].to_numpy() if "count" in rows else 1.0)
        self.as_read, self.row_of = rows, np.full(counts.shape, -1)
        ascending = np.argsort(rows["count"].to_numpy() if "count" in rows else cell, kind="stable")
        self.row_of[samples.of_row[ascending], cell[ascending]] = ascending  # each cell's largest row
        size = total = counts.sum(axis=1)
        if "sample_size" in rows:
            size = rows["sample_size"].to_numpy()[samples.first]
            message = (
                "differs from another row of the same sample. Give the whole sample's size in every row."
            )
            differs = size[samples.of_row] != rows["sample_size"]
            flag_rows(rows, differs, parts.problems, message, "sample_size")
        elif settings.likelihood != "ragged" and _are_shares(counts):
            raise refuse("table", "holds shares, not counts, so it needs a `sample_size` column.")
        one_in_each_cell = counts.max() == 1 and total.max() > 1
        if "count" not in rows and one_in_each_cell and _has_more_numbers(settings, rows):
            message = (
                "has no column `count`, yet looks like a table of counts. Name it in the table's `columns`; "
            )
            raise refuse("table", message + "if each row is one animal, add constants = { count = 1 }.")
        if "sample_size" in rows and settings.likelihood == "ragged":
            parts.problems.warn(f"{parts.source}: the ragged likelihood does not use the column sample_size.")
        used = (total > 0) & (size > 0)
        if not used.all():
            first = ", ".join(map(str, self.terms[~used].iloc[0].dropna()))
            parts.problems.warn(
                f"{(~used).sum()} composition samples are empty and not fitted; the first is {first}."
            )
        self.listed = self.possible  # before any cells are merged
        self.given_size, are_shares, counts = size, _are_shares(counts), self.merge(counts)
        self.data = {
            "observed": counts / np.where(total > 0, total, 1)[:, None],
            "sample_size": self._weighted(np.where(used, size, np.nan), parts),
            "animals": size if are_shares else total,
            "used": used.astype(float),
        }
        self.theta = None
        if settings.likelihood == "dirichlet_multinomial":
            quantity = f"{self.table_name.removesuffix('_fit')}_theta"
            fleets = self.terms["fleet"]
            with parts.builder.softly_bounded():
                slots = {
                    name: parts.builder.single(settings.theta, quantity, fleet=name, **parts.labels)
                    for name in fleets.unique()
                }
            self.theta = fleets.map(slots).to_numpy(int)

    def merge(self, counts: np.ndarray) -> np.ndarray:
        """The counts, with any cells that are fitted together summed into one."""
        return counts

    def _weighted(self, size: Array, parts: ModelParts) -> Array:
        settings = self.settings
        for name in settings.multipliers.keys() - parts.fleets.keys():
            raise refuse(f"multipliers.{name}", f"is not a fleet. {suggest(name, parts.fleets)}")
        if idle := sorted(settings.multipliers.keys() - set(self.terms["fleet"])):
            parts.problems.warn(f"{parts.source}: {', '.join(idle)} has a multiplier but no sample.")
        if settings.mean_sample_size:
            alike = Groups(
                self.terms.drop(columns=["year", "month", "length_from", "length_to"], errors="ignore")
            ).of_row
            mean = pd.Series(size).groupby(alike).transform("mean").to_numpy()
            size = settings.mean_sample_size * size / mean
        size = size * np.array([settings.multipliers.get(name, 1.0) for name in self.terms["fleet"]])
        return np.nan_to_num(np.maximum(size, settings.min_sample_size), nan=1.0)

    @abstractmethod
    def abundance(self, history: History) -> Array:
        """What each sample's cells are proportional to."""

    @abstractmethod
    def labels_of(self, sample: np.ndarray, cell: np.ndarray) -> pd.DataFrame:
        """Of these cells of these samples."""

    def cells(self) -> pd.DataFrame:
        """The labels of every possible cell of every sample, in order."""
        return self.labels_of(*np.nonzero(self.possible))

    def _softened(self, shares: Array) -> Array:
        if not self.settings.added_constant:
            return shares
        shares = (shares + self.settings.added_constant) * self.possible
        return shares / (shares.sum(axis=1, keepdims=True) + TINY)

    def expected(self, history: History, data: Arrays) -> Arrays:
        """The multinomial term is n D, with D = Σ o ln(o / p), observed shares o, expected p and sample size n.

        The ragged term is −ν / 2 × ln n, at n = ν / 2D, where ν is one less than the cells that hold animals.
        """
        abundance = (self.abundance(history) + TINY) * self.possible
        shares = abundance / abundance.sum(axis=1, keepdims=True)
        observed, expected = self._softened(data["observed"]), self._softened(shares)
        size, seen = data["sample_size"], observed > 0
        log_ratio = jnp.log(jnp.where(seen, observed, 1) / jnp.where(seen, expected, 1))
        distance = (observed * log_ratio).sum(axis=1)
        terms, effective, theta = size * distance, size, 0 * size
        if self.theta is not None:
            theta = history.conditions.values[self.theta]
            terms = _dirichlet_multinomial(observed, expected, size, theta)
            effective = (1 + theta * size) / (1 + theta)
        elif self.settings.likelihood == "ragged":  # Leigh (2015), section 5.7.3
            half_freedom = jnp.maximum(seen.sum(axis=1) - 1, 0) / 2
            effective = jnp.where(half_freedom > 0, half_freedom, 1) / jnp.maximum(distance, 1e-12)
            terms = -half_freedom * jnp.log(effective)
        return {"shares": shares, "sample_size": effective, "theta": theta, "terms": data["used"] * terms}

    def _by_cell(self, expected: Arrays, data: Arrays) -> tuple[Array, Array, Array]:
        """The observed share, expected share and effective sample size of each of `cells`."""
        observed, share = self._softened(data["observed"]), self._softened(expected["shares"])
        sample, cell = np.nonzero(self.possible)
        return observed[sample, cell], share[sample, cell], expected["sample_size"][sample]

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        observed, share, size = self._by_cell(expected, data)
        residual = (observed - share) / np.sqrt(share * (1 - share) / size + TINY)
        table = self.cells().assign(observed=observed, expected=share, sample_size=size, residual=residual)
        return table[np.repeat(data["used"] > 0, self.possible.sum(axis=1))]

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        """From each cell's binomial tails at the effective sample size, as rare cells are far from normal."""
        from scipy.special import betainc

        sample, cell = np.nonzero(self.possible)
        observed, share, size = self._by_cell(expected, data)
        count, rest = size * observed, size * (1 - observed)
        scores = normal_scores(
            np.where(rest > 0, betainc(np.maximum(rest, TINY), count + 1, 1 - share), 1),
            np.where(count > 0, betainc(np.maximum(count, TINY), rest + 1, share), 1),
        )

        def place(at: int) -> str:
            if (row := self.row_of[sample[at], cell[at]]) >= 0:
                return locate_cell(self.as_read, row, "count" if "count" in self.as_read else None)
            first = self.as_read.index[min(row for row in self.row_of[sample[at]] if row >= 0)]
            return f"an empty bin in the sample of {locate(self.as_read, first)}"

        scores = np.where(data["used"][sample] > 0, scores, np.nan)
        return Residuals(scores, self.terms["fleet"].to_numpy(str)[sample], sample, place, counts=True)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        """Samples as noisy as their weights imply. Ragged samples keep their number of animals."""
        shares = expected["shares"]
        size = data["animals"] if self.settings.likelihood == "ragged" else data["sample_size"]
        if self.theta is not None:
            concentration = (expected["theta"] * size)[:, None] * shares
            shares = np.array([generator.dirichlet(row) for row in concentration])
        animals = np.maximum(np.round(size), 1)
        counts = generator.multinomial(animals.astype(int), shares / shares.sum(axis=1, keepdims=True))
        return {**data, "observed": counts / animals[:, None], "animals": animals}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        """A cell that was merged into another is listed as empty, so that the table keeps its bins."""
        sample, cell = np.nonzero(self.listed)
        counts = np.round(data["observed"] * (data["animals"] * data["used"])[:, None], 9)
        table = self.labels_of(sample, cell).drop(columns="width", errors="ignore")
        return table.assign(count=counts[sample, cell], sample_size=self.given_size[sample])


def _are_shares(counts: Array) -> bool:
    """Rounded shares, or percentages, sum to nearly the same thing in every sample."""
    total = counts.sum(axis=1)[counts.any(axis=1)]
    return bool((counts % 1).any()) and any(np.allclose(total, whole, rtol=0.15) for whole in (1, 100))


def _has_more_numbers(settings: ShareSettings, rows: pd.DataFrame) -> bool:
    read = {name.casefold() for name in rows}
    return any(str(name).casefold() not in read for name in settings.table.select_dtypes("number"))


def _dirichlet_multinomial(observed: Array, expected: Array, size: Array, theta: Array) -> Array:
    """Minus the log of Γ(n + 1) Γ(θn) / Γ(n + θn) × Π Γ(x + θnp) / (Γ(θnp) Γ(x + 1)) (Thorson et al. 2017)."""
    log_gamma, counts = special.gammaln, size[:, None] * observed
    concentration = jnp.where(counts > 0, (theta * size)[:, None] * expected, 1)  # an empty cell adds nothing
    cells = log_gamma(counts + concentration) - log_gamma(concentration) - log_gamma(counts + 1)
    whole = log_gamma(size + 1) + log_gamma(theta * size) - log_gamma(size + theta * size)
    return -whole - cells.sum(axis=1)
