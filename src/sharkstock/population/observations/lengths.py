"""Compositions of a fleet's catch by length."""

from typing import Literal

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.core.numerics import Array
from sharkstock.population.observations.compositions import SexedComposition, SexedSettings
from sharkstock.population.observations.observation import ModelParts
from sharkstock.population.observations.sampling import Catch
from sharkstock.population.options.layout import Bins
from sharkstock.tables import Column, flag_rows


class LengthSettings(SexedSettings):
    """Columns: year, fleet, sex, length (cm), count and sample_size."""

    bins: Bins | Literal["model"] | None = None
    """The bins in which lengths are compared. By default the table's lengths are their lower edges."""


class Lengths(SexedComposition):
    table_name = "length_fit"

    def __init__(self, settings: LengthSettings, parts: ModelParts) -> None:
        self.layout, model = parts.layout, parts.layout.bins
        rows = self.read(settings, parts, [Column("length", "number", limits=NOT_NEGATIVE, unit="cm")])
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
        width = bins.widths[bins.holding(length)].min()
        if spacing > 1.001 * width and len(np.unique(length)) > 5:
            message = f"are {width:g} cm wide, but the lengths are {spacing:g} cm apart. Widen them."
            raise refuse("bins", message)
        if settings.table.attrs.get("kind") == "composition" and spacing:
            _require_whole_bins(np.unique(length), spacing, bins)
        zeros_listed = bool(np.any(rows.get("count", 1) == 0))
        for fleet, listed in rows.groupby("at_fleet")["length"]:
            if _skips_bins(np.unique(bins.holding(listed.to_numpy())), zeros_listed=zeros_listed):
                raise refuse(
                    "bins",
                    f"are {width:g} cm wide, but {self.layout.fleets[fleet]}'s lengths skip some, "
                    "as if its bins were wider. Widen them, or give it a group of its own.",
                )
        beyond = (length < bins.edges[0]) | (length >= bins.top)
        if outside := np.sum(beyond * rows.get("count", 1)):
            parts.problems.warn(
                f"{outside:g} measured animals lie outside the length bins and join the end bins."
            )
        self.bin_labels = pd.DataFrame({"length": bins.edges, "width": bins.widths})
        self.to_bins = np.eye(len(bins.edges))[bins.holding(model.midpoints)]
        self.sort(settings, parts, rows, bins.holding(length))
        self.species = self.first_rows["at_species"].to_numpy()
        self.midpoints = np.tile(bins.midpoints, self.halves)

    def in_bins(self, catch: Catch) -> Array:
        return catch.at_length() if np.equal(*self.to_bins.shape) else catch.at_length() @ self.to_bins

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
            f"`bin_width` and `bin_range` that fit bins of {bins.widths[0]:g} cm from {bins.edges[0]:g}.",
        )


def _skips_bins(listed: Array, *, zeros_listed: bool) -> bool:
    """A table that lists its zeros leaves no gaps; one that does not may, but not every other bin."""
    gaps = np.diff(listed)
    return len(gaps) > 4 and (np.gcd.reduce(gaps) > 1 or (zeros_listed and gaps.max() > 1))


def _as_listed(length: Array, spacing: float, model: Bins) -> Bins:
    if spacing >= model.widths.min() - 1e-6 and length.max() < model.top:
        bins = Bins(first=length.min(), last=length.max(), width=spacing)
        if _fits(bins, model):
            return bins
    raise refuse(
        "bins",
        "is needed, as the table's lengths are not lower edges of the model's `length_bins`. "
        'Write "model", { first = …, last = …, width = … } or { edges = […] }; each length then joins the bin that '
        "holds it.",
    )


def _fits(bins: Bins, model: Bins) -> bool:
    return bool(model.has_edges(bins.edges).all() and bins.edges[-1] < model.top - 1e-6)
