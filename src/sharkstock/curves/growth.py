"""Mean length (cm) at age (years). A new curve is one entry in `GROWTH`.

Every curve rises from `birth_length` (L₀) at age 0 to `linf` (L∞). Its other parameters are its own: the k of one
curve is not that of another.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import factorial

import numpy as np

from sharkstock.core.inputs import POSITIVE, Limits
from sharkstock.core.numerics import Array, in_numpy, jnp
from sharkstock.curves.curve import Trait


@dataclass(frozen=True, kw_only=True)
class GrowthTrait(Trait):
    """`label` names the parameter in a report, and `meaning` is its entry in the manual."""

    label: str
    meaning: str


LINF = GrowthTrait("cm", POSITIVE, label="L∞", meaning="The asymptotic length (cm).")
BIRTH_LENGTH = GrowthTrait("cm", POSITIVE, label="length at birth", meaning="The length at age 0 (cm).")
K = GrowthTrait("per year", POSITIVE, guess=0.1, label="k", meaning="The growth coefficient (per year).")
#: The parameters that every curve has, with the same meaning.
END_LENGTHS = {"linf": LINF, "birth_length": BIRTH_LENGTH}


@dataclass(frozen=True)
class GrowthForm:
    """`formula(age, **parameters)` is the length, written with `jnp`. The rest are optional.

    start: starting values of its own parameters, from the k and the L∞ − L₀ of a von Bertalanffy curve like it.
        Any that it leaves out start at their trait's `guess`.
    inverse: `(length, **parameters)` gives the age, which is otherwise found by bisection.
    linf_through: `(younger, older, years_apart, **own parameters)` gives the L∞ of the curve through two lengths.
    has_t0: t₀, the age at zero length, is reported and may be given in place of L₀.
    """

    title: str
    formula: Callable[..., Array]
    parameters: Mapping[str, GrowthTrait]
    start: Callable[[float, float], Mapping[str, float]] = lambda k, span: {"k": k}
    inverse: Callable[..., Array] | None = None
    linf_through: Callable[..., Array] | None = None
    has_t0: bool = False

    @property
    def own_parameters(self) -> list[str]:
        return [name for name in self.parameters if name not in END_LENGTHS]

    def length(self, age: Array | float, values: Mapping[str, Array | float]) -> Array:
        """`values` may hold more than this curve's parameters."""
        return self.formula(age, **{name: values[name] for name in self.parameters})

    def age(self, length: Array | float, values: Mapping[str, Array | float]) -> np.ndarray:
        """Negative below the length at birth, and infinite from L∞ up."""
        with in_numpy(), np.errstate(all="ignore"):
            if self.inverse:
                return np.asarray(self.inverse(length, **{name: values[name] for name in self.parameters}))
            age = np.zeros(())
            for step in 2.0 ** np.arange(10, -42, -1):
                age = age + np.where(self.length(age, values) >= length, -step, step)
            dropped = np.isnan(self.length(1.0, values) + length)
            return np.select([dropped, length >= values["linf"]], [np.nan, np.inf], age)


def birth_length_from_t0(linf: Array | float, k: Array | float, t0: Array | float) -> Array:
    """L₀ = L∞ (1 − e^(k t₀)), for von Bertalanffy growth."""
    return -linf * jnp.expm1(k * t0)


def box_cox(ratio: Array | float, shape: Array | float) -> Array:
    """(ratio^b − 1) / b, which is ln(ratio) at b = 0."""
    logged = jnp.log(ratio)
    return logged * _over_x(jnp.expm1, [1 / factorial(n + 1) for n in range(8)], shape * logged)


def inverse_box_cox(scaled: Array, shape: Array | float) -> Array:
    """(1 + b × scaled)^(1/b), which is e^scaled at b = 0."""
    return jnp.exp(scaled * _over_x(jnp.log1p, [(-1) ** n / (n + 1) for n in range(8)], shape * scaled))


def _over_x(function: Callable[[Array], Array], series: list[float], x: Array) -> Array:
    """function(x) / x, by its power series near 0 so that its derivatives are right there too."""
    near = jnp.abs(x) < 0.01
    apart = jnp.where(near, 1.0, x)
    return jnp.where(near, sum(term * x**n for n, term in enumerate(series)), function(apart) / apart)


