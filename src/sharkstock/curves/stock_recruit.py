"""Stock-recruit curves, as pup survival g relative to the unfished stock's.

Recruits are R = R₀ d g(d), at depletion d = S / S₀. At equilibrium that survival just makes up for fishing,
g(d) = 1 / SPR, so each curve also states its inverse. The tests hold each pair to that.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sharkstock.core.inputs import POSITIVE, Limits
from sharkstock.core.numerics import TINY, Array, jnp
from sharkstock.curves.curve import Trait

Number = Array | float


class Shape(NamedTuple):
    """A curve with its parameters filled in."""

    survival: Callable[[Array], Array]  # g(d)
    depletion_at: Callable[[Array], Array]  # the equilibrium d at an SPR, or 0 if there is none


@dataclass(frozen=True)
class StockRecruit:
    """shape: takes the unfished stock's pups per recruit, S₀ / R₀, and the keys that were given.
    keys: the trait of each, and its meaning for the manual.
    one_of: exactly one of these keys must be given. The rest are optional.
    counts_pups: spawning output must be a number of pups, and above one for each recruit.
    overcompensates: recruits may peak below S₀ by enough to carry a recovering stock past its unfished size.
    """

    shape: Callable[..., Shape]
    keys: Mapping[str, tuple[Trait, str]]
    one_of: tuple[str, ...]
    counts_pups: bool = False
    overcompensates: bool = False


def beverton_holt(
    pups_per_recruit: Number,
    steepness: Number | None = None,
    compensation: Number = 1.0,
    compensation_limit: Number = 1 / TINY,
) -> Shape:
    """g = min(r / (1 + (r − 1) d), limit), with compensation r = 4h / (1 − h) at steepness h.

    At h = 1, recruitment is R₀ whatever the stock. Beverton and Holt (1957), with the limit of Leigh (2015, eq. 2.3).
    """
    least = 1 / compensation if steepness is None else (1 - steepness) / (4 * steepness)  # 1 / r
    return Shape(
        lambda depletion: jnp.minimum(1 / (least + (1 - least) * depletion + TINY), compensation_limit),
        lambda spr: jnp.where(spr * compensation_limit >= 1, jnp.maximum((spr - least) / (1 - least), 0), 0),
    )


def ricker(pups_per_recruit: Number, steepness: Number | None = None, compensation: Number = 1.0) -> Shape:
    """g = r^(1 − d), with compensation r = (5h)^(5/4) at steepness h (Ricker 1954)."""
    log_r = jnp.log(compensation) if steepness is None else 1.25 * jnp.log(5 * steepness)
    return Shape(
        lambda depletion: jnp.exp(log_r * (1 - depletion)),
        lambda spr: jnp.maximum(1 + jnp.log(spr + TINY) / log_r, 0),
    )


def survival_based(pups_per_recruit: Number, z_frac: Number, beta: Number = 1.0) -> Shape:
    """g = exp(z_frac z₀ (1 − d^β)), with unfished pup mortality z₀ = ln(S₀ / R₀) (Taylor et al. 2013)."""
    relief = z_frac * jnp.log(pups_per_recruit)

    def depletion_at(spr: Array) -> Array:
        powered = 1 + jnp.log(spr + TINY) / relief
        return jnp.where(powered > 0, jnp.maximum(powered, TINY) ** (1 / beta), 0)

    return Shape(lambda depletion: jnp.exp(relief * (1 - (depletion + TINY) ** beta)), depletion_at)


_ABOVE_ONE = Trait("", Limits(1, open_below=True), guess=3)
_STEEPNESS = "The share of unfished recruitment at a fifth of unfished spawning output."
_COMPENSATION = (
    _ABOVE_ONE,
    "In place of steepness: pup survival in an empty stock over that in an unfished one.",
)

STOCK_RECRUIT = {
    "beverton_holt": StockRecruit(
        beverton_holt,
        {
            "steepness": (Trait("", Limits(0.2, 1, True), 0.2, 0.4, search=(0.2, 1 - 1e-6)), _STEEPNESS),
            "compensation": _COMPENSATION,
            "compensation_limit": (
                _ABOVE_ONE,
                "Pup survival never rises above this multiple of its unfished value.",
            ),
        },
        one_of=("steepness", "compensation"),
    ),
    "ricker": StockRecruit(
        ricker,
        {
            "steepness": (Trait("", Limits(0.2, open_below=True), 0.2, 0.4, search=(0.2, 3)), _STEEPNESS),
            "compensation": _COMPENSATION,
        },
        one_of=("steepness", "compensation"),
        overcompensates=True,
    ),
    "survival_based": StockRecruit(
        survival_based,
        {
            "z_frac": (
                Trait("", Limits(0, 1, True), 0.3, 0.4),
                "The share of unfished pup mortality that is gone in an empty stock.",
            ),
            "beta": (Trait("", POSITIVE, guess=1), "The shape of the survival-based curve; 1 by default."),
        },
        one_of=("z_frac",),
        counts_pups=True,
    ),
}
