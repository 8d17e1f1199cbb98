"""Named parameters, fixed or estimated, with bounds, priors and sharing.

The optimiser sees only `position`: the estimated parameters, logged if they must be positive and
otherwise divided by a typical step, so that a change of 1 is a large one for each of them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import overload

import numpy as np

from sharkstock.core.distributions import Distribution
from sharkstock.core.draws import Uncertain, central, draws_of
from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array, in_numpy, jnp
from sharkstock.core.results import draw_name
from sharkstock.curves.curve import NEUTRAL, Trait
from sharkstock.estimation.computed import Derived, Formula, RandomVector, first_year
from sharkstock.estimation.time_varying import Lookup, TimeVarying

#: The quantity of every random effect in a result's table of parameters.
DEVIATE = "standard_deviate"

_PADDING = 1e-4  # keeps a soft bound finite at the bound itself
_INSIDE = 1e-6  # how far a bound stays from a limit that cannot be reached


@dataclass(frozen=True)
class Request:
    """A request to estimate a value. Requests with the same `name` are one parameter."""

    start: float | None = None
    lower: float | None = None
    upper: float | None = None
    prior: Distribution | None = None
    name: str | None = None
    prior_on: str | None = None  # with "log", an optimum takes its lognormal prior as a normal on the log


@dataclass(frozen=True)
class Parameter:
    quantity: str
    trait: Trait
    value: float | Uncertain  # the start, if it is estimated
    labels: Mapping[str, object] = field(default_factory=dict)
    request: Request | None = None
    lower: float = -inf
    upper: float = inf

    @property
    def name(self) -> str:
        return draw_name(self.quantity, self.labels)

    @property
    def stated(self) -> bool:
        """False for a neutral default that a model filled in, such as a multiplier of 1."""
        return self.trait is not NEUTRAL

    @property
    def prior(self) -> Distribution | None:
        return self.request.prior if self.request else None


class Parameters:
    """Every number of a model, each in a numbered slot."""

    def __init__(self) -> None:
        self.all: list[Parameter] = []
        #: How the values that follow others are worked out, in order, each with the slots that it fills.
        self.computed: list[tuple[np.ndarray, Formula | TimeVarying]] = []
        self.derived: dict[int, Derived] = {}  # by slot, as is the next
        #: The values that vary in time. Each slot holds the first year's; its `slots` begin a year earlier.
        self.yearly: dict[int, Derived] = {}
        self.soft: list[int] = []  # the slots that are pushed gently from their bounds
        self.vectors: list[RandomVector] = []
        self._shared: dict[str, int] = {}

    def add(self, given: float | Uncertain | Request, quantity: str, trait: Trait, **labels: object) -> int:
        """Register a value and return its slot."""
        if not isinstance(given, Request):
            self.all.append(Parameter(quantity, trait, given, labels))
        elif given.name in self._shared:
            return self._share(given, quantity, trait)
        else:
            if given.name:
                self._shared[given.name] = len(self.all)
            self.all.append(_estimated(given, quantity, trait, labels))
        return len(self.all) - 1

    def _fill(self, shape: tuple[int, ...], how: Formula | TimeVarying) -> np.ndarray:
        """New slots. They have no names, as nothing can set them but the values that they follow."""
        slots = len(self.all) + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.all += [Parameter("", NEUTRAL, 0.0)] * slots.size
        self.computed.append((slots, how))
        return slots

    def derive(self, function: Callable[..., Array], derived: Derived) -> int:
        """The slot of a function of other values. If any of them varies in time, so does this."""
        if self.yearly.keys() & set(derived.slots):
            arguments = tuple(self.by_year(derived.slots).T)
            by_year = self._fill(arguments[0].shape, Formula(function, arguments))
            return self.add_yearly(replace(derived, slots=by_year))
        (slot,) = self._fill((1,), Formula(function, tuple(derived.slots[:, None]))).tolist()
        self.derived[slot] = derived
        return slot

    def add_yearly(self, value: Derived) -> int:
        """Its slot rests on those of every year, so that it counts as estimated if any year's value is."""
        (slot,) = self._fill((1,), Formula(first_year, (value.slots,))).tolist()
        self.yearly[slot] = value
        return slot

    def by_year(self, slots: np.ndarray) -> np.ndarray:
        """These slots in each year, from the one before the first. There is one row if no value at all varies."""
        years = len(next(iter(self.yearly.values())).slots) if self.yearly else 1
        found = np.repeat(slots[None], years, axis=0)
        for slot in self.yearly.keys() & set(slots.flat):
            found[:, slots == slot] = self.yearly[slot].slots[:, None]
        return found

    def vary(self, value: TimeVarying) -> np.ndarray:
        """The slots of a value by year. Years that must have the same value have the same slots."""
        slots = value.base_by_year
        if not (value.effects or value.trend):
            return slots
        designs = [each.design for each in value.effects] + ([value.trend.years] if value.trend else [])
        rows = np.column_stack([slots.reshape(value.years, -1), *designs])
        _, first, alike = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        return self._fill(slots.shape, value)[first[alike.ravel()]]

    def _share(self, request: Request, quantity: str, trait: Trait) -> int:
        slot = self._shared[str(request.name)]
        first = self.all[slot]
        assert first.request
        if (first.trait.unit, first.trait.limits) != (trait.unit, trait.limits):
            raise refuse("", f"'{request.name}' names both {first.quantity} and {quantity}. Rename one.")
        stated = {key: value for key, value in vars(request).items() if value is not None}
        for key, value in stated.items():
            if getattr(first.request, key) not in (None, value):
                raise refuse("", f"the shared parameter '{request.name}' has two values of {key}. Keep one.")
        merged = replace(first.request, **stated)
        self.all[slot] = _estimated(merged, first.quantity, first.trait, first.labels)
        return slot

    @property
    def free(self) -> np.ndarray:
        return np.array([slot for slot, each in enumerate(self.all) if each.request], dtype=int)

    @property
    def moving(self) -> np.ndarray:
        """The slots that are estimated, or derived from one that is."""
        slots = self.free.tolist()
        for computed, how in self.computed:
            if np.isin(how.inputs, slots).any():
                slots.extend(computed.flat)
        return np.array(slots, dtype=int)

    def behind(self, slots: Sequence[int] | np.ndarray) -> np.ndarray:
        """Which of the estimated parameters are in these slots, or set the values that are."""
        found = np.asarray(slots, dtype=int).ravel()
        for computed, how in reversed(self.computed):
            if np.isin(computed, found).any():
                found = np.union1d(found, how.inputs)
        return np.isin(self.free, found)

    @property
    def random(self) -> np.ndarray:
        """Which of the estimated parameters are random effects."""
        return np.isin(self.free, [slot for each in self.vectors for slot in each.slots.flat])

    @property
    def integrated_vectors(self) -> list[RandomVector]:
        return [each for each in self.vectors if each.is_integrated]

    @property
    def integrated(self) -> np.ndarray:
        """Which of the estimated parameters are integrated out."""
        return np.isin(self.free, [slot for each in self.integrated_vectors for slot in each.slots.flat])

    @property
    def estimated(self) -> list[Parameter]:
        return [each for each in self.all if each.request]

    @property
    def uncertain(self) -> list[Parameter]:
        return [each for each in self.all if isinstance(each.value, Uncertain)]

    def central_values(self) -> np.ndarray:
        return self.completed(np.array([central(each.value) for each in self.all]))

    def completed(self, values: Array) -> np.ndarray:
        """Values by slot, with the derived ones worked out from the rest."""
        values = np.array(values)
        with in_numpy(), np.errstate(all="ignore"):
            for draw in np.atleast_2d(values):
                for slots, how in self.computed:
                    draw[slots] = how.evaluate(draw.__getitem__)
        return values

    def drawn_values(self, count: int) -> np.ndarray:
        """Every slot's value in each of the first `count` draws."""
        return self.completed(np.column_stack([draws_of(each.value, count) for each in self.all]))

    @property
    def logged(self) -> np.ndarray:
        return np.array([each.trait.logged for each in self.estimated], dtype=bool)

    @property
    def steps(self) -> np.ndarray:
        return np.array([each.trait.step for each in self.estimated], dtype=float)

    def to_position(self, values: Array) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.logged, np.log(values), values / self.steps)

    @overload
    def from_position(self, position: np.ndarray) -> np.ndarray: ...
    @overload
    def from_position(self, position: Array, steps: Array | None = None) -> Array: ...
    def from_position(self, position: Array, steps: Array | None = None) -> Array:
        """Compiled code that takes `steps` as an argument can serve models whose steps differ."""
        logged, steps = self.logged, self.steps if steps is None else steps
        xp = np if isinstance(position, np.ndarray) and isinstance(steps, np.ndarray) else jnp
        return xp.where(logged, xp.exp(xp.where(logged, position, 0.0)), position * steps)

    def start(self) -> np.ndarray:
        return self.to_position(self.central_values()[self.free])

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = np.array([(each.lower, each.upper) for each in self.estimated]).reshape(-1, 2).T
        return self.to_position(lower), self.to_position(upper)

    def prior_penalty(self, position: Array, steps: Array | None = None) -> Array:
        """Minus the log of the priors' density, on the parameters' own scales and less its constant."""
        values = self.from_position(position, steps)
        penalty = jnp.zeros(())
        for prior in dict.fromkeys(each.prior for each in self.estimated if each.prior):
            slots = np.flatnonzero([each.prior == prior for each in self.estimated])
            penalty -= prior.log_kernel(values[slots]).sum()
        return penalty - self.log_jacobian(position, steps) if self.medians_on_log else penalty

    def soft_penalty(self, lookup: Lookup) -> Array:
        """−Σ ln(4 (x − lower + c) (upper − x + c) / (upper − lower)²), with c = 0.0001: nothing midway between them."""
        requests = [each for slot in self.soft if (each := self.all[slot].request)]
        lower, upper = np.array([(each.lower, each.upper) for each in requests], dtype=float).T
        x = lookup(np.array(self.soft))
        return -jnp.log(4 * (x - lower + _PADDING) * (upper - x + _PADDING) / (upper - lower) ** 2).sum()

    @property
    def medians_on_log(self) -> dict[int, float]:
        """By place in the position, the median of each prior that is taken on the log scale."""
        return {
            place: each.prior.arguments[0]
            for place, each in enumerate(self.estimated)
            if each.prior and each.request and each.request.prior_on == "log"
        }

    def log_jacobian(self, position: Array, steps: Array | None = None) -> Array:
        """What `prior_penalty` leaves out of those priors, and a posterior needs back."""
        places, medians = map(np.array, zip(*self.medians_on_log.items(), strict=True))
        return jnp.log(self.from_position(position, steps)[places] / medians).sum()


