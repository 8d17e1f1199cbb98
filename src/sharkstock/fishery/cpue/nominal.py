"""Catch rates as recorded, and the change that they could detect."""

import numpy as np
import pandas as pd


def precision(records: np.ndarray, cv: np.ndarray) -> np.ndarray:
    """The proportional fall PC that solves n = 8 CV² (1 + (1 − PC)²) / PC² (McAuley et al. 2005, §4.2.1).

    It is NaN where the records are too few to detect even a fall to zero.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.asarray(records) / (8 * np.square(cv))
        return np.where(power >= 1, 2 / (1 + np.sqrt(2 * power - 1)), np.nan)


def nominal_rates(rows: pd.DataFrame) -> pd.DataFrame:
    """By year: `rate` is Σ catch ÷ Σ effort, with its `se`. `mean`, `sd` and `cv` are of the records' own rates."""
    catch, effort = rows["catch"].to_numpy(float), rows["effort"].to_numpy(float)
    records = pd.DataFrame({"catch": catch, "effort": effort, "rate": catch / effort, "zero": catch == 0})
    year = rows["year"].to_numpy()
    years = records.groupby(year).agg(
        records=("catch", "size"),
        zero_share=("zero", "mean"),
        catch=("catch", "sum"),
        effort=("effort", "sum"),
        mean=("rate", "mean"),
        sd=("rate", "std"),
    )
    years["cv"] = years["sd"] / years["mean"]
    years["precision"] = precision(years["records"], years["cv"])
    years["rate"] = years["catch"] / years["effort"]
    residuals = catch - effort * years["rate"].reindex(year).to_numpy()
    years["se"] = pd.Series(residuals).groupby(year).std() * np.sqrt(years["records"]) / years["effort"]
    return years.rename_axis("year").reset_index()
