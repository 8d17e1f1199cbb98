"""Compositions of a fleet's catch by length or by age, with the sexes joint, separate or pooled."""

from abc import abstractmethod
from typing import Literal

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.core.numerics import Array, jnp, take
from sharkstock.population.dynamics.history import History, Snapshot
from sharkstock.population.observations.observation import ModelParts
from sharkstock.population.observations.rows import Groups, positions
from sharkstock.population.observations.shares import COUNTS, Composition, ShareSettings
from sharkstock.population.options.layout import Bins
from sharkstock.population.options.values import SEXES
from sharkstock.tables import Column, flag_rows, require_unique

_WAYS = ("joint", "separate", "pooled")


class SexedSettings(ShareSettings):
    sexes: Literal["joint", "separate", "pooled"] = "joint"
    """Joint keeps the sex ratio within one sample. A column `sexes` sets this row by row.

    Rows without a sex always form a pooled sample of their own.
    """


class LengthSettings(SexedSettings):
    """Columns: year, fleet, sex, length (cm), count and sample_size."""

    bins: Bins | Literal["model"] | None = None
    """The bins in which lengths are compared. By default the table's lengths are their lower edges."""


class SexedComposition(Composition):
    """A sample's cells are its bins for females, then for males.

    Pooled samples use the first half. Unless some sample is joint, one half serves them all.
    """

    bin_labels: pd.DataFrame

    def read(self, settings: SexedSettings, parts: ModelParts, measure: Column) -> pd.DataFrame:
        layout, problems = parts.layout, parts.problems
        sex = Column("sex", "sex", required=False, blank=True)
        sexes = Column("sexes", "text", required=False, choices=_WAYS)
        columns = [*layout.columns(species=True), sex, sexes, measure, *COUNTS]
        rows = settings.read(columns, problems, f"{measure.name}s")
        if "count" in rows:
            require_unique(rows, [name for name in rows if name not in ("count", "sample_size")], problems)
        return layout.place(rows, problems)

    def sort(self, settings: SexedSettings, parts: ModelParts, rows: pd.DataFrame, in_bin: Array) -> None:
        sex = rows["sex"].to_numpy(object, na_value=None) if "sex" in rows else np.full(len(rows), None)
        asked = rows["sexes"].to_numpy(object) if "sexes" in rows else settings.sexes
        way = np.where(pd.isna(sex), "pooled", asked)
        labels = parts.layout.describe(rows).assign(sexes=way, sex=pd.Series(sex).where(way == "separate"))
        joint = labels.assign(sex=sex)[way == "joint"]
        for (fleet, *_), part in joint.groupby([name for name in ("fleet", "species") if name in joint]):
            if part["sex"].nunique() == 1 and len(part) > 5:
                message = f"{fleet} lists only {part['sex'].iloc[0]}s, so a joint sample would say that it "
                raise refuse(
                    "sexes", message + 'caught none of the other sex. Write "separate", or list the zeros.'
                )
        samples, bins = Groups(labels), len(self.bin_labels)
        self.at = positions(rows.iloc[samples.first], "year", "population", "fleet")
        self.sampled_years = self.at[0]
        self.pooled = (samples.labels["sexes"] == "pooled").to_numpy()
        alone = samples.labels["sex"]
        self.counted = np.column_stack([alone != "male", alone != "female"])  # by sample and sex
        self.halves = 2 if (way == "joint").any() else 1
        if self.halves == 1:
            self.possible = np.ones((len(alone), bins), dtype=bool)
        else:
            self.possible = np.repeat(self.counted & ~np.outer(self.pooled, [False, True]), bins, axis=1)
            in_bin = in_bin + bins * ((sex == "male") & (way != "pooled"))
        self.tabulate(settings, parts, rows, samples, in_bin)

    @property
    def cell_values(self) -> Array:
        """The age, or the lower edge of length, of each cell."""
        return np.tile(self.bin_labels.iloc[:, 0].to_numpy(float), self.halves)

    @abstractmethod
    def in_bins(self, snapshot: Snapshot, encountered: Array) -> Array:
        """The catch by sample, sex and bin, from the numbers encountered by sample, sex and age."""

    def abundance(self, history: History) -> Array:
        (year, population, fleet), snapshot = self.at, self.snapshot(history)
        fleet = np.minimum(fleet, snapshot.encountered.shape[2] - 1)
        caught = self.in_bins(snapshot, snapshot.encountered[snapshot.place(year), population, fleet])
        if self.halves == 1:
            return (caught * self.counted[..., None]).sum(axis=1)
        return jnp.concatenate([caught[:, 0] + caught[:, 1] * self.pooled[:, None], caught[:, 1]], axis=1)

    def cells(self) -> pd.DataFrame:
        sample, cell = np.nonzero(self.possible)
        half, in_bin = np.divmod(cell, len(self.bin_labels))
        half = half if self.halves == 2 else ~self.counted[sample, 0]
        sex = np.array([*SEXES, None])[np.where(self.pooled[sample], 2, half)]
        bins = {name: column.to_numpy()[in_bin] for name, column in self.bin_labels.items()}
        return self.terms.iloc[sample].reset_index(drop=True).assign(sex=sex, **bins)


