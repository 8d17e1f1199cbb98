"""The Queensland model against TMB."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import Measured, write_study
from peers import PEERS, their_start
from race import Stages, race
from scipy.special import expit

TIMES_FASTER = Stages(gradient=5.14, fit=8.54, first_command=1.67, command_again=1.5)

#: Each estimated key of the study, and the column that holds its start.
START_COLUMNS = {
    "recruits_per_habitat": "start_recruits",
    "l50": "start_location",
    "peak": "start_location",
    "width": "start_width",
    "asymptote": "start_asymptote",
}


def study_from_their_start(folder: Path) -> Path:
    """The validation study, with TMB's starts in new columns of its species and populations."""
    start, data = pd.Series(their_start("queensland")), PEERS / "queensland" / "data"
    species, populations = (pd.read_csv(data / f"{name}.csv") for name in ("species", "populations"))

    def starts(kind: str, labels: pd.Series) -> pd.Series:
        return (f"{kind}." + labels).map(start)

    populations["start_recruits"] = np.exp(
        starts("ln_R0", populations["region"] + "." + populations["species"])
    )
    species["start_location"] = np.exp(starts("ln_location", species["species"]))
    species["start_width"] = np.exp(starts("ln_width", species["species"]))
    species["start_asymptote"] = expit(starts("logit_asymptote", species["species"]))
    changes = {
        f'{key} = "estimate"': f'{key} = {{ start = {{ column = "{column}" }} }}'
        for key, column in START_COLUMNS.items()
    }
    for name, table in (("species.csv", species), ("populations.csv", populations)):
        table.to_csv(folder / name, index=False)
        changes[f"peers/queensland/data/{name}"] = (folder / name).as_posix()
    return write_study(folder, "queensland", replacing=changes)


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    return race("queensland", study_from_their_start(folder), TIMES_FASTER, folder, rounds)
