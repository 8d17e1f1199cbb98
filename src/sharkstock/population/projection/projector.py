"""Draws of the future from a population model, or from an ensemble of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from sharkstock.core.draws import Stream
from sharkstock.core.errors import InputError, refuse
from sharkstock.core.numerics import Array, jax
from sharkstock.core.results import Check
from sharkstock.estimation.health import check_dropped
from sharkstock.management.projection import engine
from sharkstock.management.projection.fleet_plan import plan_fleets
from sharkstock.management.projection.source import Course, Plan, Source
from sharkstock.population.dynamics.equilibrium import is_barren, is_endless
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.model import Model
from sharkstock.population.fitting.uncertainty import Assessment, ParameterDraws, normal_draws

#: Draws are run this many at a time, so that neither memory nor compilation depends on their number.
_BATCH = 50


def source_of(fitted: Any) -> Source:
    if isinstance(fitted, Fit):
        return AgeStructured(fitted)
    return Ensemble(fitted.members) if hasattr(fitted, "members") else fitted


def check_kept(course: Course, name: str = "draws") -> Check:
    """A stock with nothing uncertain needs no number of draws."""
    lost = np.isnan(course.depletion).any(axis=1)
    if not lost.any() and not np.ptp(course.depletion, axis=0).any():
        message = "Nothing in the model is uncertain, so every probability is 0 or 1."
        return Check(name, "warning", message)
    why = "had impossible inputs or could not be run"
    advice = 'Fit with method = "mcmc", or narrow any uncertain inputs.' if lost.any() else "Raise `draws`."
    return check_dropped(name, lost.sum(), len(lost), why, advice)


@lru_cache(maxsize=4)
def _compile(model: Model) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return (
        jax.jit(jax.vmap(partial(engine.start, model))),
        jax.jit(jax.vmap(partial(engine.forward, model), (0, 0, None, None))),
    )


def _by_id(batches: Sequence[Array], ids: Array, count: int) -> Array:
    found = np.concatenate(batches)[: len(ids)]
    values = np.full((count, *found.shape[1:]), np.nan)
    values[ids] = found
    return values


def _lack_of_msy(fit: Fit) -> str:
    if is_barren(fit.details.f_msy).any():
        return "recruitment has no compensation, so that no catch is sustainable"
    return "the yield keeps rising with F" if is_endless(fit.details.f_msy).any() else ""


class AgeStructured:
    def __init__(self, fit: Fit) -> None:
        if fit.model.layout.populations > 1:
            raise refuse("model", "has several species or regions. Only a single stock can be projected.")
        self.fit, (self._start, self._forward) = fit, _compile(fit.model)
        self._begun: dict[Stream, tuple[str, int, Array, list[tuple[Array, engine.Start]]]] = {}

    def _draws(self, stream: Stream) -> ParameterDraws:
        """Draw i is the one behind draw i of the model's own result."""
        if not isinstance(self.fit, Assessment):
            return normal_draws(self.fit, stream)
        return self.fit.drawn or normal_draws(self.fit, replace(self.fit.stream, draws=stream.draws))

    def _begin(self, stream: Stream) -> tuple[str, int, Array, list[tuple[Array, engine.Start]]]:
        drawn = self._draws(stream)
        usable = np.isfinite(drawn.fixed[: stream.draws]).all(axis=1)
        ids = np.flatnonzero(usable)
        if not len(ids):
            raise refuse("model", 'has no draw that can be run. Fit it with method = "mcmc".')
        batches = np.resize(ids, (-(-len(ids) // _BATCH), _BATCH))
        starts = [(at, self._start(drawn.positions[at], drawn.fixed[at], drawn.catch[at])) for at in batches]
        return drawn.origin, len(usable), ids, starts

    def project(self, plan: Plan, stream: Stream) -> Course:
        model, fleets = self.fit.model, plan_fleets(self.fit, plan)
        if plan.harvest.times_f_msy and (why := _lack_of_msy(self.fit)):
            raise refuse("times_f_msy", f"has no meaning, as {why}. Use `catch`, `f` or `times_current_f`.")
        if stream not in self._begun:
            self._begun[stream] = self._begin(stream)
        origin, count, ids, starts = self._begun[stream]
        errors = stream.generator("recruitment").standard_normal((len(plan.harvest.catch), count)).T
        runs = [
            self._forward(start, errors[at], plan.harvest, fleets)
            | {"generation_time": start.generation_time}
            for at, start in starts
        ]
        series = {name: _by_id([run[name] for run in runs], ids, count) for name in runs[0]}
        failed = np.isnan(np.column_stack([series["depletion"], series["catch"]])).any(axis=1)
        for values in series.values():
            values[failed] = np.nan
        short = int(np.nansum(_by_id([start.fell_short for _, start in starts], ids, count)))
        message = (
            f"In {short} of {count} draws the stock is too small to yield every past catch. They are kept."
        )
        recruitment = "varies about its curve" if model.stock.deviations else "follows its curve exactly"
        return Course(
            int(model.layout.years[-1]) + 1,
            **series,
            note=f"Parameters come from {origin}. Future recruitment {recruitment}.",
            no_msy=_lack_of_msy(self.fit),
            health=(Check("catch_in_draws", "warning" if short > 0.01 * count else "passed", message),)
            * bool(short),
        )


class Ensemble:
    """Each member supplies draws in proportion to its weight, however many of its own were dropped."""

    def __init__(self, members: Sequence[tuple[str, float, Any]]) -> None:
        self.members = [(name, weight, source_of(fit)) for name, weight, fit in members]

    def project(self, plan: Plan, stream: Stream) -> Course:
        edges = np.round(np.cumsum([0, *(weight for _, weight, _ in self.members)]) * stream.draws)
        courses, rows, health, no_msy = [], [], [], ""
        for (name, weight, source), count in zip(self.members, np.diff(edges).astype(int), strict=True):
            if not count:
                if weight:
                    health.append(Check("ensemble", "warning", f"{name} weighs too little to have a draw."))
                continue
            own = replace(stream, name=f"{stream.name}.{name}", draws=max(int(count), _BATCH))
            try:
                courses.append(course := source.project(plan, own))
            except InputError as error:
                raise InputError(
                    *(
                        replace(each, message=f"{each.message} (The variant is {name}.)")
                        for each in error.problems
                    )
                ) from None
            no_msy = no_msy or (course.no_msy and f"in the variant {name} {course.no_msy}")
            rows.append(np.resize(np.flatnonzero(np.isfinite(course.depletion).all(axis=1)), count))
            checks = [each for each in (*course.health, check_kept(course)) if each.status != "passed"]
            health += [replace(each, message=f"{name}: {each.message}") for each in checks]
        if len({course.first_year for course in courses}) > 1:
            raise refuse("model", "has variants that end in different years, so they cannot be pooled.")
        order = stream.generator("members").permutation(stream.draws)
        pooled = {
            name: np.concatenate([getattr(each, name)[at] for each, at in zip(courses, rows, strict=True)])[
                order
            ]
            for name, values in vars(courses[0]).items()
            if isinstance(values, np.ndarray)
        }
        notes = " ".join(dict.fromkeys(course.note for course in courses))
        note = f"The draws are shared among {len(courses)} variants by their weights. {notes}"
        return Course(courses[0].first_year, **pooled, note=note, no_msy=no_msy, health=tuple(health))
