"""The same models in TMB: running them, and holding our start and answer to theirs."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import SHARED, NotMeasured, command
from population.test_peers import translate

PEERS = SHARED / "peers"


@dataclass(frozen=True)
class Peer:
    """One run of TMB, with its times in seconds."""

    whole_command: float
    fit: float  # with standard errors, but neither compiling nor taping
    gradient: float
    result: dict[str, Any]


def their_start(name: str) -> dict[str, float]:
    return json.loads((PEERS / name / "data" / "start.json").read_text("utf-8"))


def run_tmb(name: str, out: Path, *, built_in: Path | None = None, gradients: int = 0) -> Peer:
    """Fit in the empty folder `out`. TMB compiles, unless given the folder of an earlier run.

    The time of any extra `gradients` is taken off the whole command's.
    """
    for file in built_in.glob("model.*") if built_in else ():
        shutil.copy(file, out)
    script, data = PEERS / name / "fit.R", PEERS / name / "data"
    whole = command("Rscript", script, data, out, GRADIENT_CALLS=str(gradients)).seconds
    result = json.loads((out / "result.json").read_text("utf-8"))
    if result["library_reused"] != bool(built_in):
        raise NotMeasured("TMB compiled when it had its library, or did not when it had none.")
    taken, gradient = result["seconds"], np.nan
    if gradients:
        gradient = taken["gradient"]
        # It gives the median wall time and the mean CPU time. The greater is the kinder to take off.
        whole -= gradients * max(gradient, result["cpu_seconds"]["gradient"])
    return Peer(whole, taken["fit"] + taken["sdreport" if "sdreport" in taken else "se"], gradient, result)


def check_answer(name: str, peer: Peer, objective: float, parameters: pd.DataFrame) -> None:
    """Refuse a fit that began or ended elsewhere than TMB's. `parameters` is as in parameters.csv."""
    ours, start = parameters[parameters["status"] != "fixed"].set_index("parameter"), their_start(name)
    if len(ours) != len(start):
        raise NotMeasured(f"we estimate {len(ours)} parameters and TMB {len(start)}.")
    _agree("the objective", objective, peer.result["nll"]["total"], absolute=1e-6)
    for their_name, found in peer.result["parameters"].items():
        mine, estimate = translate(their_name, found["estimate"], ours.index)
        slope = (translate(their_name, found["estimate"] + 1e-6, ours.index)[1] - estimate) / 1e-6
        began = translate(their_name, start[their_name], ours.index)[1]
        # start.json rounds its logarithms to four places.
        _agree(f"the start of {mine}", ours.loc[mine, "start"], began, relative=1e-4)
        _agree(mine, ours.loc[mine, "estimate"], estimate, relative=1e-5, absolute=1e-6)
        _agree(f"the standard error of {mine}", ours.loc[mine, "se"], slope * found["se"], relative=0.02)


def check_derived(peer: Peer, estimates: pd.DataFrame) -> None:
    """Refuse delta-method errors that are not TMB's. The totals are the rows with no label."""
    labels = estimates.reindex(columns=["year", "region", "species", "fleet"])
    totals = estimates[labels.isna().all(axis=1)].set_index("quantity")
    names = {"MSY": "msy", "B_MSY": "b_msy", "virgin_vulnerable_t": "unfished_vulnerable_biomass"}
    shared = {names[name]: found for name, found in peer.result["derived"].items() if name in names}
    if not shared:
        raise NotMeasured("TMB gave no derived quantity to compare.")
    for quantity, found in shared.items():
        _agree(quantity, totals.loc[quantity, "estimate"], found["estimate"], relative=1e-6)
        _agree(f"the standard error of {quantity}", totals.loc[quantity, "se"], found["se"], relative=0.01)


def _agree(what: str, ours: float, theirs: float, relative: float = 0, absolute: float = 0) -> None:
    if not abs(ours - theirs) <= max(relative * abs(theirs), absolute):
        raise NotMeasured(
            f"we disagree with TMB, so no time counts: {what} is {ours:.10g}, not {theirs:.10g}."
        )
