"""Indirect estimators of natural mortality (per year), as plain functions that broadcast.

A formula's arguments name what it needs: `linf`, `birth_length` and `length` (cm), the von Bertalanffy `k`
(per year), `age`, `max_age` and `age_at_maturity` (years), `temperature` (°C), live `weight` (kg) and
`dry_weight_share`. docs/mortality.md says what each coefficient was checked against.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from inspect import signature

import numpy as np

#: Dry weight over live weight, as McAuley et al. (2005, §4.2.4) quote it for sharks.
DRY_WEIGHT_SHARE = 0.2


@dataclass(frozen=True)
class Estimator:
    source: str
    formula: Callable[..., np.ndarray]

    @cached_property
    def needs(self) -> tuple[str, ...]:
        return tuple(signature(self.formula).parameters)

    @property
    def varies_with_age(self) -> bool:
        return not {"age", "length", "weight"}.isdisjoint(self.needs)

    def __call__(self, life: Mapping[str, np.ndarray]) -> np.ndarray:
        """M from whichever of these traits the formula needs."""
        return self.formula(**{name: life[name] for name in self.needs})


def _pauly(linf: np.ndarray, k: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """log₁₀ M = −0.0066 − 0.279 log₁₀ L∞ + 0.6543 log₁₀ K + 0.4634 log₁₀ T."""
    return 10**-0.0066 * linf**-0.279 * k**0.6543 * temperature**0.4634


def _chen_watanabe(age: np.ndarray, linf: np.ndarray, k: np.ndarray, birth_length: np.ndarray) -> np.ndarray:
    """M = K / (1 − (1 − b) exp(−K a)) up to senescence, then K / (1 − b (1 − x + x²/2)); NaN once that is negative.

    b = L₀ / L∞, and x = K a − ln((1 − b) / b) is K times the years since senescence began.
    """
    at_birth = birth_length / linf
    past_onset = k * age - np.log((1 - at_birth) / at_birth)
    growing = 1 - (1 - at_birth) * np.exp(-k * age)
    senescent = 1 - at_birth * (1 - past_onset + past_onset**2 / 2)
    share = np.where(past_onset <= 0, growing, senescent)
    return k / np.where(share > 0, share, np.nan)


ESTIMATORS = {
    "pauly": Estimator("Pauly (1980)", _pauly),
    "hoenig_fish": Estimator("Hoenig (1983), fish", lambda max_age: np.exp(1.46) * max_age**-1.01),
    "hoenig_cetacean": Estimator("Hoenig (1983), cetaceans", lambda max_age: np.exp(0.941) * max_age**-0.873),
    "hoenig_combined": Estimator("Hoenig (1983), all groups", lambda max_age: np.exp(1.44) * max_age**-0.982),
    "hoenig_simple": Estimator("Hoenig (1983), simplified", lambda max_age: 4.3 / max_age),
    "jensen_maturity": Estimator("Jensen (1996), maturity", lambda age_at_maturity: 1.65 / age_at_maturity),
    "jensen_k": Estimator("Jensen (1996), 1.5 K", lambda k: 1.5 * k),
    "jensen_k_empirical": Estimator("Jensen (1996), 1.6 K", lambda k: 1.6 * k),
    "then_max_age": Estimator("Then et al. (2015), maximum age", lambda max_age: 4.899 * max_age**-0.916),
    "then_growth": Estimator("Then et al. (2015), growth", lambda linf, k: 4.118 * k**0.73 * linf**-0.33),
    "hamel_cope": Estimator("Hamel & Cope (2022), maximum age", lambda max_age: 5.4 / max_age),
    "hamel_cope_k": Estimator("Hamel & Cope (2022), growth", lambda k: 1.55 * k),
    "dureuil": Estimator(
        "Dureuil et al. (2021), regression", lambda max_age: np.exp(1.551) * max_age**-1.066
    ),
    "dureuil_survival": Estimator(
        "Dureuil et al. (2021), survival", lambda max_age: -np.log(0.0178) / max_age
    ),
    "peterson_wroblewski": Estimator(
        "Peterson & Wroblewski (1984)",
        lambda weight, dry_weight_share: 1.92 * (1000 * weight * dry_weight_share) ** -0.25,
    ),
    "chen_watanabe": Estimator("Chen & Watanabe (1989)", _chen_watanabe),
    "lorenzen": Estimator("Lorenzen (1996)", lambda weight: 3 * (1000 * weight) ** -0.288),
    "gislason": Estimator(
        "Gislason et al. (2010)", lambda length, linf, k: np.exp(0.55) * length**-1.61 * linf**1.44 * k
    ),
}
