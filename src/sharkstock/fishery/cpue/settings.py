"""The options of a catch-rate analysis, and the checks of its records."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, Limits, Table
from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.fishery.cautions import is_logbook_records, warn_of_mixed
from sharkstock.references.labels import reserve_labels
from sharkstock.tables import Column, conform, locate, match_labels, require_unique, unit_of
from sharkstock.tables.groups import Group, Grouped

MOST_COEFFICIENTS = 6000
MOST_STRATA = 500
_NOT_LABELS = ("year", "catch", "effort", "index", "term", "part", "records", "rate", "mean", "filled")


class Vessels(Settings):
    min_years: int = Field(1, ge=1)
    """The fewest years in which a vessel must have records."""
    min_median_catch: float = Field(0, ge=0)
    """The least median yearly catch of a vessel, in the unit of `catch`."""


class CpueSettings(Grouped):
    model: Literal[
        "quasi_poisson",
        "negative_binomial",
        "tweedie",
        "lognormal",
        "delta_lognormal",
        "delta_gamma",
        "delta_negative_binomial",
    ] = "quasi_poisson"
    """The distribution of a record's catch."""
    terms: Annotated[list[str], ONE_OR_MANY] = Field([])
    """The columns that explain catch rates, in order after year: factors, unless in `bins` or `smooth`."""
    bins: dict[str, Annotated[list[float], Field(min_length=2)]] = Field({})
    """For a term, the lower edges of its bins."""
    smooth: dict[str, Annotated[int, Field(ge=1, le=12)]] = Field({})
    """For a term, the degrees of freedom of its spline; 1 is a straight line."""
    average_over: Annotated[list[str], ONE_OR_MANY] = Field([])
    """Terms whose levels count equally in a delta model's index."""
    habitat: Table | None = None
    """The `area` of each `block`. Each block then has its own trend, and the index is their sum by area."""
    vessels: Vessels | None = None
    """Which vessels to use."""
    errors: Literal["records", "year_month"] = "records"
    """The units between which standard errors are measured."""
    power: float | None = Field(None, gt=1, lt=2)
    """The Tweedie power, which is otherwise estimated."""
    count_unit: float | None = Field(None, gt=0)
    """The catch that a negative binomial counts as one, such as 0.001 to count tonnes in kg."""
    fleet: str | None = None
    """The fleet that the index belongs to in a population model."""

    @property
    def is_delta(self) -> bool:
        return self.model.startswith("delta_")

    @property
    def factors(self) -> list[str]:
        return [name for name in self.terms if name not in self.smooth]


@dataclass(frozen=True)
class Records:
    """`areas` is indexed by block."""

    settings: CpueSettings
    rows: pd.DataFrame
    groups: list[Group]
    areas: pd.Series | None

    @property
    def rate_unit(self) -> str:
        unit = "t" if is_logbook_records(self.settings.table) else unit_of(self.rows, "catch")
        return f"{unit or 'catch'} per unit of effort"


def prepare(settings: CpueSettings, problems: Problems) -> Records:
    _check_terms(settings, problems)
    _check_options(settings, problems)
    problems.raise_any()
    columns = _columns(settings)
    rows = settings.read_complete(columns, [column.name for column in columns if column.required], problems)
    problems.raise_any()
    if (idle := rows["effort"] == 0).all():
        raise refuse("table", f"{locate(rows)} has no record with any effort.")
    if idle.any():
        problems.warn(f"{idle.sum():,} rows of {locate(rows)} are left out, as their effort is 0.")
        rows = rows[~idle]
    _check_catches(settings, rows, problems)
    _check_bins(settings, rows, problems)
    for name in ("gear", "fleet"):
        # A vessel's own effect already allows for its fleet.
        apart = [*settings.terms, *settings.by, *["fleet"] * ("vessel" in settings.terms)]
        warn_of_mixed(name, settings, apart, "terms", problems)
    areas = None
    if settings.habitat is not None:
        wanted = [Column("block", "text"), Column("area", "number", limits=POSITIVE)]
        habitat = conform(settings.habitat, wanted, problems, "habitat")
        require_unique(habitat, ["block"], problems)
        problems.raise_any()
        areas = habitat.set_index("block")["area"]
        positions = match_labels(rows, "block", list(areas.index), problems)
        rows = rows.assign(block=areas.index.take(positions).array)
    _check_size(settings, rows, problems)
    return Records(settings, rows, settings.groups(rows), areas)


