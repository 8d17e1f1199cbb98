"""Verdicts from tidy tables, whatever kind of model made them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import comb

import numpy as np
import pandas as pd

from sharkstock.core.results import label_text
from sharkstock.estimation.protocol.refits import Peeled
from sharkstock.estimation.protocol.verdicts import SIGNIFICANCE, Verdict, p_test, passed_if
from sharkstock.estimation.time_series import forecast_test, mase, mohns_rho, runs_test

RHO_LIMITS = (-0.15, 0.20)  # the rule of thumb for long-lived species (Hurtado-Ferro et al. 2015)
FEWEST_FORECASTS = 3
HINDCAST_LEVEL = 0.1  # shared among the series, so it is the most often that a right model is warned of

#: The columns that tell one series from another.
_LABELS = ["quantity", "source", "fleet", "species", "region", "part", "sex", "sexes"]
_WORDS = {"f": "fishing mortality", "f_ratio": "F / F_MSY"}


def each_series(rows: pd.DataFrame) -> Iterator[tuple[str, dict[str, str], pd.DataFrame]]:
    """Each series' name in words, its labels and its rows."""
    names = [name for name in _LABELS if name in rows]
    for values, series in rows.groupby(names, sort=False, dropna=False):
        labels = {name: text for name, text in zip(names, map(label_text, values), strict=True) if text}
        words = [
            _WORDS.get(text, text.replace("_", " ")) if name == "quantity" else text
            for name, text in labels.items()
            if (name != "sexes" or text == "pooled") and (name, text) != ("part", "kept")
        ]
        yield ", ".join(words), labels, series


def judge_peeled(
    check: str, peeled: Peeled, judge: Callable[[pd.DataFrame], Iterator[Verdict]]
) -> Iterator[Verdict]:
    """A warning if any peels failed, and the verdicts on the rest."""
    if lost := peeled.lost:
        years, reason = ", ".join(map(str, lost)), next(iter(lost.values()))
        message = f"The fits with data to {years} failed and are left out. {reason}"
        yield Verdict(check, "peels", "warning", message, "failed fits", len(lost), "none")
    for verdict in () if peeled.rows is None else judge(peeled.rows):
        yield replace(verdict, message=f"{verdict.message} {peeled.remark}".strip())


def judge_retrospective(rows: pd.DataFrame) -> Iterator[Verdict]:
    """Mohn's ρ of each series in the rows of `FittedModel.retrospective`."""
    low, high = RHO_LIMITS
    for subject, labels, series in each_series(rows):
        full = series[series["peel"] == 0].set_index("year")["estimate"]
        peels = {
            last: series[series["last_year"] == last].set_index("year")["estimate"]
            for last in series["last_year"][series["peel"] > 0].unique()
            if full[last] > 0
        }
        if not peels:
            message = "No peel ends in a year when it is above zero."
            yield Verdict("retrospective", subject, "not tested", message)
            continue
        rho = mohns_rho(full, peels)
        message = (
            f"Over {len(peels)} peels, the last year's estimate was on average {abs(rho):.1%} "
            f"{'above' if rho > 0 else 'below'} the full fit's."
        )
        if not (passed := low <= rho <= high):
            message += " Look for a change in catch reporting, catchability, selectivity or mortality."
        tables = {"retrospective": series[series["year"] <= series["last_year"]]}
        found = [labels | {"quantity": "mohns_rho", "of": labels["quantity"], "estimate": rho}]
        status, threshold = passed_if(passed), f"−{-low:.2f} to {high:.2f}"
        yield Verdict("retrospective", subject, status, message, "Mohn's ρ", rho, threshold, tables, found)


def judge_hindcast(rows: pd.DataFrame) -> Iterator[Verdict]:
    """The MASE of each series in the rows of `FittedModel.hindcast`.

    A right model often loses to the last value over a few years, so a warning also needs errors that chance
    does not explain.
    """
    tested = []
    for subject, labels, unsorted in each_series(rows):
        series = unsorted.sort_values("year")
        series = series.assign(previous=series["observed"].shift())
        series["forecast"] = series["forecast"].where(series["previous"].notna())
        made = series.dropna(subset="forecast")
        if len(made) < FEWEST_FORECASTS:
            message = (
                f"The peels forecast {len(made)} of its values; {FEWEST_FORECASTS} are needed. Raise `peels`."
            )
            yield Verdict("hindcast", subject, "not tested", message)
        elif (made["observed"] == made["previous"]).all():
            yield Verdict("hindcast", subject, "not tested", "Its last values are all the same.")
        else:
            tested.append((subject, labels, series))
    for subject, labels, series in tested:
        yield _judge_forecasts(subject, labels, series, HINDCAST_LEVEL / len(tested))


def _judge_forecasts(subject: str, labels: dict[str, str], series: pd.DataFrame, level: float) -> Verdict:
    made = series.dropna(subset="forecast")
    score = mase(made["observed"], made["forecast"], made["previous"])
    p = forecast_test(np.log(made["observed"] / made["forecast"]) / made["sd_log"])
    message = (
        f"{len(made)} forecasts one year ahead had {score:.2f} times the error of repeating the last value."
    )
    if not (passed := score < 1 or p >= level):
        message += " They miss by more than the model's errors allow, so be wary of its projections."
    elif score >= 1:
        message += f" That shows no skill, but is within chance for a series so noisy (P = {p:.2g})."
    threshold, tables = f"below 1, or P of its errors at least {level:.2g}", {"hindcast": series}
    found = [
        labels | {"quantity": key, "estimate": each} for key, each in (("mase", score), ("hindcast_p", p))
    ]
    return Verdict("hindcast", subject, passed_if(passed), message, "MASE", score, threshold, tables, found)


def judge_runs(rows: pd.DataFrame) -> Iterator[Verdict]:
    """The runs test of each series in rows of `FittedModel.residuals`."""
    for subject, labels, unsorted in each_series(rows):
        series = unsorted.sort_values("year")
        count = int((series["residual"].abs() > 0).sum())
        if 2 / comb(count, count // 2) >= SIGNIFICANCE:  # not even two runs of equal length would warn
            yield Verdict("runs", subject, "not tested", f"Too few residuals ({count}) to show a pattern.")
            continue
        runs, p = runs_test(series["residual"])
        message = f"{count} residuals fall in {runs} run{'s' * (runs > 1)} of one sign."
        if p < SIGNIFICANCE:
            message += (
                " The model misses a trend: look for conflict with other data, or a change in the fishery."
            )
        tables, found = {"runs": series.assign(p=p)}, [labels | {"quantity": "runs_p", "estimate": p}]
        yield p_test("runs", subject, message, "P of so few runs", p, tables=tables, estimates=found)
