"""Selectivity at length (cm): the ogives, and the shapes that fall again."""

from dataclasses import replace
from math import log

from sharkstock.core.inputs import POSITIVE, PROPORTION, Limits
from sharkstock.core.numerics import TINY, Array, jnp, special
from sharkstock.curves.curve import AGE, LENGTH, Curve, Trait
from sharkstock.curves.gillnets import GILLNETS
from sharkstock.curves.ogives import LOG_19, OGIVES, knife_edge, logistic

_LOGIT = Trait(search=(-10, 10))
_LOG_WIDTH = Trait("log cm²", search=(-2, 15))
_LOG_AGE_WIDTH = Trait("log years²", guess=2, search=(-4, 12))
_BELOW_ONE = Trait("", Limits(0, 1, open_above=True), search=(0, 0.99))
_HEIGHT = Trait("", POSITIVE, guess=0.8, search=(0.01, 5))


def double_normal(
    length: Array,
    peak: Array,
    top_logit: Array,
    log_ascending_width: Array,
    log_descending_width: Array,
    first_logit: Array | None = None,
    last_logit: Array | None = None,
    first_length: Array | None = None,
    height: Array | None = None,
    relative_last_logit: Array | None = None,
    least_plateau: Array | None = None,
) -> Array:
    """Two half-normal limbs joined by a plateau, as in Stock Synthesis. `length` is the grid of bins.

    A limb is 1 − depth × d(L) / d(end), where d(L) = 1 − exp(−(L − top)² / e^log_width) and `top` is its edge of the
    plateau. Unpinned, it is 1 − d(L). Steep logistics join the limbs to the plateau, so that the curve is smooth.

    `first_logit` and `last_logit` pin the curve at `first_length` and at the last bin. Below
    `first_length` it falls with the square of length. `height` is that of the plateau, and leaves
    the pinned ends as they are. `relative_last_logit` pins the last bin at a share of `height` instead.
    The plateau is at least `least_plateau` long, or by default the step between the first two bins.
    """
    first = length[0] if first_length is None else first_length
    plateau_start = peak + (length[1] - length[0] if least_plateau is None else least_plateau)
    plateau_end = plateau_start + (0.99 * length[-1] - plateau_start) * special.expit(top_logit)
    x = jnp.maximum(length, first)

    def limb(
        top: Array, log_width: Array, end: Array, end_logit: Array | None, height: Array | None
    ) -> Array:
        drop, drop_at_end = (-jnp.expm1(-((at - top) ** 2) / jnp.exp(log_width)) for at in (x, end))
        if end_logit is None:
            return 1 - drop
        depth = special.expit(-end_logit) if height is None else 1 - special.expit(end_logit) / height
        return 1 - depth * drop / (drop_at_end + TINY)

    def joiner(point: Array) -> Array:
        return special.expit(20 * (x - point) / (1 + jnp.abs(x - point)))

    rise = limb(peak, log_ascending_width, first, first_logit, height)
    last = (last_logit, height) if relative_last_logit is None else (relative_last_logit, None)
    fall = limb(plateau_end, log_descending_width, length[-1], *last)
    joined = rise * (1 - joiner(peak)) + joiner(peak) * (1 - joiner(plateau_end) * (1 - fall))
    selected = jnp.maximum(joined if height is None else height * joined, 0)
    return selected if first_length is None else selected * (length / x) ** 2


def dogleg(x: Array, length: Array, first: Array, middle: Array, last: Array) -> Array:
    """A ratio whose log runs straight from `first` in the first bin to `middle` at `length`, then to `last`."""
    before, after = (x - x[0]) / (length - x[0]), (x - length) / (x[-1] - length)
    log_ratio = jnp.where(x <= length, first + before * (middle - first), middle + after * (last - middle))
    return jnp.exp(log_ratio)


def dome(length: Array, peak: Array, width: Array, asymptote: Array) -> Array:
    """A dome that is 1 at `peak` and falls to a plateau of 4a / (1 + 3a), a = `asymptote` (Leigh 2015, eq. 5.10):

    S = 4 / (1 + 3a) × (a + (1 − a) / (1 + u)) / (1 + (1 − a) / ((1 + 3a) u)),  u = 19^((L − peak) / width)
    """
    rise_middle = peak - width * jnp.log((1 + 3 * asymptote) / (1 - asymptote)) / LOG_19
    fall = asymptote + (1 - asymptote) * logistic(length, peak, -width)
    return 4 / (1 + 3 * asymptote) * logistic(length, rise_middle, width) * fall


def double_logistic(length: Array, up50: Array, up_width: Array, down50: Array, down_width: Array) -> Array:
    """A rising logistic times a falling one, scaled to 1 in the highest bin (Pribac et al. 2002, A.16)."""
    product = logistic(length, up50, up_width) * logistic(length, down50, -down_width)
    return product / (product.max(axis=-1, keepdims=True) + TINY)


