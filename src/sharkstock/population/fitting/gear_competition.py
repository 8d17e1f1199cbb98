"""Likelihood-ratio tests of whether gear competes: each form of effort against the linear one."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.core.progress import announce
from sharkstock.estimation.health import check_fit
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.minimising import descend
from sharkstock.population.fitting.model import Model
from sharkstock.population.observations.effort import COMPETITION, Effort


def compare_effort_forms(fit: Fit) -> pd.DataFrame:
    """One row a form, with χ² = 2 (ln L − ln L of the linear form). A fit that did not converge has no test."""
    from scipy.stats import chi2

    announce("Comparing the forms of effort")
    settings = fit.model.settings
    effort = [each.with_every_form() if each.compare_forms else each for each in settings.effort]
    model = Model(settings.model_copy(update={"effort": effort}), Problems())
    parameters, data = model.parameters, model.data()
    efforts = [each for each in model.observations if isinstance(each, Effort)]
    compared = [each for each in efforts if each.settings.compare_forms]
    fitted = {each.name: fit.optimum.position[at] for at, each in enumerate(fit.model.parameters.estimated)}
    own = parameters.start()
    start = np.array([fitted.get(each.name, own[at]) for at, each in enumerate(parameters.estimated)])
    rows = []
    for form in ("linear", *COMPETITION):
        (lower, upper), free = model.bounds(), np.array([], dtype=int)
        for other, (key, linear) in COMPETITION.items():
            places = np.searchsorted(parameters.free, [each.slots[key] for each in compared])
            if other == form:
                free = places
            else:
                lower[places] = upper[places] = parameters.to_position(np.full(len(start), linear))[places]
        optimum = descend(model, [(1, data)], start, (lower, upper))
        converged = check_fit(optimum, parameters.estimated)[0].status == "passed"
        shape = parameters.from_position(optimum.position)[free[0]] if len(free) == 1 else np.nan
        rows.append((form, shape, optimum.value if converged else np.nan, len(free)))
    table = pd.DataFrame(rows, columns=["form", "estimate", "negative_log_likelihood", "degrees_of_freedom"])
    ratio = (2 * (table["negative_log_likelihood"][0] - table["negative_log_likelihood"])).clip(lower=0)
    table["chi2"] = ratio.where(table["form"] != "linear")
    table["p_value"] = chi2.sf(table["chi2"], table["degrees_of_freedom"])
    # Saturation cannot be negative, so without competition half of all estimates of it are exactly 0.
    on_edge = (table["form"] == "saturating") & (table["degrees_of_freedom"] == 1) & (table["chi2"] > 1e-8)
    table.loc[on_edge, "p_value"] /= 2
    return table
