"""Draws of an age-structured model's future, run in batches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from sharkstock.core.draws import Stream
from sharkstock.core.errors import refuse
from sharkstock.core.numerics import TINY, Array, jax
from sharkstock.core.results import Check
from sharkstock.estimation.protocol.projection import Plan, Trajectories
from sharkstock.population.dynamics.equilibrium import is_barren, is_endless
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.model import Model
from sharkstock.population.fitting.uncertainty import (
    Assessment,
    ParameterDraws,
    normal_draws,
    with_effects_refitted,
)
from sharkstock.population.projection import engine
from sharkstock.population.projection.fleet_plan import plan_fleets
from sharkstock.population.projection.ridge import on_ridge

#: Draws are run this many at a time, so that neither memory nor compilation depends on their number.
_BATCH = 50


@lru_cache(maxsize=4)
def _compile(model: Model) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return (
        jax.jit(jax.vmap(partial(engine.run_past, model))),
        jax.jit(jax.vmap(partial(engine.forward, model), (0, 0, None, None))),
    )


def _in_batches(ids: np.ndarray) -> np.ndarray:
    """The last is filled up with repeats."""
    return np.resize(ids, (-(-len(ids) // _BATCH), _BATCH))


def _by_id(batches: Sequence[Array], ids: np.ndarray, count: int) -> np.ndarray:
    found = np.concatenate(batches)[: len(ids)]
    values = np.full((count, *found.shape[1:]), np.nan)
    values[ids] = found
    return values


def _lack_of_msy(fit: Fit) -> str:
    if is_barren(fit.details.f_msy).any():
        return "recruitment has no compensation, so that no catch is sustainable"
    return "the yield keeps rising with F" if is_endless(fit.details.f_msy).any() else ""


class _Starts(NamedTuple):
    origin: str  # of the parameters, in words
    draws: int
    ids: np.ndarray  # of the draws that can be run
    batches: list[tuple[np.ndarray, engine.Past]]  # with their ids


def _unused_conventions(model: Model) -> Iterator[Check]:
    """The keys that move the reference points, and not the projected stock."""
    reference = model.settings.reference_points
    keys = [
        f"reference_points.{key}"
        for key in ("curve", "average", "yield_weight", "shared")
        if reference.is_changed(key) and key not in model.stock.unused_reference_keys
    ]
    if keys:
        yield Check(
            "reference_points",
            "warning",
            f"The projected stock does not follow {' or '.join(keys)}, though F_MSY and the ratios to MSY do. "
            "So fishing at F_MSY need not lead it to MSY. Remove such keys for the two to agree.",
        )


class StockProjector:
    def __init__(self, fit: Fit) -> None:
        if fit.model.layout.populations > 1:
            raise refuse("model", "has several species or regions. Only a single stock can be projected.")
        self.fit, (self._run_past, self._forward) = fit, _compile(fit.model)
        self._starts: dict[Stream, _Starts] = {}

    def _draws(self, stream: Stream) -> ParameterDraws:
        """Draw i is the one behind draw i of the model's own result."""
        fit = self.fit
        if not isinstance(fit, Assessment):
            return self._on_ridge(normal_draws(fit, stream))
        if fit.drawn:
            return fit.drawn
        drawn = normal_draws(fit, replace(fit.stream, draws=stream.draws))
        if fit.model.settings.method == "normal":
            return replace(drawn, positions=with_effects_refitted(fit, drawn.positions))
        return self._on_ridge(drawn)

    def _on_ridge(self, drawn: ParameterDraws) -> ParameterDraws:
        fit, usable = self.fit, np.isfinite(drawn.fixed).all(axis=1)
        normal, positions = drawn.positions[usable], with_effects_refitted(fit, drawn.positions).copy()
        if not usable.any() or (moved := on_ridge(fit, normal, positions[usable], self._log_stock)) is None:
            return replace(drawn, positions=positions)
        positions[usable] = moved
        how = "with the size of the stock adjusted in each draw to keep its last state near the model's"
        return replace(drawn, positions=positions, origin=f"{drawn.origin}, {how}")

    def _log_stock(self, positions: np.ndarray) -> np.ndarray:
        """ln S − ¾ ln S₀, for the last spawning output S and the unfished S₀, with the fit's own inputs."""
        inputs = ParameterDraws.at(self.fit, positions[np.zeros(_BATCH, int)], "")
        runs = (
            self._run_past(positions[at], inputs.fixed, inputs.catch)
            for at in _in_batches(np.arange(len(positions)))
        )
        found = [each.state.spawning_output / each.unfished_spawning_output**0.75 for each in runs]
        return np.log(np.concatenate(found)[: len(positions), 0] + TINY)

    def _begin(self, stream: Stream) -> _Starts:
        drawn = self._draws(stream)
        fixed = drawn.fixed[: stream.draws]
        ids = np.flatnonzero(np.isfinite(fixed).all(axis=1))
        if not len(ids):
            raise refuse("model", 'has no draw that can be run. Fit it with method = "mcmc".')
        starts = [
            (at, self._run_past(drawn.positions[at], drawn.fixed[at], drawn.catch[at]))
            for at in _in_batches(ids)
        ]
        return _Starts(drawn.origin, len(fixed), ids, starts)

    def __call__(self, plan: Plan, stream: Stream) -> Trajectories:
        model, fleets = self.fit.model, plan_fleets(self.fit, plan)
        if plan.harvest.times_f_msy and (why := _lack_of_msy(self.fit)):
            raise refuse("times_f_msy", f"has no meaning, as {why}. Use `catch`, `f` or `times_current_f`.")
        if stream not in self._starts:
            self._starts[stream] = self._begin(stream)
        origin, count, ids, starts = self._starts[stream]
        errors = stream.generator("recruitment").standard_normal((len(plan.harvest.catch), count)).T
        runs = [self._forward(start, errors[at], plan.harvest, fleets) for at, start in starts]
        series = {name: _by_id([run[name] for run in runs], ids, count) for name in runs[0]}
        series["generation_time"] = _by_id([start.generation_time for _, start in starts], ids, count)
        failed = np.isnan(np.column_stack([series["depletion"], series["catch"]])).any(axis=1)
        for values in series.values():
            values[failed] = np.nan
        short = int(np.nansum(_by_id([start.fell_short for _, start in starts], ids, count)))
        message = (
            f"In {short} of {count} draws the stock is too small to yield every past catch. They are kept."
        )
        recruitment = "varies about its curve" if model.stock.deviations else "follows its curve exactly"
        note = f"Parameters come from {origin}. Future recruitment {recruitment}."
        check = Check("catch_in_draws", "warning" if short > 0.01 * count else "passed", message)
        health = (*[check] * bool(short), *_unused_conventions(model))
        first_year = int(model.layout.years[-1]) + 1
        return Trajectories(first_year, **series, note=note, no_msy=_lack_of_msy(self.fit), health=health)
