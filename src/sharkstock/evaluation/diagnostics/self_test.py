"""Refits to data simulated from the fitted model: is it biased, and do its intervals cover the truth?"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.estimation.protocol.models import Refittable
from sharkstock.estimation.protocol.reported import status_rows
from sharkstock.estimation.protocol.verdicts import SIGNIFICANCE, Verdict, passed_if
from sharkstock.runtime.parallel import Failed, map_cells

LARGEST_BIAS, LEAST_COVERAGE, MOST_FAILURES = 0.1, 0.9, 0.1
_verdict = partial(Verdict, "self_test")


def run(model: Refittable, count: int, stream: Stream) -> Iterator[Verdict]:
    status, truth = status_rows(model.labels), model.reported().linear
    status = status[truth.se[status.index] > 1e-7 * truth.estimate[status.index]]
    if status.empty:
        yield _verdict("", "not tested", "No estimated parameter bears on the stock's status.")
        return
    shared = (model, stream, status.index.to_numpy())
    trials = map_cells(_trial, shared, range(1, count + 1), "Refitting simulated data")
    kept = {trial: each for trial, each in enumerate(trials, 1) if not isinstance(each, Failed)}
    reasons = [each.reason for each in trials if isinstance(each, Failed)]
    share = len(reasons) / count
    message = f"{len(kept)} of {count} simulated data sets gave a healthy fit."
    if reasons:
        message += f" The rest are left out; the first failed thus: {reasons[0]}"
    passed, threshold = passed_if(share <= MOST_FAILURES), f"at most {MOST_FAILURES}"
    yield _verdict("fits", passed, message, "share that failed", share, threshold)
    if share > 0.5:  # the survivors would say little about the estimator
        return
    found = np.array(list(kept.values()))
    for place, (output, name) in enumerate(zip(status.index, status["name"], strict=True)):
        rows = pd.DataFrame(found[:, place], columns=["estimate", "lower", "upper"])
        labels = pd.DataFrame({"quantity": name, "trial": list(kept), "truth": truth.estimate[output]})
        yield from judge(labels.join(rows), SIGNIFICANCE / len(status))


def _trial(shared: tuple[Refittable, Stream, np.ndarray], trial: int) -> np.ndarray | Failed:
    model, stream, rows = shared
    if isinstance(refit := model.refit_simulated(stream.generator("self_test", trial)), Failed):
        return refit
    return refit.linear[rows].summary()[["estimate", "lower", "upper"]].to_numpy()


def judge(rows: pd.DataFrame, level: float) -> Iterator[Verdict]:
    """One quantity's trials. A warning needs a fault that is both large and beyond the trials' own noise."""
    from scipy.stats import binom, binomtest

    name, count = rows["quantity"].iloc[0], len(rows)
    words, errors = name.replace("_", " "), np.sort(rows["estimate"] / rows["truth"] - 1)
    bias, rank = float(np.median(errors)), max(int(binom.ppf(0.025, count, 0.5)) - 1, 0)
    biased = abs(bias) > LARGEST_BIAS and binomtest(int((errors > 0).sum()), count).pvalue < level
    message = f"The median estimate from simulated data was {abs(bias):.1%} {'above' if bias > 0 else 'below'} the truth."
    interval = {"lower": errors[rank], "upper": errors[-1 - rank]}
    message += " Look for a prior or bound that pulls it." * bool(biased)
    statistic, threshold = "median relative error", f"within ±{LARGEST_BIAS}, or P at least {level:.2g}"
    tables = {"self_test": rows}
    found = [{"quantity": "self_test_bias", "of": name, "estimate": bias, **interval}]
    yield _verdict(
        f"{words}, bias", passed_if(not biased), message, statistic, bias, threshold, tables, found
    )
    covered = int(((rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])).sum())
    share = covered / count
    narrow = share < LEAST_COVERAGE and binom.cdf(covered, count, 0.95) < level
    message = f"{covered} of {count} 95% intervals from simulated data held the truth."
    interval = dict(zip(("lower", "upper"), binomtest(covered, count).proportion_ci(), strict=True))
    message += " They overstate the certainty: use a profile or MCMC." * bool(narrow)
    subject, threshold = f"{words}, coverage", f"at least {LEAST_COVERAGE}, or P at least {level:.2g}"
    found = [{"quantity": "self_test_coverage", "of": name, "estimate": share, **interval}]
    yield _verdict(subject, passed_if(not narrow), message, "share covered", share, threshold, {}, found)