def _on_scale(
    title: str,
    scale: Callable[..., Array],
    unscale: Callable[..., Array],
    has_t0: bool = False,
    **shape: GrowthTrait,
) -> GrowthForm:
    """A curve that closes a constant share of its gap to L∞ each year, on a Box–Cox scale g of length:

    g(L / L₀) = g(L∞ / L₀) (1 − e^(−k × age))
    """

    def length(age: Array, linf: Array, k: Array, birth_length: Array, **shape: Array) -> Array:
        return birth_length * unscale(-scale(linf / birth_length, **shape) * jnp.expm1(-k * age), **shape)

    def age(length: Array, linf: Array, k: Array, birth_length: Array, **shape: Array) -> Array:
        closed = scale(length / birth_length, **shape) / scale(linf / birth_length, **shape)
        return -jnp.log1p(-jnp.minimum(closed, 1)) / k

    def linf_through(younger: Array, older: Array, years_apart: float, k: Array, **shape: Array) -> Array:
        return younger * unscale(-scale(older / younger, **shape) / jnp.expm1(-k * years_apart), **shape)

    parameters = {"linf": LINF, "k": K, "birth_length": BIRTH_LENGTH, **shape}
    return GrowthForm(title, length, parameters, inverse=age, linf_through=linf_through, has_t0=has_t0)


def growth_cessation(
    age: Array, linf: Array, max_rate: Array, cessation: Array, birth_length: Array
) -> Array:
    """The rate of growth falls logistically with age, from r (cm a year) to nothing (Maunder et al. 2018):

    dL/da = r / (1 + e^(c (a − a₅₀))),  so  L = L∞ − (r / c) ln(1 + e^(c (a₅₀ − a)))

    with r `max_rate` and c `cessation`. L(0) = L₀ sets c a₅₀ = ln(e^(c (L∞ − L₀) / r) − 1), as in Stock Synthesis.
    """
    span = cessation * (linf - birth_length) / max_rate
    midpoint = span + jnp.log(-jnp.expm1(-span))  # c a₅₀, without overflow
    return linf - max_rate / cessation * jnp.logaddexp(0, midpoint - cessation * age)


GROWTH = {
    # L = L∞ − (L∞ − L₀) e^(−k a)  (von Bertalanffy 1938)
    "von_bertalanffy": _on_scale("von Bertalanffy", lambda x: x - 1, lambda g: 1 + g, has_t0=True),
    # ln L = ln L∞ − (ln L∞ − ln L₀) e^(−k a)
    "gompertz": _on_scale("Gompertz", lambda x: jnp.log(x), lambda g: jnp.exp(g)),
    # 1/L = 1/L∞ − (1/L∞ − 1/L₀) e^(−k a)
    "logistic": _on_scale("logistic", lambda x: 1 - 1 / x, lambda g: 1 / (1 - g)),
    # L^b = L∞^b − (L∞^b − L₀^b) e^(−k a)  (Richards 1959; b is that of Schnute 1981, and of Stock Synthesis)
    "richards": _on_scale(
        "Richards",
        box_cox,
        inverse_box_cox,
        shape=GrowthTrait(
            limits=Limits(-10, 10),
            guess=1,
            label="shape",
            meaning="For Richards growth, the power of length: 1 is von Bertalanffy, 0 Gompertz and −1 logistic.",
        ),
    ),
    "growth_cessation": GrowthForm(
        "growth cessation",
        growth_cessation,
        {
            **END_LENGTHS,
            "max_rate": GrowthTrait(
                "cm per year",
                POSITIVE,
                guess=10,
                label="greatest rate",
                meaning="For growth cessation, the rate of growth before it slows (cm a year).",
            ),
            "cessation": GrowthTrait(
                "per year",
                POSITIVE,
                guess=1,
                label="cessation",
                meaning="For growth cessation, how abruptly growth stops (per year).",
            ),
        },
        start=lambda k, span: {"max_rate": k * span, "cessation": 2 * k},
    ),
}


def growth_traits() -> dict[str, GrowthTrait]:
    """The parameters of all the curves. Those that share a name share a trait."""
    return {name: trait for form in GROWTH.values() for name, trait in form.parameters.items()}