def _estimated(request: Request, quantity: str, trait: Trait, labels: Mapping[str, object]) -> Parameter:
    limits, prior = trait.limits, request.prior
    lowest = limits.lowest + (_INSIDE if limits.open_below and not trait.logged else 0)
    highest = limits.highest - (_INSIDE if limits.open_above else 0)
    lower = trait.search[0] if request.lower is None else request.lower
    upper = trait.search[1] if request.upper is None else request.upper
    start = request.start
    if prior:
        low, middle, high = prior.quantile(np.array([0.0, 0.5, 1.0]))
        margin = 0 if prior.family in ("normal", "uniform") else _INSIDE * (middle - low)
        lowest, highest = max(lowest, low + margin), min(highest, high - margin)
        start = float(middle) if start is None else start
    if start is not None:  # a stated start outranks a bound that the user did not state
        lower = min(lower, start) if request.lower is None else lower
        upper = max(upper, start) if request.upper is None else upper
    lower, upper = max(lower, lowest), min(upper, highest)
    if not lower < upper:
        raise refuse("", f"the bounds leave no room ({lower:g} to {upper:g}). Widen them or fix the value.")
    if request.start is not None and not lower <= request.start <= upper:
        raise refuse("start", f"{start:g} is outside its bounds or prior, {lower:g} to {upper:g}. Move it.")
    if start is None:
        start = trait.guess
        if start is None or not lower < start < upper:
            start = (lower + upper) / 2 if np.isfinite(lower + upper) and lower != 0 else start
    if start is None:
        raise refuse("start", "is needed to estimate this value. Write { start = … }.")
    name = request.name or quantity
    shown = {} if request.name else labels
    return Parameter(name, trait, float(np.clip(start, lower, upper)), shown, request, lower, upper)
