"""Whether the mesh can carry the fitted fields, and whether the records reach the grid."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.results import Check
from sharkstock.estimation.health import listing
from sharkstock.fishery.spatial.grid import CELL_AREA, cells_of_year
from sharkstock.fishery.spatial.totals import Totals

#: The fewest sides of a triangle in one range.
_FEWEST_SIDES = 2
#: Shares of a year's total, or of the grid's area: far from records, beyond their covariates, and above their rates.
_MOST_FAR, _MOST_BEYOND, _MOST_ABOVE = 0.25, 0.1, 0.1
_LARGEST_CORRECTION = 2


def check_resolution(field_range: float, resolution: float, part: str) -> Check:
    found = (
        f"In the {part} model, the range is {field_range:.3g} km and the mesh's triangles have sides of "
        f"{resolution:.3g} km."
    )
    if field_range >= _FEWEST_SIDES * resolution:
        return Check("mesh", "passed", found)
    return Check(
        "mesh",
        "warning",
        f"{found} A range under {_FEWEST_SIDES} sides is below the mesh's resolution, so the range, the SDs and "
        "the index depend on the mesh. Try a finer one, and compare.",
    )


def _cells(totals: Totals) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """Each year, with its cells' row numbers, areas and rates."""
    for year, rates in zip(totals.years, totals.rates, strict=True):
        cells = cells_of_year(totals.domain.grid, year)
        yield year, cells, totals.domain.grid[CELL_AREA].to_numpy()[cells], rates


def _share(marked: np.ndarray, areas: np.ndarray, rates: np.ndarray) -> float:
    """The larger of the marked cells' shares of the area and of the total."""
    return max(float(np.average(marked, weights=each)) for each in (areas, areas * rates))


def _over(shares: dict[int, float], limit: float) -> str:
    worst_first = sorted(shares, key=lambda year: -round(shares[year], 2))
    return listing([f"{shares[year]:.0%} in {year}" for year in worst_first if shares[year] > limit])


def check_reach(totals: Totals, records: pd.DataFrame, reach: float) -> Check:
    """Beyond a range from a year's records, that year's field is only assumed.

    A long range vouches for no more than a quarter of the records' own extent.
    """
    from scipy.spatial import KDTree

    domain, shares = totals.domain, {}
    fished, grid = (domain.mesh.surface.solid(domain.positions(each)) for each in (records, domain.grid))
    reach = min(reach, float(np.linalg.norm(np.ptp(fished, axis=0))) / 4)
    for year, cells, areas, rates in _cells(totals):
        tree = KDTree(np.unique(fished[(records["year"] == year).to_numpy()], axis=0))
        shares[year] = _share(tree.query(grid[cells])[0] > reach, areas, rates)
    far = f"Cells over {reach:.3g} km from any record of their year"
    if not (over := _over(shares, _MOST_FAR)):
        return Check("grid", "passed", f"{far} are at most {max(shares.values()):.0%} of its area or total.")
    return Check(
        "grid",
        "warning",
        f"The grid reaches far beyond the records. {far} are much of its area or total: {over}. "
        "The index assumes what is there. Trim the grid to the ground that was fished.",
    )


def check_covariates(totals: Totals, records: pd.DataFrame) -> Iterator[Check]:
    grid = totals.domain.grid
    for name in (name for name in totals.domain.covariates if pd.api.types.is_float_dtype(grid[name])):
        low, high = records[name].min(), records[name].max()
        beyond = ~grid[name].between(low, high).to_numpy()
        shares = {year: _share(beyond[cells], areas, rates) for year, cells, areas, rates in _cells(totals)}
        if over := _over(shares, _MOST_BEYOND):
            yield Check(
                "extrapolation",
                "warning",
                f"Cells whose {name} is outside that of the records ({low:.4g} to {high:.4g}) are much of the "
                f"grid's area or total: {over}. Check its unit and sign, or remove them.",
            )


def check_peaks(totals: Totals, records: pd.DataFrame, unit: float) -> Iterator[Check]:
    """A great catch beside empty ones, within one triangle, lifts the nearest vertex far above any record."""
    highest = (records["catch"] / records["effort"] / unit).groupby(records["year"]).max()
    shares = {
        year: float(areas @ (rates - highest[year]).clip(0) / (areas @ rates))
        for year, _, areas, rates in _cells(totals)
    }
    if over := _over(shares, _MOST_ABOVE):
        yield Check(
            "peaks",
            "warning",
            f"Some cells' rates are above that of every record of their year, and the excess is much of the total: "
            f"{over}. Look at the maps, and compare with another mesh.",
        )


def check_correction(totals: Totals) -> Check:
    """The correction is the first term of a series, so it falls short where it is large."""
    if not (totals.at_mode > 0).all():
        message = (
            "In some year no cell has a level with a catch, so there is no index. Check the grid's terms."
        )
        return Check("grid", "failed", message)
    ratios = totals.corrected / totals.at_mode
    if not (ratios > 0).all():
        message = "The fields are too uncertain for a total, so there is no index. Use a simpler model."
        return Check("bias_correction", "failed", message)
    found = f"It multiplies the totals by {ratios.min():.3g} to {ratios.max():.3g}."
    if (large := np.abs(np.log(ratios)) > np.log(_LARGEST_CORRECTION)).any():
        return Check(
            "bias_correction",
            "warning",
            f"{found} In {listing([str(year) for year in totals.years[large]])}, the records leave the fields so "
            "uncertain that the corrected total is rough. Trim the grid, or link the years with AR(1).",
        )
    return Check("bias_correction", "passed", found)
