"""The diagnostic checks, and what one concludes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Any, Literal

import pandas as pd

CheckName = Literal[
    "jitter",
    "retrospective",
    "hindcast",
    "runs",
    "drift",
    "aspm",
    "profiles",
    "one_step_ahead",
    "reweighting",
    "self_test",
    "priors",
]
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Verdict:
    """One row of the pass/warn table, with the evidence for it.

    check: its name in the key `checks`.
    subject: what was tested, such as a series of data or a quantity.
    status: "not tested" where the model or its data give the check nothing to work on.
    message: a sentence on what was found and, after a warning, what to try.
    statistic, value: what was measured, in words, and its size.
    threshold: the values that pass, in words, such as "below 1".
    tables: tidy tables by name. Those of the same name in several verdicts are stacked.
    estimates: rows for the result's estimates: `quantity`, any labels and `estimate`.
    """

    check: str
    subject: str
    status: Literal["passed", "warning", "not tested"]
    message: str
    statistic: str = ""
    value: float = nan
    threshold: str = ""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    estimates: Sequence[Mapping[str, Any]] = ()


def passed_if(condition: object) -> Literal["passed", "warning"]:
    return "passed" if condition else "warning"


def p_test(check: str, subject: str, message: str, statistic: str, p: float, **evidence: Any) -> Verdict:
    """The verdict of a test that passes unless its P is significant. `evidence` is `tables` and `estimates`."""
    status, threshold = passed_if(p >= SIGNIFICANCE), f"at least {SIGNIFICANCE}"
    return Verdict(check, subject, status, message, statistic, p, threshold, **evidence)