def _columns(settings: CpueSettings) -> list[Column]:
    columns = {"species": Column("species", "text", required="species" in settings.by, blank=True)}
    for name in [*settings.terms, *(["vessel"] if settings.vessels else [])]:
        limits = Limits(settings.bins[name][0]) if name in settings.bins else Limits()
        numeric = name in settings.bins or name in settings.smooth
        columns[name] = Column(name, "number" if numeric else "text", blank=True, limits=limits)
    least_effort = Limits(max(settings.bins.get("effort", [0])[0], 0))
    columns["year"] = Column("year", "year", blank=True)
    columns["catch"] = Column("catch", "number", blank=True, limits=NOT_NEGATIVE)
    columns["effort"] = Column("effort", "number", blank=True, limits=least_effort)
    return list(columns.values())


def _check_terms(settings: CpueSettings, problems: Problems) -> None:
    terms = settings.terms
    for position, name in enumerate(terms):
        if name.casefold() in ("year", "catch", *settings.by, *terms[:position]):
            problems.add("terms", f"'{name}' is already in the model. Remove it from this list.")
    if "effort" in settings.factors and "effort" not in settings.bins:
        problems.add("terms", "effort is already the offset. To add to that, put it in `bins` or `smooth`.")
    for key in ("bins", "smooth", "average_over"):
        for name in getattr(settings, key):
            if name not in terms:
                problems.add(key, f"'{name}' is not a term. Add it to `terms`.")
            elif key != "smooth" and name in settings.smooth:
                problems.add(key, f"'{name}' is also in `smooth`. Remove one.")
    for name, edges in settings.bins.items():
        if (np.diff(edges) <= 0).any():
            problems.add(f"bins.{name}", "should be in rising order, with no edge repeated.")
    with problems.gather():
        reserve_labels(settings.by, [*_NOT_LABELS, *["fleet"] * bool(settings.fleet)])


def _check_options(settings: CpueSettings, problems: Problems) -> None:
    if settings.power and settings.model != "tweedie":
        problems.add("power", 'is used only with model = "tweedie". Remove it.')
    if settings.count_unit and not settings.model.endswith("negative_binomial"):
        problems.add("count_unit", "is used only with a negative binomial model. Remove it.")
    if settings.average_over and (settings.habitat is not None or not settings.is_delta):
        problems.add("average_over", "is used only with a delta model that has no `habitat`. Remove it.")
    if settings.errors == "year_month" and "month" not in settings.factors:
        problems.add("errors", "needs month as a factor. Add it to `terms`.")
    if settings.habitat is not None and ("block" not in settings.factors or "block" in settings.bins):
        problems.add("habitat", "needs block as a factor, without bins. Add it to `terms`.")


def _check_catches(settings: CpueSettings, rows: pd.DataFrame, problems: Problems) -> None:
    species_apart = "species" in (*settings.by, *settings.terms)
    if "species" in rows and not species_apart and rows["species"].nunique() > 1:
        problems.add("where", f'{locate(rows)} has several species. Choose one, or set by = "species".')
    if settings.model == "lognormal" and (zeros := (rows["catch"] == 0).sum()):
        problems.add(
            "model",
            f"a lognormal cannot take the {zeros:,} records with no catch. "
            "Use delta_lognormal, or leave them out with `where`.",
        )
    if settings.model.endswith("negative_binomial") and not settings.count_unit and (rows["catch"] % 1).any():
        problems.add(
            "model",
            "a negative binomial is for counts, and these catches are not whole. "
            "Set `count_unit`, or use tweedie or delta_gamma.",
        )


def _check_bins(settings: CpueSettings, rows: pd.DataFrame, problems: Problems) -> None:
    for name, edges in settings.bins.items():
        ends = rows[name].min(), rows[name].max()
        if not np.ptp(np.searchsorted(edges, ends, side="right")):
            problems.warn(
                f"{name} runs from {ends[0]:g} to {ends[1]:g}, all in one of its `bins`, so the index is not "
                "standardised for it. Check their units: a length with declared `units` is held in cm."
            )


def _check_size(settings: CpueSettings, rows: pd.DataFrame, problems: Problems) -> None:
    sizes = {name: len(settings.bins.get(name, [])) or rows[name].nunique() for name in settings.factors}
    if settings.habitat is not None:
        sizes["year × block"] = rows["year"].nunique() * sizes["block"]
    if sum(sizes.values()) > MOST_COEFFICIENTS:
        largest = max(sizes, key=lambda name: sizes[name])
        problems.add(
            "terms",
            f"{largest} has {sizes[largest]:,} levels, and a model may have {MOST_COEFFICIENTS:,} in all. "
            "Pool its levels, or if it is a measurement put it in `bins` or `smooth`.",
        )
    if np.prod([float(sizes[name]) for name in settings.average_over]) > MOST_STRATA:
        problems.add("average_over", f"makes over {MOST_STRATA} combinations of levels. Name fewer terms.")
