"""Whether the mesh can carry the fitted fields, and whether the records reach the grid."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.results import Check
from sharkstock.estimation.health import listing
from sharkstock.fishery.spatial.domain import Domain
from sharkstock.fishery.spatial.grid import CELL_AREA, cells_of_year
from sharkstock.fishery.spatial.totals import Totals

#: The fewest sides of a triangle in one range.
_FEWEST_SIDES = 2
#: Shares of a year's total, or of the grid's area, that may be far from records, or beyond their covariates.
_MOST_FAR, _MOST_BEYOND = 0.25, 0.1
_LARGEST_CORRECTION = 2


def check_resolution(field_range: float, resolution: float, part: str = "") -> Check:
    found = f"The range{part} is {field_range:.3g} km, and the mesh's triangles have sides of {resolution:.3g} km."
    if field_range >= _FEWEST_SIDES * resolution:
        return Check("mesh", "passed", found)
    return Check(
        "mesh",
        "warning",
        f"{found} A range under {_FEWEST_SIDES} sides is below the mesh's resolution, so the range, the SDs and "
        "the index depend on the mesh. Try a finer one, and compare.",
    )


def _shares(domain: Domain, years: np.ndarray, totals: Totals, marked: list[np.ndarray]) -> np.ndarray:
    """Of the marked cells in each year: the larger of their shares of the area and of the total."""
    shares = []
    for year, rates, mask in zip(years, totals.rates, marked, strict=True):
        areas = domain.grid[CELL_AREA].to_numpy()[cells_of_year(domain.grid, year)]
        shares.append(max(np.average(mask, weights=each) for each in (areas, areas * rates)))
    return np.array(shares)


def _by_year(years: np.ndarray, shares: np.ndarray, limit: float) -> str:
    worst_first = [at for at in np.argsort(-shares.round(2), kind="stable") if shares[at] > limit]
    return listing([f"{shares[at]:.0%} in {years[at]}" for at in worst_first])


def check_reach(domain: Domain, rows: pd.DataFrame, years: np.ndarray, totals: Totals, reach: float) -> Check:
    """Beyond a range from a year's records, that year's field is only assumed.

    A long range vouches for no more than a quarter of the records' own extent.
    """
    from scipy.spatial import KDTree

    fished, cells = (domain.mesh.surface.solid(domain.positions(each)) for each in (rows, domain.grid))
    reach, far = min(reach, float(np.linalg.norm(np.ptp(fished, axis=0))) / 4), []
    for year in years:
        tree = KDTree(np.unique(fished[(rows["year"] == year).to_numpy()], axis=0))
        far.append(tree.query(cells[cells_of_year(domain.grid, year)])[0] > reach)
    shares = _shares(domain, years, totals, far)
    cells_are = f"Cells over {reach:.3g} km from any record of their year are"
    if shares.max() <= _MOST_FAR:
        return Check("grid", "passed", f"{cells_are} at most {shares.max():.0%} of the grid's area or total.")
    return Check(
        "grid",
        "warning",
        f"The grid reaches far beyond the records. {cells_are} much of its area or total: "
        f"{_by_year(years, shares, _MOST_FAR)}. The index assumes what is there. Trim the grid to the ground fished.",
    )


def check_covariates(
    domain: Domain, rows: pd.DataFrame, years: np.ndarray, totals: Totals
) -> Iterator[Check]:
    for name in (name for name in domain.covariates if pd.api.types.is_float_dtype(domain.grid[name])):
        low, high = rows[name].min(), rows[name].max()
        beyond = ~domain.grid[name].between(low, high).to_numpy()
        shares = _shares(domain, years, totals, [beyond[cells_of_year(domain.grid, year)] for year in years])
        if shares.max() > _MOST_BEYOND:
            yield Check(
                "extrapolation",
                "warning",
                f"Cells whose {name} is outside that of the records ({low:.4g} to {high:.4g}) are much of the grid's "
                f"area or total: {_by_year(years, shares, _MOST_BEYOND)}. Check its unit and sign, or remove them.",
            )


def check_correction(years: np.ndarray, totals: Totals) -> Check:
    """The correction is the first term of a series, so it falls short where it is large."""
    ratios = totals.corrected / totals.at_mode
    found = f"It multiplies the totals by {ratios.min():.3g} to {ratios.max():.3g}."
    if not (ratios > 0).all():
        return Check("bias_correction", "failed", f"{found} There is no index. Use a simpler model.")
    if (large := np.abs(np.log(ratios)) > np.log(_LARGEST_CORRECTION)).any():
        return Check(
            "bias_correction",
            "warning",
            f"{found} In {listing([str(year) for year in years[large]])}, the records leave the fields so uncertain "
            "that the corrected total is rough. Trim the grid, or link the years with AR(1).",
        )
    return Check("bias_correction", "passed", found)
