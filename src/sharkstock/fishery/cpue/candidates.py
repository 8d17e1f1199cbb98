"""Comparing candidate models by AIC, on the same records."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sharkstock.estimation.glm.mixed import NoFit
from sharkstock.estimation.health import failures
from sharkstock.fishery.cpue.model import Standardised, standardise
from sharkstock.fishery.cpue.screening import Say, screen
from sharkstock.fishery.cpue.settings import BASE, CpueSettings, Records
from sharkstock.fishery.cpue.terms import terms_of


def compare(rows: pd.DataFrame, model: Standardised, records: Records, warn: Say) -> dict[str, pd.DataFrame]:
    """The tables of scores and of indices. A model's weight is exp(−ΔAIC / 2) over the sum of those."""
    settings = records.settings
    rivals = {BASE: settings} | {name: settings.varied(each) for name, each in settings.candidates.items()}
    common = _usable_by_all(rows, list(rivals.values()))
    if common["year"].nunique() < 2:
        warn(
            "The candidates are not compared, as one of them can compare no two years. "
            "Remove a term that is confounded or mostly blank."
        )
        return {}
    if len(common) < len(rows):
        warn(f"The candidates are compared on the {len(common):,} of {len(rows):,} records that all can use.")
    scores, indices = [], []
    for name, own in rivals.items():
        fitted = (
            model
            if name == BASE and len(common) == len(rows)
            else _fit(common, replace(records, settings=own))
        )
        checks = [check for part in fitted.parts for check in part.checks()] if fitted else []
        faults = failures(checks)
        for check in checks if fitted is not model else ():
            if check.status == "warning":
                warn(f"The candidate {name}: {check.message}")
        if not fitted or faults or not fitted.scores:
            warn(f"The candidate {name} has no AIC. {faults[0] if faults else 'It could not be fitted.'}")
        scores.append({"model": name, **(fitted.scores if fitted and not faults else {})})
        if fitted and not faults and fitted.identified:
            indices.append(
                pd.DataFrame({"model": name, "year": fitted.years, "index": fitted.indices[-1].values})
            )
    table = pd.DataFrame(scores, columns=["model", "parameters", "log_likelihood", "aic"])
    table["delta_aic"] = table["aic"] - table["aic"].min()
    support = np.exp(-table["delta_aic"] / 2)
    table = table.assign(aic_weight=support / support.sum()).sort_values("aic", kind="stable")
    return {"candidates": table} | ({"candidate_indices": pd.concat(indices)} if indices else {})


def _usable_by_all(rows: pd.DataFrame, rivals: list[CpueSettings]) -> pd.DataFrame:
    rows = rows.dropna(subset=[name for settings in rivals for name in settings.explanatory])
    while True:
        count = len(rows)
        for settings in rivals:
            rows = screen(rows, settings, lambda _: None)[0]
        if len(rows) == count:
            return rows


def _fit(rows: pd.DataFrame, records: Records) -> Standardised | None:
    try:
        return standardise(rows, terms_of(rows, records.settings), records, stepwise=False)
    except NoFit:
        return None
