"""The gummy model with its pup deviations integrated out, against TMB's Laplace approximation."""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from measuring import SHARED, Measured, NotMeasured, command, require_r, spread, write_study
from peers import PEERS

from sharkstock.core.numerics import own_jax_settings
from sharkstock.population.analysis import ANALYSIS
from sharkstock.population.fitting.fit import fit_model
from sharkstock.study.plan import plan_study
from sharkstock.study.references import References

TIMES_FASTER, KEY = 3, "population.gummy"


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    """The programs take turns. Neither's compiling is timed, nor TMB's taping."""
    require_r("TMB", "RcppEigen", "jsonlite")
    plan = plan_study(write_study(folder, "gummy_random"), SHARED)
    references = References(plan.sources, {}.__getitem__)
    ours, theirs = [], []
    with own_jax_settings():
        model, _ = ANALYSIS.check(plan.study.analyses[KEY], plan.study.stream(KEY), references)
        fit_model(model).linearised()
        for _ in range(rounds):
            command("Rscript", PEERS / "gummy/fit.R", PEERS / "gummy/data", folder, RANDOM_PUPS="1")
            tmb = json.loads((folder / "result.json").read_text("utf-8"))
            theirs.append(tmb["seconds"]["fit"] + tmb["seconds"]["sdreport"])

            start = time.perf_counter()
            fit = fit_model(model)
            errors = fit.linearised()
            ours.append(time.perf_counter() - start)

            (se,) = errors.se[fit.labels["quantity"] == "msy"]
            same_errors = np.isclose(se, tmb["derived"]["MSY"]["se"], rtol=0.01)
            if not (fit.healthy and same_errors and abs(fit.optimum.value - tmb["nll"]["total"]) < 1e-6):
                raise NotMeasured("we disagree with TMB, so no time counts.")
    title, detail = (
        "Fit and standard errors, already compiled",
        f"ours {spread(ours, 's')}, TMB {spread(theirs, 's')}",
    )
    yield Measured(
        f"{title}, times faster than TMB", median(theirs) / median(ours), "", TIMES_FASTER, True, detail
    )
