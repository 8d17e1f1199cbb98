"""One-step-ahead residuals of compositions: each bin's count, given those of the bins before it.

Unlike Pearson residuals they are independent and standard normal under the model, however small the counts.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import Array
from sharkstock.estimation.protocol.verdicts import SIGNIFICANCE, Verdict, passed_if
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.observations.shares import Composition

_MOST_ANIMALS = 10_000  # the work grows with the count, and a random subsample has the same concentration
_LEAST_CHANCE = 1e-9  # so no residual is beyond 6
_FEWEST = 10
_verdict = partial(Verdict, "one_step_ahead")


def run(fit: Fit, stream: Stream) -> Iterator[Verdict]:
    series = []
    sources = zip(fit.model.observations, fit.details.expected, fit.data.observed, strict=True)
    for observation, expected, data in sources:
        if isinstance(observation, Composition):
            generator = stream.generator("one_step_ahead", observation.source)
            animals, used = np.asarray(data["animals"]), np.asarray(data["used"]) > 0
            counts = np.asarray(data["observed"]) * (animals * used)[:, None]
            found = np.full(counts.shape, np.nan)
            for sample, cells in enumerate(observation.possible):
                shares, size = expected["shares"][sample, cells], expected["sample_size"][sample]
                found[sample, cells] = residuals(counts[sample, cells], shares, float(size), generator)
            rows = observation.cells().drop(columns="width", errors="ignore")
            rows = rows.assign(residual=found[observation.possible]).dropna(subset="residual")
            rows.insert(0, "source", observation.source)
            series += [part for _, part in rows.groupby("fleet", sort=False)]
    if not series:
        yield _verdict("", "not tested", "The model has no compositions.")
    for rows in series:
        yield _judge(rows, SIGNIFICANCE / len(series))


def residuals(
    counts: np.ndarray, shares: Array, effective: float, generator: np.random.Generator
) -> np.ndarray:
    """Randomised quantile residuals of one sample; NaN for the last bin, and once no animals are left.

    A sample of N animals that is worth only n is Dirichlet-multinomial, with concentration N (n − 1) / (N − n).
    """
    from scipy import special, stats

    # Rounding the running total at random makes fractions whole without bias, and leaves whole counts alone.
    running = np.floor(np.round(np.cumsum(counts), 6) + generator.random())
    thinned = counts = np.diff(running, prepend=0).astype(np.int64)
    if counts.sum() > _MOST_ANIMALS:
        thinned = generator.multivariate_hypergeometric(counts, _MOST_ANIMALS)
    animals, shares = counts.sum(), np.maximum(shares, 1e-30)
    left, onward = np.cumsum(thinned[::-1])[::-1], np.cumsum(shares[::-1])[::-1]
    tested = np.flatnonzero(left[:-1] > 0)
    found = np.full(len(counts), np.nan)
    if not len(tested):
        return found
    # Every outcome from none to the count seen, for all bins at once.
    lengths = thinned[tested] + 1
    cell, last = np.repeat(tested, lengths), np.cumsum(lengths) - 1
    outcome = np.arange(len(cell)) - np.repeat(last - lengths + 1, lengths)
    if effective < 0.999 * animals:
        concentration = max(animals * (effective - 1) / (animals - effective), 1e-3)
        here, beyond = concentration * shares[cell], concentration * onward[cell + 1]
        chance = stats.betabinom.pmf(outcome, left[cell], here, beyond)
    else:
        chance = stats.binom.pmf(outcome, left[cell], shares[cell] / onward[cell])
    chance[last] *= generator.random(len(tested))
    below = np.bincount(cell, chance)[tested]
    found[tested] = special.ndtri(np.clip(below, _LEAST_CHANCE, 1 - _LEAST_CHANCE))
    return found


def _judge(rows: pd.DataFrame, level: float) -> Verdict:
    """Two tests share the level: of the residuals' spread, and of a misfit in the same bins every year."""
    from scipy.stats import chi2

    labels, count = {name: rows[name].iloc[0] for name in ("source", "fleet")}, len(rows)
    subject, tables = ", ".join(labels.values()), {"one_step_ahead": rows}
    if count < _FEWEST:
        message = f"It has {count} residuals; {_FEWEST} are needed."
        return _verdict(subject, "not tested", message, tables=tables)
    sd = rows["residual"].std()
    tail = chi2.cdf((count - 1) * sd**2, count - 1)
    spread_p = 2 * min(tail, 1 - tail)
    bins = [name for name in ("species", "sex", "length", "age") if name in rows]
    by_bin = rows.groupby(bins, dropna=False)["residual"]
    pattern_p = chi2.sf((by_bin.sum() ** 2 / by_bin.size()).sum(), by_bin.ngroups)
    message = f"{count:,} residuals have mean {rows['residual'].mean():.2f} and SD {sd:.2f}."
    if spread_p < level / 2:
        message += f" The samples are {'noisier' if sd > 1 else 'smoother'} than their weights imply."
    if pattern_p < level / 2:
        message += " The same bins miss year after year: check selectivity and growth."
    p = min(1.0, 2 * min(spread_p, pattern_p))
    found = [labels | {"quantity": "one_step_ahead_sd", "estimate": sd}]
    statistic, threshold = "P of their spread or pattern", f"at least {level:.2g}"
    return _verdict(subject, passed_if(p >= level), message, statistic, p, threshold, tables, found)
