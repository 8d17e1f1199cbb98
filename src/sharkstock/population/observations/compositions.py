"""Compositions of a fleet's catch by length or by age, with the sexes joint, separate or pooled."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array, jnp
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.observation import ModelParts
from sharkstock.population.observations.rows import Groups
from sharkstock.population.observations.sampling import Catch, Sampling
from sharkstock.population.observations.shares import COUNTS, Composition, ShareSettings
from sharkstock.population.options.values import SEXES
from sharkstock.tables import Column, require_unique

_WAYS = ("joint", "separate", "pooled")


class SexedSettings(ShareSettings):
    sexes: Literal["joint", "separate", "pooled"] = "joint"
    """Joint keeps the sex ratio within one sample. A column `sexes` sets this row by row.

    Rows without a sex always form a pooled sample of their own.
    """
    tail_compression: float | None = Field(None, ge=0, lt=0.5)
    """Each sample's end bins are merged inwards until they hold more than this share of it; by default none are."""
    compressed_bins: int = Field(0, ge=0)
    """This many of the last bins are merged into the one before, for each sex with animals in two bins or more."""
    sexless_bins: int = Field(0, ge=0)
    """In this many of the first bins, a joint sample's males are counted with its females."""


class SexedComposition(Composition):
    """A sample's cells are its bins for females, then for males.

    Pooled samples use the first half. Unless some sample is joint, one half serves them all.
    """

    bin_labels: pd.DataFrame
    settings: SexedSettings
    merged_into: np.ndarray | None = None  # by sample and cell, if any cells are merged

    def read(self, settings: SexedSettings, parts: ModelParts, measures: Sequence[Column]) -> pd.DataFrame:
        layout, problems = parts.layout, parts.problems
        sex = Column("sex", "sex", required=False, blank=True)
        sexes = Column("sexes", "text", required=False, choices=_WAYS)
        columns = [*layout.columns(species=True), *settings.sampling_columns, sex, sexes, *measures, *COUNTS]
        rows = settings.read(columns, problems, f"{measures[0].name}s")
        if "count" in rows:
            require_unique(rows, [name for name in rows if name not in ("count", "sample_size")], problems)
        return settings.timed(layout.place(rows, problems), parts)

    def sort(
        self,
        settings: SexedSettings,
        parts: ModelParts,
        rows: pd.DataFrame,
        in_bin: Array,
        **apart: np.ndarray,
    ) -> None:
        """Rows that differ in any of the labels `apart` are of different samples."""
        sex = rows["sex"].to_numpy(object, na_value=None) if "sex" in rows else np.full(len(rows), None)
        asked = rows["sexes"].to_numpy(object) if "sexes" in rows else settings.sexes
        way = np.where(pd.isna(sex), "pooled", asked)
        labels = parts.layout.describe(rows).assign(
            **apart, sexes=way, sex=pd.Series(sex).where(way == "separate")
        )
        joint = labels.assign(sex=sex)[way == "joint"]
        for (fleet, *_), part in joint.groupby([name for name in ("fleet", "species") if name in joint]):
            if part["sex"].nunique() == 1 and len(part) > 5:
                message = f"{fleet} lists only {part['sex'].iloc[0]}s, so a joint sample would say that it "
                raise refuse(
                    "sexes", message + 'caught none of the other sex. Write "separate", or list the zeros.'
                )
        samples, bins = Groups(labels), len(self.bin_labels)
        for key in ("compressed_bins", "sexless_bins"):
            if getattr(settings, key) > bins - 2 + (key == "sexless_bins"):
                raise refuse(key, f"is too many for {bins} bins.")
        self.first_rows = rows.iloc[samples.first]
        self.sampling = Sampling(self.first_rows)
        self.sampled = self.sampling.sampled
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

    def merge(self, counts: np.ndarray) -> np.ndarray:
        settings, bins = self.settings, len(self.bin_labels)
        if settings.tail_compression is None and not (settings.compressed_bins or settings.sexless_bins):
            return counts
        into = np.tile(np.arange(counts.shape[1]), (len(counts), 1))
        for sample, cells in enumerate(into):
            sexless = settings.sexless_bins * (self.terms["sexes"][sample] == "joint")
            cells[bins : bins + sexless] -= bins
            shares = np.bincount(cells, counts[sample], len(cells)) / (counts[sample].sum() or 1)
            for start, end in [(0, bins), (bins + sexless, 2 * bins)][: self.halves]:
                first, last = _tails(shares[start:end], settings.tail_compression, settings.compressed_bins)
                own = (cells >= start) & (cells < end)
                cells[own] = np.clip(cells[own], start + first, start + last)
        self.merged_into = into
        self.possible = self.possible & (into == np.arange(counts.shape[1]))
        merged = np.zeros(counts.shape)
        np.add.at(merged, (np.arange(len(into))[:, None], into), counts)
        return merged

    @property
    def cell_values(self) -> Array:
        """The age, or the lower edge of length, of each cell."""
        return np.tile(self.bin_labels.iloc[:, 0].to_numpy(float), self.halves)

    @abstractmethod
    def in_bins(self, catch: Catch) -> Array:
        """By sample, sex and bin."""

    def abundance(self, history: History) -> Array:
        caught = self.sampling.gather(history, lambda *batch: self.in_bins(Catch(*batch)))
        if self.halves == 1:
            cells = (caught * self.counted[..., None]).sum(axis=1)
        else:
            cells = jnp.concatenate(
                [caught[:, 0] + caught[:, 1] * self.pooled[:, None], caught[:, 1]], axis=1
            )
        if self.merged_into is None:
            return cells
        return jnp.zeros_like(cells).at[np.arange(len(cells))[:, None], self.merged_into].add(cells)

    def labels_of(self, sample: np.ndarray, cell: np.ndarray) -> pd.DataFrame:
        half, in_bin = np.divmod(cell, len(self.bin_labels))
        half = half if self.halves == 2 else ~self.counted[sample, 0]
        sex = np.array([*SEXES, None])[np.where(self.pooled[sample], 2, half)]
        bins = {name: column.to_numpy()[in_bin] for name, column in self.bin_labels.items()}
        return self.terms.iloc[sample].reset_index(drop=True).assign(sex=sex, **bins)


def _tails(shares: np.ndarray, least: float | None, compressed: int) -> tuple[int, int]:
    """The first and last bins that one sex keeps. It keeps them all unless two or more hold animals."""
    if np.count_nonzero(shares) < 2:
        return 0, len(shares) - 1
    least = -1.0 if least is None else least
    first = min(int((np.cumsum(shares) <= least).sum()), len(shares) - 1)
    last = len(shares) - 1 - max(int((np.cumsum(shares[::-1]) <= least).sum()), compressed)
    return first, max(first, last)
