"""The healthy variants as one weighted mixture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.errors import InputError, refuse
from sharkstock.core.results import Check, name_draws
from sharkstock.estimation.intervals import summarise
from sharkstock.estimation.protocol.models import Projectable
from sharkstock.estimation.protocol.projection import Plan, Projector, Trajectories
from sharkstock.estimation.protocol.reported import Reported, within_ceilings
from sharkstock.evaluation.sensitivity.settings import Variant
from sharkstock.evaluation.sensitivity.variants import Base, Outcome

_POOLED_DRAWS = 20_000
_FEWEST_PROJECTED = 50  # draws of each member, so that its health can be judged


@dataclass(frozen=True)
class Ensemble(Projectable):
    """`fitted` holds the healthy variants that have some weight."""

    base: Base
    fitted: list[tuple[Variant, Outcome]]

    @property
    def weights(self) -> dict[str, float]:
        total = sum(variant.weight for variant, _ in self.fitted)
        return {variant.name: variant.weight / total for variant, _ in self.fitted}

    @cached_property
    def members(self) -> list[tuple[str, float, Projectable]]:
        """Each one's name, weight and model. The weights sum to 1."""
        weights, base = self.weights, self.base
        return [
            (variant.name, weights[variant.name], base.model.restore(base.recipe, variant.overrides, outcome))
            for variant, outcome in self.fitted
        ]

    def projector(self) -> Projector:
        members = [(name, weight, each.projector()) for name, weight, each in self.members]
        return partial(project_members, members)

    def pooled(self, stream: Stream) -> tuple[pd.DataFrame, np.ndarray]:
        """Estimates and draws of the quantities that every member has. A draw comes from one member."""
        names = [_names(outcome.reported) for _, outcome in self.fitted]
        common = [name for name in names[0] if all(name in each for each in names)]
        count = max(_POOLED_DRAWS, stream.draws)
        turns = (stream.generator("members").permutation(count) + 0.5) / count
        member = np.searchsorted(np.cumsum(list(self.weights.values())), turns)
        draws = np.full((count, len(common)), np.nan)
        most = np.zeros(len(common))
        for place, (variant, outcome) in enumerate(self.fitted):
            rows = np.array([names[place][name] for name in common], dtype=int)
            linear, most = outcome.reported.linear[rows], np.maximum(most, outcome.reported.ceilings[rows])
            size = np.sum(member == place), linear.spread.shape[1]
            errors = stream.generator("errors", variant.name).standard_normal(size)
            draws[member == place] = linear.draw(errors)
        labels = self.fitted[0][1].reported[np.array([names[0][name] for name in common], dtype=int)].labels
        return labels.join(within_ceilings(summarise(draws), most)), draws[: stream.draws]


def _names(reported: Reported) -> dict[tuple[str, str], int]:
    """The place of each row that has a value. Quantities in different units are different quantities."""
    labels, defined = reported.labels, np.isfinite(reported.linear.estimate)
    names = name_draws(labels, np.empty((0, len(labels)))).columns
    with_units = zip(names, labels["unit"].fillna(""), strict=True)
    return {name: place for place, name in enumerate(with_units) if defined[place]}


def project_members(
    members: Sequence[tuple[str, float, Projector]], plan: Plan, stream: Stream
) -> Trajectories:
    """Each member supplies draws in proportion to its weight, however many of its own were dropped."""
    edges = np.round(np.cumsum([0, *(weight for _, weight, _ in members)]) * stream.draws)
    parts, rows, health, no_msy = [], [], [], ""
    for (name, weight, project), count in zip(members, np.diff(edges).astype(int), strict=True):
        if not count:
            if weight:
                health.append(Check("ensemble", "warning", f"{name} weighs too little to have a draw."))
            continue
        own = replace(stream, name=f"{stream.name}.{name}", draws=max(int(count), _FEWEST_PROJECTED))
        try:
            parts.append(part := project(plan, own))
        except InputError as error:
            which = f"(The variant is {name}.)"
            named = (replace(each, message=f"{each.message} {which}") for each in error.problems)
            raise InputError(*named) from None
        no_msy = no_msy or (part.no_msy and f"in the variant {name} {part.no_msy}")
        rows.append(np.resize(np.flatnonzero(np.isfinite(part.depletion).all(axis=1)), count))
        doubts = [each for each in part.checks() if each.status != "passed"]
        health += [replace(each, message=f"{name}: {each.message}") for each in doubts]
    if len({part.first_year for part in parts}) > 1:
        raise refuse("model", "has variants that end in different years, so they cannot be pooled.")
    order = stream.generator("members").permutation(stream.draws)
    pooled = {
        name: np.concatenate([getattr(part, name)[at] for part, at in zip(parts, rows, strict=True)])[order]
        for name, values in vars(parts[0]).items()
        if isinstance(values, np.ndarray)
    }
    notes = " ".join(dict.fromkeys(part.note for part in parts))
    note = f"The draws are shared among {len(parts)} variants by their weights. {notes}"
    return Trajectories(parts[0].first_year, **pooled, note=note, no_msy=no_msy, health=tuple(health))
