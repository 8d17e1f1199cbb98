"""The one path from options to a result, which Python functions and study files both take."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.distributions import draw_distributions
from sharkstock.core.draws import DEFAULT_DRAWS, MOST_DRAWS, Stream, Uncertain
from sharkstock.core.errors import Pending, Problems
from sharkstock.core.inputs import Resolver
from sharkstock.core.memory import Footprint, require_memory
from sharkstock.core.numerics import own_jax_settings
from sharkstock.core.picking import reading_options
from sharkstock.core.recipe import Recipe, Recorder
from sharkstock.core.results import Result
from sharkstock.core.settings import Settings, parse

S = TypeVar("S", bound=Settings)
Prepared = TypeVar("Prepared")


class Randomness(Settings):
    seed: int = Field(1, ge=0)
    """Fixes every random draw."""
    draws: int = Field(DEFAULT_DRAWS, ge=2, le=MOST_DRAWS)
    """How many draws to make of each uncertain value."""


@dataclass(frozen=True)
class Analysis(Generic[S, Prepared]):
    """A kind of analysis.

    prepare: checks the tables against the settings. It fits nothing and does not import JAX, and it
        must accept pending results and NaN for values that other analyses have yet to compute.
    compute: does the work.
    footprint: the largest arrays that it would hold with so many draws, if its sizes can multiply.
    """

    kind: str
    settings: type[S]
    prepare: Callable[[S, Problems], Prepared]
    compute: Callable[[Prepared, Stream], Result]
    footprint: Callable[[Prepared, int], Footprint] | None = None

    @own_jax_settings()
    def check(
        self, options: Mapping[str, Any], stream: Stream, resolver: Resolver | None = None
    ) -> tuple[Prepared | None, list[str]]:
        """The prepared inputs and any warnings, or an InputError with every problem.

        While a table is pending, checking stops where it is first needed and nothing is prepared.
        """
        problems = Problems()
        options = draw_distributions(options, stream, problems)
        prepared = None
        with problems.gather(), suppress(Pending), reading_options(stream.draws, problems):
            prepared = self.prepare(parse(self.settings, options, resolver), problems)
        problems.blame_suspects()
        problems.raise_any()
        if self.footprint and prepared is not None:
            require_memory(self.footprint(prepared, stream.draws))
        return prepared, problems.warnings

    @own_jax_settings()
    def run(self, options: Mapping[str, Any], stream: Stream, resolver: Resolver | None = None) -> Result:
        recorder = Recorder(resolver) if resolver else None
        prepared, warnings = self.check(options, stream, recorder)
        assert prepared is not None  # by now every table is there
        result = self.compute(prepared, stream)
        recipe = Recipe(options, stream, recorder.found if recorder else None)
        return replace(result, warnings=(*warnings, *result.warnings), _recipe=recipe)

    def call(self, options: Mapping[str, Any]) -> Result:
        """Run from Python, where `seed` and `draws` are options and an analysis has no name.

        Its inputs name its stream, so that two analyses with the same seed are still independent.
        """
        own = {key: value for key, value in options.items() if key not in Randomness.model_fields}
        random = parse(Randomness, {key: options[key] for key in options.keys() - own.keys()})
        name = hashlib.sha256(_describe(own).encode()).hexdigest()
        return self.run(own, Stream(random.seed, f"{self.kind}.{name}", random.draws))


def _describe(given: Any) -> str:
    """Text that differs whenever two inputs do. Computed numbers are rounded, as their last digits vary by computer."""
    if isinstance(given, Mapping):
        return str(sorted((str(key), _describe(value)) for key, value in given.items()))
    if isinstance(given, list | tuple):
        return str([_describe(item) for item in given])
    if isinstance(given, Result):
        return given.kind + given.estimates.to_csv(float_format="%.5g", lineterminator="\n")
    if isinstance(given, Uncertain):
        return str([f"{value:.5g}" for value in (given.central, *given.draws[:100])])
    if isinstance(given, pd.DataFrame):
        return str(pd.util.hash_pandas_object(given, index=False).sum())
    return repr(given.tolist() if isinstance(given, np.ndarray | pd.Series) else given)
