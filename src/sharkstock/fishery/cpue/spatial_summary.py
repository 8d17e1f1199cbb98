"""The totals, tables and checks that a spatial index adds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.results import Check
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.health import UNKNOWN_LOG_SE
from sharkstock.estimation.intervals import Z_95
from sharkstock.fishery.cpue.mixed import MixedPart
from sharkstock.fishery.cpue.model import Standardised
from sharkstock.fishery.cpue.screening import Say
from sharkstock.fishery.cpue.settings import Records
from sharkstock.fishery.cpue.spatial import fields_of
from sharkstock.fishery.spatial import checks
from sharkstock.fishery.spatial.grid import CELL_AREA, cells_of_year
from sharkstock.fishery.spatial.mesh_tables import mesh_tables
from sharkstock.fishery.spatial.totals import Totals

_MOST_POSITIONS = 20_000


def check_fields(model: Standardised, totals: Totals, rows: pd.DataFrame) -> Iterator[Check]:
    ranges = []
    for part in (part for part in model.parts if isinstance(part, MixedPart) and part.converged):
        fit, span = part.fit, part.fit.parameter_spans[-1]
        # With no field left, the range means nothing.
        if fit.collapsed[span].sum() < len(totals.domain.settings.fields):
            ranges.append(float(fit.values[span][0]))
            yield checks.check_resolution(ranges[-1], fields_of(part).resolution, part.name)
    yield checks.check_reach(totals, rows, max(ranges, default=np.inf))
    yield from checks.check_covariates(totals, rows)
    yield from checks.check_peaks(totals, rows, model.settings.count_unit or 1)


def add_totals(
    out: Estimates,
    model: Standardised,
    totals: Totals,
    records: Records,
    labels: dict[str, Any],
    deviates: np.ndarray,
) -> np.ndarray:
    """Returns draws of the errors of the log index, so that each goes with the same draw of the totals."""
    pairs = zip(model.parts, totals.gradients, strict=True)
    covariance = np.sum([part.covariances(gradients)[0] for part, gradients in pairs], axis=0)
    errors = np.full(deviates.shape, np.nan)
    if np.isfinite(covariance).all():
        variances, axes = np.linalg.eigh(covariance)
        errors = deviates @ (axes * np.sqrt(variances.clip(0))) @ axes.T
    if swept := totals.domain.settings.area_swept:
        unit, sd_logs = records.rate_unit.partition(" ")[0], np.sqrt(np.diag(covariance))
        is_count = unit == "animals" or (
            unit == "catch" and model.settings.is_count and not model.settings.count_unit
        )
        quantity, unit = ("total_numbers", "animals") if is_count else ("total_biomass", unit)
        values = totals.corrected * (model.settings.count_unit or 1) / swept
        for at, (year, value) in enumerate(zip(totals.years, values, strict=True)):
            known = 1 if sd_logs[at] <= UNKNOWN_LOG_SE else np.nan
            lower, upper = value * np.exp(Z_95 * sd_logs[at] * known * np.array([-1, 1]))
            rest = {"se": value * sd_logs[at] * known, "draws": value * np.exp(errors[:, at] * known)}
            out.add(quantity, value, unit, lower=lower, upper=upper, **rest, **labels, year=year)
    return errors - (errors @ (totals.corrected / totals.corrected.sum()))[:, None]


def add_tables(
    out: Estimates, model: Standardised, totals: Totals, rows: pd.DataFrame, labels: dict[str, Any]
) -> None:
    domain, years = totals.domain, totals.years
    columns, places, maps = domain.mesh.surface.columns, domain.positions(domain.grid), []
    for year, rates, sd_logs in zip(years, totals.rates, totals.sd_logs, strict=True):
        cells = cells_of_year(domain.grid, year)
        table = pd.DataFrame({"year": year, **dict(zip(columns, places[cells].T, strict=True))})
        areas, rates = domain.grid[CELL_AREA].to_numpy()[cells], rates * (model.settings.count_unit or 1)
        maps.append(table.assign(cell_area=areas, catch_rate=rates, sd_log=sd_logs))
    out.extend("cells", pd.concat(maps), **labels)
    fished = pd.DataFrame(domain.positions(rows), columns=columns)
    fished.insert(0, "year", rows["year"].to_numpy(int))
    fished = fished.drop_duplicates()
    out.extend("positions", fished.iloc[:: 1 + (len(fished) - 1) // _MOST_POSITIONS], **labels)
    for name, table in mesh_tables(domain.mesh).items():
        out.extend(name, table, **labels)
    pairs = {"year": years.repeat(len(years)), "other_year": np.tile(years, len(years))}
    out.extend("covariance", pd.DataFrame(pairs | {"covariance": model.covariances[0].ravel()}), **labels)
    ratios = totals.corrected / totals.at_mode
    out.extend("bias_correction", pd.DataFrame({"year": years, "multiplier": ratios}), **labels)


def describe_grid(totals: Totals, records: Records, warn: Say, note: Say) -> None:
    domain, settings, spatial = totals.domain, records.settings, totals.domain.settings
    assert records.domain
    if lost := len(records.domain.grid) - len(domain.grid):
        share = 1 - domain.grid[CELL_AREA].sum() / records.domain.grid[CELL_AREA].sum()
        warn(
            f"{lost:,} cells of the grid, with {share:.1%} of its area, count as zero: nothing was caught in their "
            "level or bin of a term, or no record that was used has it."
        )
    yearly = (
        "an AR(1) series of yearly fields" if spatial.years == "ar1" else "an independent field for each year"
    )
    fields = [
        {"spatial": "a spatial field", "spatiotemporal": yearly}[name] for name in sorted(spatial.fields)
    ]
    area = domain.grid[CELL_AREA].to_numpy()[cells_of_year(domain.grid, totals.years[-1])].sum()
    averaged = [name for name in settings.terms if name not in domain.covariates]
    note(
        f"The model has {' and '.join(fields)}, with Matérn correlation on a mesh of "
        f"{len(domain.mesh.vertices):,} vertices in {' and '.join(domain.mesh.surface.columns)}. The index is the "
        f"sum over a grid of {area:,.0f} km², corrected for bias by the epsilon method (Thorson & Kristensen 2016)."
        + f" The effect of {' and '.join(averaged)} is held at its mean in the records." * bool(averaged)
        + f" Random effects of {' and '.join(settings.random)} count as zero." * bool(settings.random)
    )