def double_logistic_by_slopes(
    length: Array,
    up50: Array,
    up_slope: Array,
    down50: Array,
    down_slope: Array,
    first_length: Array | float = 0.0,
    floor: Array | float = 0.0,
) -> Array:
    """S ∝ 1 / (1 + e^(−up_slope (L − up50))) / (1 + e^(down_slope (L − down50))) + floor, and 1 in the highest bin.

    Below `first_length` there is only the floor.
    """
    product = special.expit(up_slope * (length - up50)) * special.expit(down_slope * (down50 - length))
    product = product * (length >= first_length) + floor
    return product / (product.max(axis=-1, keepdims=True) + TINY)


_MIDDLE, _SLOPE = Trait("cm", step=20), Trait("per cm", step=0.05)
_DOUBLE_NORMAL = Curve(
    "double_normal",
    double_normal,
    {
        "peak": LENGTH,
        "top_logit": _LOGIT,
        "log_ascending_width": _LOG_WIDTH,
        "log_descending_width": _LOG_WIDTH,
        "first_logit": _LOGIT,
        "last_logit": _LOGIT,
        "first_length": LENGTH,
        "height": _HEIGHT,
        "least_plateau": LENGTH,
    },
    optional=("first_logit", "last_logit", "first_length", "height", "least_plateau"),
    guess=lambda typical, spread: {
        "peak": typical,
        "top_logit": -1,
        "log_ascending_width": log(2 * spread**2),
        "log_descending_width": log(2 * spread**2),
        "first_logit": -5,
        "last_logit": 0,
        "relative_last_logit": 0,
    },
)
_WITH_RELATIVE_LAST_LOGIT = replace(
    _DOUBLE_NORMAL,
    parameters={
        "relative_last_logit" if name == "last_logit" else name: trait
        for name, trait in _DOUBLE_NORMAL.parameters.items()
    },
)

SELECTIVITY = (
    *OGIVES,
    Curve(
        "logistic",
        lambda x, l50, width, height=1: height * logistic(x, l50, width),
        {"l50": LENGTH, "width": LENGTH, "height": _HEIGHT},
        guess=OGIVES[0].guess,
    ),
    Curve("flat", lambda length: jnp.ones_like(length)),
    # The engine turns this age into each sex's mean length at that age.
    Curve("knife_edge", lambda x, length_at_age: knife_edge(x, length_at_age), {"length_at_age": AGE}),
    _DOUBLE_NORMAL,
    _WITH_RELATIVE_LAST_LOGIT,
    Curve(
        "double_normal_in_age",
        double_normal,
        {
            "peak": Trait("years", POSITIVE, guess=5),
            "top_logit": replace(_LOGIT, guess=-1),
            "log_ascending_width": _LOG_AGE_WIDTH,
            "log_descending_width": _LOG_AGE_WIDTH,
            "first_logit": replace(_LOGIT, guess=-5),
            "last_logit": _LOGIT,
            "height": _HEIGHT,
        },
        "age",
        ("first_logit", "last_logit", "height"),
    ),
    *GILLNETS.values(),
    # With theta2, "gamma" is Kirkwood and Walker's curve, as shark assessments call it.
    replace(GILLNETS["kirkwood_walker"], form="gamma", guess=lambda typical, spread: {"theta2": spread**2}),
    Curve(
        "dome",
        lambda x, peak, width, plateau: dome(x, peak, width, plateau / (4 - 3 * plateau)),
        {"peak": LENGTH, "width": LENGTH, "plateau": _BELOW_ONE},
        guess=lambda typical, spread: {"peak": typical, "width": 2 * spread, "plateau": 0.5},
    ),
    Curve(
        "dome",
        dome,
        {"peak": LENGTH, "width": LENGTH, "asymptote": _BELOW_ONE},
        guess=lambda typical, spread: {"peak": typical, "width": 2 * spread, "asymptote": 0.2},
    ),
    Curve(
        "double_logistic",
        double_logistic,
        dict.fromkeys(["up50", "up_width", "down50", "down_width"], LENGTH),
        guess=lambda typical, spread: {
            "up50": typical - spread,
            "up_width": 2 * spread,
            "down50": typical + 2 * spread,
            "down_width": 2 * spread,
        },
    ),
    Curve(
        "double_logistic",
        double_logistic_by_slopes,
        {"up50": _MIDDLE, "up_slope": _SLOPE, "down50": _MIDDLE, "down_slope": _SLOPE}
        | {"first_length": LENGTH, "floor": Trait("", PROPORTION)},
        optional=("first_length", "floor"),
        guess=lambda typical, spread: {
            "up50": typical - spread,
            "up_slope": 1.5 / spread,
            "down50": typical + 2 * spread,
            "down_slope": 1.5 / spread,
        },
    ),
    Curve(
        "falling_logistic",
        lambda x, l50, width, height=1: height * logistic(x, l50, -width),
        {"l50": LENGTH, "width": LENGTH, "height": _HEIGHT},
        optional=("height",),
        guess=lambda typical, spread: {"l50": typical + spread, "width": 1.5 * spread},
    ),
)

AGE_SELECTIVITY = tuple(curve for curve in SELECTIVITY if curve.of == "age")

#: The same curves for what cannot pass 1, such as the share that is kept.
SHARES = tuple(
    replace(curve, parameters={**curve.parameters, "height": Trait("", PROPORTION, guess=0.8)})
    if "height" in curve.parameters
    else curve
    for curve in SELECTIVITY
)

DOGLEG = Curve("dogleg", dogleg)
