"""Reading the records of a catch-rate analysis, and checking them against its options."""

import math

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, Limits
from sharkstock.fishery.cautions import warn_of_mixed
from sharkstock.fishery.cpue.options import check_options
from sharkstock.fishery.cpue.settings import CpueSettings, Records, columns_of
from sharkstock.fishery.spatial.domain import Domain, read_domains
from sharkstock.fishery.spatial.positions import position_columns
from sharkstock.references.labels import reserve_labels
from sharkstock.tables import Column, conform, locate, match_labels, require_unique
from sharkstock.tables.groups import Group
from sharkstock.tables.places import columns_named

MOST_COEFFICIENTS = 6000
MOST_STRATA = 500
_MOST_CELLS = 30_000  # of a random year × block
_MOST_ZERO_COEFFICIENTS = 100
_MOST_STORED = 5e7  # records × coefficients, of an interaction with a spline
_NOT_LABELS = ("year", "catch", "effort", "index", "term", "part", "records", "rate", "mean", "filled")


def prepare(settings: CpueSettings, problems: Problems) -> Records:
    check_options(settings, problems)
    with problems.gather():
        reserve_labels(settings.by, [*_NOT_LABELS, *["fleet"] * bool(settings.fleet)])
    problems.raise_any()
    candidates = {name: settings.varied(each) for name, each in settings.candidates.items()}
    columns = _columns(settings, [settings, *candidates.values()])
    needed = [column.name for column in _columns(settings, [settings]) if column.required]
    rows = settings.read_complete(columns, needed, problems)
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
        effects = [*settings.terms, *settings.random]
        apart = [*effects, *settings.by, *["fleet"] * ("vessel" in effects)]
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
    for name, varied in {} if problems.found else candidates.items():
        with problems.gather(f"candidates.{name}"):
            own = Problems()
            _check_catches(varied, rows, own)
            _check_size(varied, rows, own)
            own.raise_any()
    groups = settings.groups(rows)
    domains = _domains(settings, [settings, *candidates.values()], columns, rows, groups, problems)
    return Records(settings, rows, groups, areas, domains)


def _domains(
    settings: CpueSettings,
    models: list[CpueSettings],
    columns: list[Column],
    rows: pd.DataFrame,
    groups: list[Group],
    problems: Problems,
) -> list[Domain]:
    if not (spatial := settings.spatial):
        return []
    terms, random = ({name for each in models for name in getattr(each, key)} for key in ("terms", "random"))
    for name in spatial.catchability:
        if name not in terms.union(*map(columns_of, random)):
            problems.add(
                "spatial.catchability", f"'{name}' is not in the model. Add it to `terms`, or remove it."
            )
    for written in sorted(random):
        names = [name for name in columns_of(written) if name != "year"]
        if all(columns_named(spatial.grid, name) and name not in spatial.catchability for name in names):
            message = (
                "is in the grid, but random effects are not summed over it: the fields take their place."
            )
            problems.add("random", f"'{written}' {message} Remove it, or list it in `spatial.catchability`.")
    explanatory = [column for column in columns if column.name in terms]
    return read_domains(
        spatial, rows, groups, position_columns(spatial, settings.table), explanatory, problems
    )


def _columns(settings: CpueSettings, models: list[CpueSettings]) -> list[Column]:
    """A column is a number if any of the models takes it for one."""
    columns = {"species": Column("species", "text", required="species" in settings.by, blank=True)}
    names = [name for each in models for name in each.explanatory]

    def least(name: str) -> float:
        return max(each.bins.get(name, [-np.inf])[0] for each in models)

    for name in [*names, *(["vessel"] if settings.vessels else [])]:
        numeric = any(name in each.bins or name in each.smooth for each in models)
        columns[name] = Column(name, "number" if numeric else "text", blank=True, limits=Limits(least(name)))
    for name in position_columns(settings.spatial, settings.table) if settings.spatial else ():
        if columns.setdefault(name, Column(name, "number", blank=True)).type != "number":
            raise refuse("terms", f"{name} is a position. Put it in `bins` or `smooth`, or remove it.")
    least_effort = Limits(max(least("effort"), 0))
    columns["year"] = Column("year", "year", blank=True)
    columns["catch"] = Column("catch", "number", blank=True, limits=NOT_NEGATIVE)
    columns["effort"] = Column("effort", "number", blank=True, limits=least_effort)
    return list(columns.values())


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
    if settings.model.startswith("truncated") and (zeros := (rows["catch"] == 0).sum()):
        problems.add(
            "model",
            f"a truncated count cannot take the {zeros:,} records with no catch. "
            f"Use delta_{settings.model}, or leave them out with `where`.",
        )
    if settings.is_count and not settings.takes_count_unit and (rows["catch"] % 1).any():
        problems.add(
            "model",
            f"{settings.model} is for counts, and these catches are not whole. Use tweedie or delta_gamma.",
        )
    if settings.takes_count_unit and not settings.count_unit and (rows["catch"] % 1).any():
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
    def width(name: str) -> int:
        freedom = settings.smooth.get(name)
        return (
            1
            if freedom == "penalised"
            else freedom or len(settings.bins.get(name, [])) or rows[name].nunique()
        )

    sizes = {name: width(name) for name in settings.factors}
    if settings.has_fixed_cells:
        sizes["year × block"] = width("year") * sizes["block"]
    for written in settings.interactions:
        sizes[written] = math.prod(map(width, columns_of(written)))
        if {*columns_of(written)} & {*settings.smooth}:
            distinct = min(len(rows), math.prod(rows[name].nunique() for name in columns_of(written)))
            if distinct * sizes[written] > _MOST_STORED:
                problems.add(
                    "interactions",
                    f"'{written}' is too large. Round its measurements, or put them in `bins`.",
                )
    if sum(map(width, settings.zero_terms)) > _MOST_ZERO_COEFFICIENTS:
        problems.add(
            "zero_terms",
            f"may have {_MOST_ZERO_COEFFICIENTS} levels in all. Name fewer, or use a delta model.",
        )
    if sum(sizes.values()) > MOST_COEFFICIENTS:
        largest = max(sizes, key=lambda name: sizes[name])
        problems.add(
            "terms",
            f"{largest} has {sizes[largest]:,} levels, and a model may have {MOST_COEFFICIENTS:,} in all. "
            "Pool its levels, or if it is a measurement put it in `bins` or `smooth`.",
        )
    if (
        settings.habitat is not None
        and not settings.has_fixed_cells
        and width("year") * sizes["block"] > _MOST_CELLS
    ):
        problems.add("habitat", f"makes over {_MOST_CELLS:,} year-blocks. Pool the blocks, or use `spatial`.")
    if settings.habitat is None and math.prod(sizes[name] for name in settings.strata) > MOST_STRATA:
        key = "average_over" if settings.average_over else "interactions"
        problems.add(key, f"makes over {MOST_STRATA} combinations of levels. Name fewer terms.")
