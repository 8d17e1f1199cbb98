"""Compositions of a fleet's catch by the age that was read, over all lengths or conditional on length."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE
from sharkstock.core.numerics import Array
from sharkstock.population.observations.ageing import AgeEdges, AgeingError, age_bins, chance_of_reading
from sharkstock.population.observations.compositions import SexedComposition, SexedSettings
from sharkstock.population.observations.observation import Arrays, ModelParts
from sharkstock.population.observations.sampling import Catch
from sharkstock.population.options.layout import Bins
from sharkstock.tables import Column, flag_rows

RANGE = ["length_from", "length_to"]


class AgeSettings(SexedSettings):
    """Columns: year, fleet, sex, age, count and sample_size."""

    bins: tuple[int, int] | AgeEdges | None = None
    """The first and last age compared, which take the tails, or `edges`; by default the ages of the table."""
    ageing_error: AgeingError | None = None
    """How the age read differs from the true age; not at all by default."""
    length_range: tuple[float, float] | Literal["columns"] | None = None
    """Only animals between two edges of the length bins were aged (cm). "columns" reads `length_from` and `length_to`."""
    given_length: Bins | Literal["model"] | None = None
    """Fit the ages within each of these bins of a column `length`, as a sample of its own."""

    @model_validator(mode="after")
    def _has_one_condition(self) -> Self:
        if self.length_range and self.given_length:
            raise refuse("given_length", "and length_range both say which lengths were aged. Keep one.")
        return self


class Ages(SexedComposition):
    table_name = "age_fit"
    settings: AgeSettings

    def __init__(self, settings: AgeSettings, parts: ModelParts) -> None:
        layout = parts.layout
        names = RANGE if settings.length_range == "columns" else ["length"] * bool(settings.given_length)
        lengths = [Column(name, "number", limits=NOT_NEGATIVE, unit="cm") for name in names]
        rows = self.read(settings, parts, [Column("age", "integer", limits=NOT_NEGATIVE), *lengths])
        age = rows["age"].to_numpy()
        edges = age_bins(settings.bins, age, layout.ages[-1])
        if outside := np.sum(((age < edges[0]) | (age > edges[-1])) * rows.get("count", 1)):
            parts.problems.warn(
                f"{outside:g} aged animals lie outside ages {edges[0]} to {edges[-1]} and join those ages."
            )
        self.bin_labels = pd.DataFrame({"age": edges})
        self.reading = chance_of_reading(layout.ages, edges, settings.ageing_error)
        ranges = _ranges(settings, rows, parts)
        in_bin = np.maximum(np.searchsorted(edges, age, "right") - 1, 0)
        self.sort(settings, parts, rows, in_bin, **ranges)
        self.aged = None  # by sample and length
        if settings.length_range or ranges:
            ends = (
                self.terms[RANGE].to_numpy()
                if ranges
                else np.array([settings.length_range] * len(self.terms))
            )
            self.aged = 1.0 * ((layout.bins.midpoints > ends[:, :1]) & (layout.bins.midpoints < ends[:, 1:]))

    def in_bins(self, catch: Catch) -> Array:
        """Σ over true ages of the catch of the lengths that were aged × P(age read | true age)."""
        return catch.at_age(None if self.aged is None else self.aged[catch.batch.rows, None]) @ self.reading

    def as_table(self, data: Arrays) -> pd.DataFrame:
        table = super().as_table(data)
        if self.settings.given_length:
            return table.assign(length=table[RANGE].mean(axis=1)).drop(columns=RANGE)
        return table


def _ranges(settings: AgeSettings, rows: pd.DataFrame, parts: ModelParts) -> dict[str, np.ndarray]:
    """The ends of each row's range of lengths, if these differ between rows."""
    model = parts.layout.bins
    rule = f"two edges of the `length_bins` from {model.edges[0]:g} to {model.top:g}"
    if settings.given_length:
        bins = model if settings.given_length == "model" else settings.given_length
        if not model.has_edges(bins.edges).all() or bins.edges[-1] >= model.top:
            raise refuse("given_length", "should be made of whole bins of the model's `length_bins`.")
        message = (
            f"is over twice the model's greatest length ({model.top:g} cm). Declare its unit in `units`."
        )
        flag_rows(rows, rows["length"].to_numpy() > 2 * model.top, parts.problems, message, "length")
        edges, at = np.r_[model.edges[0], bins.edges[1:], model.top], bins.holding(rows["length"].to_numpy())
        return dict(zip(RANGE, (edges[at], edges[at + 1]), strict=True))
    if settings.length_range == "columns":
        ends = rows[RANGE].to_numpy()
        wrong = (ends[:, 0] >= ends[:, 1]) | ~model.has_edges(ends).all(axis=1)
        flag_rows(rows, wrong, parts.problems, f"length_from and length_to should be {rule}, in order.")
        return dict(zip(RANGE, ends.T, strict=True))
    if (given := settings.length_range) and (
        given[0] >= given[1] or not model.has_edges(np.array(given)).all()
    ):
        raise refuse("length_range", f"should be [shortest, longest], {rule}.")
    return {}
