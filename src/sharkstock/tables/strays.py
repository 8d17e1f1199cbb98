"""Values that stand apart from those that they should resemble. Each test gives their positions; NaN is a blank."""

import numpy as np

#: The chance that one test names any value of a column that has no slip. A study has dozens of columns.
FALSE_ALARM = 0.002
_NINES = [99, 999, 9999, 99_999, 999_999, 9_999_999, 99.9, 999.9, 9999.9, 99.99, 999.99, 9999.99, 888, 8888]
CODES = np.array([*_NINES, *(-code for code in _NINES), -1, -9, -9.9, -9.99, -88])
_FEW = 3
_LEAST_RATIO = 3  # to the median: ten times a small value, or a tenth of a large one
_TAIL = 30  # values that show how fast the tail thins out
_SMALL_COUNT = 30
_POISSON_VARIANCE = 0.375  # of the square root of a count, less the mean of two others
_POISSON_GAP = 1.5  # between the square roots of two counts: 3 SD


def _most_strays(count: int) -> int:
    return max(min(_FEW, count // 10), count // 50, 1)


def _are_counts(values: np.ndarray) -> bool:
    return bool((np.isnan(values) | (values == np.round(values))).all())


def codes(values: np.ndarray) -> np.ndarray:
    """Codes for no value: those with no other value near them, or more of them than chance would put there."""
    from scipy.special import pdtrc

    coded = np.isin(values, CODES)
    others = values[~coded & ~np.isnan(values)]
    found = []
    for code in np.unique(values[coded]) if len(others) >= _FEW else ():
        count, distance = int((values == code).sum()), np.abs(others - code)
        if distance.min() > abs(code) / 3 and (code != -1 or others.min() >= 0):
            found.append(code)
            continue
        radius = np.partition(distance, min(10, len(others) - 1))[min(10, len(others) - 1)]
        near = others[distance <= radius]
        step = 1.0 if code == round(code) else 0.1 if code == round(code, 1) else 0.01
        as_coarse = [np.isclose(each / step % 1, 0.5, atol=0.499) == 0 for each in (near, others)]
        share = max(as_coarse[0].mean(), (as_coarse[1].sum() + 0.5) / (len(others) + 1))
        expected = share * step * len(near) / (2 * radius + step)
        heaped = np.unique(near, return_counts=True)[1].max()  # as in classes of 89, 99 and 109
        if pdtrc(count - 1, expected) < FALSE_ALARM and (count == 1 or count > 3 * heaped):
            found.append(code)
    return np.flatnonzero(np.isin(values, found))


def _count_beyond_gap(falling: np.ndarray, chance: float, least_scale: float, eligible: np.ndarray) -> int:
    """How many of the largest values lie beyond a gap that an exponential tail would not leave.

    In such a tail the spacing j·(y[j] − y[j+1]) is exponential too (Rényi), so its ratio t to the mean of the next k
    is exceeded with chance (1 + t/k)^−k. On logs this allows for a tail as heavy as a power law.
    """
    spacings = -np.diff(falling) * np.arange(1, len(falling))
    for at in np.flatnonzero(eligible)[::-1]:
        below = spacings[at + 1 : at + 1 + _TAIL]
        ratio = spacings[at] / max(below.mean(), least_scale) if len(below) else 0
        if (1 + ratio / max(len(below), 1)) ** -len(below) < chance / (at + 1) ** 2:
            return int(at + 1)
    return 0


def far_off(values: np.ndarray, chance: float = FALSE_ALARM) -> np.ndarray:
    """The few sizes that are several times larger or smaller than the rest, beyond the skew of the rest."""
    sizes = np.abs(values)
    at = np.flatnonzero(sizes > 0)
    if len(at) < 5:
        return at[:0]
    middle, counts, most = np.median(sizes[at]), _are_counts(values), _most_strays(len(at))
    found = []
    for side in (1,) if (sizes == 0).any() else (1, -1):  # where there are zeros, nothing is too small
        logs = side * np.log(sizes[at] / middle)
        if logs.max() < np.log(_LEAST_RATIO):
            continue
        length = max(min(most + _TAIL + 1, 3 * len(at) // 4), 5)
        order = np.argpartition(-logs, length - 1)[:length]
        order = order[np.argsort(-logs[order])]
        falling, roots = logs[order], np.sqrt(sizes[at[order]])
        eligible = (falling[:most] >= np.log(_LEAST_RATIO)) & (-np.diff(falling)[:most] > np.log(1.25))
        eligible[1:] &= -np.diff(falling)[1:most] > np.log(2)  # several may be a stratum of their own
        if counts:
            eligible &= np.abs(np.diff(roots))[:most] > _POISSON_GAP
        # A tight column seldom strays this far at all, so it can afford a laxer test.
        tight = falling[0] > np.log(5) and np.ptp(np.quantile(logs, [0.1, 0.9])) < np.log(4)
        found += [at[order[: _count_beyond_gap(falling, chance * (10 if tight else 1), 0.05, eligible)]]]
    return np.concatenate([at[:0], *found])


def out_of_step(values: np.ndarray, others: list[np.ndarray]) -> tuple[int, np.ndarray]:
    """Which of the others the values are most nearly proportional to, if any is close; and the rows that are not."""

    def spread(sizes: np.ndarray) -> float:
        logs = np.log(sizes[sizes > 0])
        return float(np.ptp(np.quantile(logs, [0.15, 0.85]))) if len(logs) >= 8 else np.inf

    def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return np.divide(top, bottom, out=np.full(len(top), np.nan), where=(top > 0) & (bottom > 0))

    some = np.flatnonzero(values > 0)
    some = some[:: len(some) // 1000 + 1]
    spreads = [spread(ratio(values[some], each[some])) for each in others]
    if min(spreads, default=np.inf) >= min(np.log(2), 0.6 * spread(values[some])):
        return 0, some[:0]
    partner = int(np.argmin(spreads))
    ratios = ratio(values, others[partner])
    found = far_off(ratios)
    usual = np.nanmedian(ratios)
    found = found[np.abs(np.log(ratios[found] / usual)) > np.log(5)]
    if _are_counts(values):
        found = found[np.abs(np.sqrt(values[found]) - np.sqrt(usual * others[partner][found])) > _POISSON_GAP]
        zeros = np.flatnonzero((values == 0) & (usual * others[partner] >= 5))
        found = np.r_[found, zeros] if len(zeros) <= _FEW else found
    return partner, found


def wrong_sign(values: np.ndarray) -> np.ndarray:
    """The few values on the other side of zero, in a column that comes nowhere near it."""
    known = values[~np.isnan(values)]
    if len(known) < 10:
        return np.empty(0, dtype=int)
    signed = values * np.sign(np.median(known))
    odd, usual = np.flatnonzero(signed < 0), signed[signed >= 0]
    clear = len(odd) <= _most_strays(len(known)) and usual.min() > np.median(usual) / 2
    return odd if clear else odd[:0]


def spikes(values: np.ndarray, series: np.ndarray, *, ends: bool) -> tuple[np.ndarray, np.ndarray]:
    """Values far above or below both neighbours, for a series that rough; and those neighbours' positions.

    The values come in order within each `series`. The residual is the log of a value less the mean log of
    its neighbours, and is judged by Student's t against the others, with some weight from other series.
    Among small counts it is taken on square roots, which scatter alike at every size.
    """
    counts = _are_counts(values)
    at = np.flatnonzero(values >= 0 if counts else values > 0)
    at = at[np.bincount(series[at], minlength=series.max() + 1)[series[at]] >= 4]
    sizes, series, place = values[at] + counts, series[at], np.arange(len(at))
    first, last = np.diff(series, prepend=-1) != 0, np.diff(series, append=-1) != 0
    beside = np.array([np.where(first, place + 2, place - 1), np.where(last, place - 2, place + 1)])
    steps = np.log(sizes / sizes[beside])
    residual, inner = steps.mean(axis=0), ~(first | last)
    suspect = (np.abs(residual) > np.log(4)) & (np.abs(steps).min(axis=0) > np.log(2.5))
    suspect &= (steps.prod(axis=0) > 0) & (values[at] > 0) & (inner | ends)
    suspect &= ~first | (residual > 0)  # a fishery may start from next to nothing
    small = counts & (sizes[beside].mean(axis=0) < _SMALL_COUNT)
    if counts:
        roots = np.sqrt(sizes) - np.sqrt(sizes[beside])
        suspect &= np.abs(roots).min(axis=0) > _POISSON_GAP
        residual = np.where(small, roots.mean(axis=0), residual)
        inner &= sizes[beside].sum(axis=0) > 3  # runs of zeros say nothing of roughness
    if not suspect.any():  # most series, which are thus spared an import
        return at[:0], np.empty((0, 2), dtype=int)
    from scipy.special import stdtr

    found = []
    for each in sorted(np.flatnonzero(suspect), key=lambda each: -abs(residual[each]))[:100]:
        usable, same = inner & (np.abs(place - each) > 1) & (small == small[each]), series == series[each]
        own, rest = residual[usable & same], residual[usable & ~same]
        borrowed = min(len(rest), 40 if small[each] else 10)
        if (weight := len(own) + borrowed) < _FEW:
            continue
        pooled = (len(own) * _robust_variance(own) + borrowed * _robust_variance(rest)) / weight
        nearby = residual[usable & same & (np.abs(place - each) <= 8)]  # a dwindling fishery is rougher
        variance = max(pooled, _robust_variance(nearby), _POISSON_VARIANCE if small[each] else 0.01)
        t = abs(residual[each]) / np.sqrt(variance)
        if 2 * stdtr(0.6 * weight, -t) < FALSE_ALARM / len(at):  # neighbouring residuals share values
            found.append(each)
    return at[found], at[beside[:, found]].T


def _robust_variance(residuals: np.ndarray) -> float:
    """The mean square, with each residual capped at five times the median size."""
    sizes = np.abs(residuals)
    return float(np.mean(np.minimum(sizes, 5 * np.median(sizes)) ** 2)) if len(sizes) else 0.0


def lone_times(times: np.ndarray, *, whole_years: bool) -> np.ndarray:
    """The few times, in years, that lie long before or after all the rest."""
    at = np.flatnonzero(~np.isnan(times))
    if len(at) < 5:
        return at[:0]
    most, found = _most_strays(len(at)), []
    for side in (1, -1):
        order = at[np.argsort(-side * times[at], kind="stable")]
        falling = side * times[order]
        gaps = -np.diff(falling)
        if whole_years:  # many rows share a year, so the steps between years are the only guide
            steps = [gaps[to:][gaps[to:] > 0][:10].max(initial=1) for to in range(1, min(most, 20) + 1)]
            count = np.flatnonzero(gaps[: len(steps)] > 4 * np.array(steps)).max(initial=-1) + 1
        else:
            tail = falling[: max(3 * len(at) // 4, 5)]
            count = _count_beyond_gap(tail, FALSE_ALARM, 0.05, gaps[:most] > 0.75)
        found.append(order[:count])
    return np.concatenate(found)


def out_of_order(times: np.ndarray) -> np.ndarray:
    """In a column that runs in order, the few times that are most of a year out from both neighbours."""
    at = np.flatnonzero(~np.isnan(times))
    before, own, after = times[at[:-2]], times[at[1:-1]], times[at[2:]]
    if len(at) < 20 or np.mean(np.diff(times[at]) < 0) > 0.1:
        return at[:0]
    step = np.median(np.diff(times[at]))  # one series may start a step before the last one ended
    out = np.maximum(own - after, before - own) > max(0.75, 1.5 * step)
    odd = out & (after >= before) & (after - before <= max(1, 2 * step))
    return at[1:-1][odd] if odd.sum() <= _FEW else at[:0]


def lone_years(years: np.ndarray) -> np.ndarray:
    """The only row of its year, where the years around it have many."""
    known, first, rows = np.unique(years, return_index=True, return_counts=True)
    first, rows = first[~np.isnan(known)], rows[~np.isnan(known)]
    if len(rows) < _FEW:
        return first[:0]
    padded = np.r_[rows[1], rows, rows[-2]]
    return first[(rows == 1) & (np.minimum(padded[:-2], padded[2:]) >= 15)]
