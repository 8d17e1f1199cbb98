"""Fleets and surveys: which animals each meets, keeps and kills, in each of its blocks of years."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sharkstock.core.errors import refuse, suggest
from sharkstock.core.numerics import TINY, Array, jax, jnp
from sharkstock.curves.selectivity import DOGLEG
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.selectivity import Selection, Selections, with_discards
from sharkstock.population.options.blocks import Blocks
from sharkstock.population.options.builder import Builder, Sizes, values_in
from sharkstock.population.options.curve_choices import Curves
from sharkstock.population.options.curve_set import CurveSet, CurveSlots
from sharkstock.population.options.fleet_settings import DoglegSettings, FleetSettings, SameAs
from sharkstock.population.options.growth import Growth
from sharkstock.population.options.values import SEXES, fixed

_CURVES = ("selectivity", "age_selectivity", "retention", "discard_survival")


class Pattern(NamedTuple):
    """How one fleet fishes in some years."""

    fleet: FleetSettings
    selectivity: list[CurveSlots]
    age_selectivity: list[CurveSlots]
    retention: list[CurveSlots]
    discard_survival: list[CurveSlots]
    discard_mortality: np.ndarray
    dogleg: list[CurveSlots]


class Fleets:
    """The first of the `patterns` are the fleets as they are in the last year. Any others are earlier blocks."""

    def __init__(
        self,
        settings: Mapping[str, FleetSettings],
        availability: Curves | None,
        builder: Builder,
        growth: Growth,
        sizes: Callable[[str | None], Sizes],
    ) -> None:
        self.settings, self.layout, self.growth = settings, builder.layout, growth
        self.catch_multiplier, own, owners = [], {}, {}
        for name, fleet in settings.items():
            with builder.problems.gather(f"fleets.{name}"):
                if fleet.min_age > self.layout.ages[-1]:
                    raise refuse("min_age", "is beyond the plus age, so nothing would be caught.")
                owners[name] = {role: self._owner(name, role) for role in _CURVES}
                with builder.softly_bounded():
                    own[name] = self._by_year(name, builder, sizes(name))
                self.catch_multiplier.append(builder.single(fleet.catch_multiplier, fleet=name))
        available = builder.curves(availability, "availability", sizes(None)) if availability else []
        if len(own) < len(settings):  # the reasons have been gathered
            return
        self._set_patterns(own, owners)
        species = len(self.layout.species)
        self.curves = {name: each.selectivity for name, each in zip(settings, self.patterns, strict=False)}
        self.availability = CurveSet([available], species)
        self.selectivity, self.age_selectivity, self.retention, self.discard_survival, self.dogleg = (
            CurveSet([getattr(each, role) for each in self.patterns], species)
            for role in (*_CURVES, "dogleg")
        )

    def _owner(self, name: str, role: str) -> str:
        """The fleet whose curve this one uses."""
        chain, key = [name], f"{role}.same_as"
        while isinstance(shared := getattr(self.settings[chain[-1]], role), SameAs):
            if shared.same_as not in self.settings:
                hint = suggest(shared.same_as, self.settings)
                raise refuse(key, f"there is no fleet '{shared.same_as}'. {hint}")
            if shared.same_as in chain or getattr(self.settings[shared.same_as], role) is None:
                raise refuse(key, f"{' → '.join([*chain, shared.same_as])} never reaches a curve.")
            chain.append(shared.same_as)
        return chain[-1]

    def _by_year(self, name: str, builder: Builder, sizes: Sizes) -> dict[str, list]:
        """Each part of a `Pattern` that the fleet states itself, in every year."""
        fleet = self.settings[name]
        blocks, found = Blocks(fleet.blocks, name, builder, sizes), {}
        for role in _CURVES:
            given = getattr(fleet, role)
            curves = builder.curves(given, role, sizes, fleet=name) if isinstance(given, tuple) else []
            found[role] = blocks.curves(role, curves)
        lethal = builder.by_species(fleet.discard_mortality or fixed("discard_mortality", 1), fleet=name)
        dogleg = blocks.curves("dogleg", [_dogleg(fleet.dogleg, builder, name)] if fleet.dogleg else [])
        by_year = blocks.discard_mortality(lethal)
        if fleet.discard_survival and (builder.central(np.array(by_year)) == 1).all():
            builder.problems.warn(
                f"Fleet {name} has a discard_mortality of 1, so no discard survives, whatever its discard_survival. "
                "Write 0 for the curve alone to decide."
            )
        return {**found, "discard_mortality": by_year, "dogleg": dogleg}

    def _set_patterns(self, own: Mapping[str, dict[str, list]], owners: Mapping[str, dict[str, str]]) -> None:
        self.patterns: list[Pattern] = []
        places: dict[tuple[int, ...], int] = {}
        pattern_of = np.zeros((len(self.layout.years), len(own)), dtype=int)
        for year in reversed(range(len(pattern_of))):
            for at, (name, fleet) in enumerate(self.settings.items()):
                owner = owners[name] | {"discard_mortality": name, "dogleg": owners[name]["selectivity"]}
                pattern = Pattern(fleet, **{part: own[of][part][year] for part, of in owner.items()})
                pattern_of[year, at] = places.setdefault((at, *map(id, pattern)), len(places))
                if len(places) > len(self.patterns):
                    self.patterns.append(pattern)
        #: By year and fleet; None if no fleet ever changes.
        self.pattern_of = pattern_of if len(self.patterns) > len(own) else None

    def _evaluate(self, curves: CurveSet, values: SlotValues) -> Selection:
        lengths, ages = self.layout.bins.midpoints, self.layout.ages
        return Selection(*curves.evaluate(values, lengths, ages, self.growth.mean_length))

    def caught(self, values: SlotValues) -> Selection:
        """Selectivity times availability, of every pattern."""
        ages, patterns, selected = self.layout.ages, self.patterns, self._evaluate(self.selectivity, values)
        if self.dogleg.forms:
            bent = selected.by_length * self._evaluate(self.dogleg, values).by_length
            has_one = np.array([bool(each.dogleg) for each in patterns])[:, None, None]
            peak = jnp.where(has_one, bent.max(axis=(2, 3), keepdims=True) + TINY, 1)
            selected = selected._replace(by_length=bent / peak)
        if self.age_selectivity.forms:
            selected = selected.times(self._evaluate(self.age_selectivity, values))
        in_range = [
            (ages >= fleet.min_age) & (ages <= (ages[-1] if fleet.max_age is None else fleet.max_age))
            for fleet, *_ in patterns
        ]
        selected = selected.times((1.0, np.array(in_range)[:, None]))
        return selected.times(self._evaluate(self.availability, values))

    def retained(self, values: SlotValues) -> Selection:
        return self._evaluate(self.retention, values)

    def discard_mortality_at_length(self, values: SlotValues) -> Array | None:
        """By pattern. It is NaN unless survival follows a curve of length, and None if it does for no fleet."""
        curves = self.discard_survival
        has_curve = (curves.row > 0) & ~curves.is_by_age & (self.retention.row > 0)
        if not has_curve.any():
            return None
        return jnp.where(has_curve[..., None, None], 1 - self._discards_surviving(values).by_length, jnp.nan)

    def _discards_surviving(self, values: SlotValues) -> Selection:
        lethal = values[np.stack([each.discard_mortality for each in self.patterns], axis=1)][..., None]
        return self._evaluate(self.discard_survival, values).times((1 - lethal, 1.0))

    def selections(self, values: SlotValues) -> Selections:
        """The parts of each pattern's catch."""
        caught = self.caught(values)
        if not self.retention.forms:
            return Selections(caught, caught, caught.times((0.0, 0.0)), caught, None)
        survival = self._discards_surviving(values)
        records_all = np.array([each.fleet.catch_includes_discards for each in self.patterns])
        is_by_age = self.retention.is_by_age[..., None, None]
        return with_discards(caught, self.retained(values), is_by_age, survival, records_all)

    def mean_over_years(self, selections: Selections, weights: np.ndarray) -> Selections:
        """Every pattern of a fleet becomes the fleet's mean factor at length, times its mean factor at age."""
        if self.pattern_of is None:
            return selections
        in_force = np.eye(len(self.patterns))[self.pattern_of]
        shares = in_force.any(axis=0).T @ np.tensordot(weights, in_force, 1)

        def mean(factor: Array) -> Array:
            return jnp.einsum("bc,kcsx->kbsx", shares, factor)

        return Selections(*jax.tree.map(mean, selections))

    @property
    def ignore_length(self) -> np.ndarray:
        """By pattern: whether the fleet's own selectivity is "flat", and it keeps all that it catches."""
        return np.array(
            [
                not (isinstance(each.fleet.selectivity, SameAs) or each.retention or each.dogleg)
                and all(part.curve.form == "flat" for part in each.selectivity)
                for each in self.patterns
            ]
        )


def _dogleg(settings: DoglegSettings, builder: Builder, fleet: str) -> CurveSlots:
    slots = {
        name: builder.by_species(given, f"dogleg_{name}", fleet=fleet) for name, given in values_in(settings)
    }
    (first, last), bend = builder.layout.bins.midpoints[[0, -1]], builder.central(slots["length"])
    if ((bend <= first) | (bend >= last)).any():
        message = f"should be between {first:g} and {last:g} cm, the middles of the end bins."
        raise refuse("dogleg.length", message)
    for name in ("first", "middle", "last"):
        slots[name][:, 1 - SEXES.index(settings.sex)] = builder.single(fixed(name, 0))
    return CurveSlots(DOGLEG, np.arange(len(builder.layout.species)), slots)