class Lengths(SexedComposition):
    table_name = "length_fit"

    def __init__(self, settings: LengthSettings, parts: ModelParts) -> None:
        self.layout, model = parts.layout, parts.layout.bins
        rows = self.read(settings, parts, Column("length", "number", limits=NOT_NEGATIVE, unit="cm"))
        length, top = rows["length"].to_numpy(), model.top
        message = (
            f"is over twice the model's greatest length ({top:g} cm). Declare the column's unit in `units`."
        )
        flag_rows(rows, length > 2 * top, parts.problems, message, "length")
        spacing = np.gcd.reduce(np.round(1000 * (length - length.min())).astype(int)) / 1000
        if settings.bins is None:
            bins = _as_listed(length, spacing, model)
        else:
            bins = settings.bins if isinstance(settings.bins, Bins) else model
        if not _fits(bins, model):
            message = "should be made of whole bins of the model's `length_bins`, and lie within them."
            raise refuse("bins", message)
        if spacing > 1.001 * bins.width and len(np.unique(length)) > 5:
            message = f"are {bins.width:g} cm wide, but the lengths are {spacing:g} cm apart. Widen them."
            raise refuse("bins", message)
        if settings.table.attrs.get("kind") == "composition" and spacing:
            _require_whole_bins(np.unique(length), spacing, bins)
        zeros_listed = bool(np.any(rows.get("count", 1) == 0))
        for fleet, listed in rows.groupby("at_fleet")["length"]:
            if _skips_bins(np.unique(bins.holding(listed.to_numpy())), zeros_listed=zeros_listed):
                raise refuse(
                    "bins",
                    f"are {bins.width:g} cm wide, but {self.layout.fleets[fleet]}'s lengths skip some, "
                    "as if its bins were wider. Widen them, or give it a group of its own.",
                )
        beyond = (length < bins.first) | (length >= bins.top)
        if outside := np.sum(beyond * rows.get("count", 1)):
            parts.problems.warn(
                f"{outside:g} measured animals lie outside the length bins and join the end bins."
            )
        self.bin_labels = pd.DataFrame({"length": bins.edges, "width": bins.width})
        self.to_bins = np.eye(len(bins.edges))[bins.holding(model.midpoints)]
        self.sort(settings, parts, rows, bins.holding(length))
        self.species = self.layout.species_of[self.at[1]]
        # A grid of samples by species lets one product serve them all.
        self.rank = pd.Series(self.species).groupby(self.species).cumcount().to_numpy()
        self.by_species = np.zeros((len(self.layout.species), self.rank.max() + 1), dtype=int)
        self.by_species[self.species, self.rank] = np.arange(len(self.rank))
        self.midpoints = self.cell_values + bins.width / 2

    def in_bins(self, snapshot: Snapshot, encountered: Array) -> Array:
        """Selectivity at length × Σ over ages of N × selectivity at age × P(length | age)."""
        conditions = snapshot.conditions
        selection, key = conditions.selection, conditions.sizes[self.time_of_year].age_length_key
        pattern = conditions.pattern(self.at[0], self.at[2])
        by_age = encountered * selection.by_age[self.species, pattern]
        grid = jnp.einsum("knsa,ksal->knsl", take(by_age, self.by_species), key)
        by_length = take(grid.reshape(-1, *grid.shape[2:]), self.species * grid.shape[1] + self.rank)
        caught = by_length * selection.by_length[self.species, pattern]
        return caught if np.equal(*self.to_bins.shape) else caught @ self.to_bins

    def animals_at_length(self, fleet: str | None, species: int) -> Array:
        """The effective number sampled at each of `midpoints`, by one fleet or by all."""
        chosen = (self.species == species) & ((self.terms["fleet"] == fleet).to_numpy() | (fleet is None))
        return (self.data["sample_size"] * self.data["used"] * chosen) @ self.data["observed"]


def _require_whole_bins(edges: np.ndarray, width: float, bins: Bins) -> None:
    """A raised composition's lengths are lower edges, so one of its bins cannot be split between two."""
    if len(split := edges[bins.holding(edges) != bins.holding(edges + width - 1e-6)]):
        raise refuse(
            "bins",
            f"would split that composition's bin from {split[0]:g} to {split[0] + width:g} cm. Give it a "
            f"`bin_width` and `bin_range` that fit bins of {bins.width:g} cm from {bins.first:g}.",
        )


def _skips_bins(listed: Array, *, zeros_listed: bool) -> bool:
    """A table that lists its zeros leaves no gaps; one that does not may, but not every other bin."""
    gaps = np.diff(listed)
    return len(gaps) > 4 and (np.gcd.reduce(gaps) > 1 or (zeros_listed and gaps.max() > 1))


def _as_listed(length: Array, spacing: float, model: Bins) -> Bins:
    if spacing >= model.width - 1e-6 and length.max() < model.top:
        bins = Bins(first=length.min(), last=length.max(), width=spacing)
        if _fits(bins, model):
            return bins
    raise refuse(
        "bins",
        "is needed, as the table's lengths are not lower edges of the model's `length_bins`. "
        'Write "model", or { first = …, last = …, width = … }; each length then joins the bin that holds it.',
    )


def _fits(bins: Bins, model: Bins) -> bool:
    steps = (bins.edges - model.first) / model.width
    on_edges = np.allclose(steps, np.round(steps), atol=1e-6)
    return bool(on_edges and -1e-6 < steps[0] < steps[-1] < len(model.edges) - 0.5)
