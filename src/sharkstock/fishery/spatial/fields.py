"""The spatial field and the spatiotemporal fields, as one set of random effects."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sharkstock.core.inputs import POSITIVE
from sharkstock.curves.curve import Trait
from sharkstock.estimation.glm.effects import Precision, standard_deviation
from sharkstock.estimation.parameters import Parameter
from sharkstock.fishery.spatial.domain import Domain
from sharkstock.fishery.spatial.matern import Matern, Years
from sharkstock.fishery.spatial.mesh import Placed

_MOST_CORRELATION = 0.99
#: Limits on the range: a share of the mesh's resolution, and a multiple of its width.
_SHORTEST, _LONGEST = 1 / 3, 10


class _Block(NamedTuple):
    """Fields of one SD, whose precision is (that of `years`) ⊗ (the Matérn's) / SD².

    `lower` picks from that product the entries of the lower triangle, which lie at `rows` and `columns`.
    """

    name: str
    start: int
    years: Years
    lower: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


class Fields:
    """The effects are the spatial field at each vertex, and then each year's field. All share one range.

    `placed` and `year` (a position in `years`) say where and when each record was taken.
    """

    def __init__(self, domain: Domain, years: np.ndarray, placed: Placed, year: np.ndarray) -> None:
        self.domain, self.years, self._matern = domain, years, Matern(domain.mesh)
        self.resolution = domain.mesh.resolution(placed)
        self.size, self._blocks = 0, []
        for name in sorted(domain.settings.fields):
            own = years[:1] if name == "spatial" else years
            self._blocks.append(self._block(name, Years(own, linked=domain.settings.years == "ar1")))
            self.size += len(own) * self._matern.size
        self.design = self.at(placed, year)
        self.parameters = list(self._parameters())
        between = self._between_fields()
        self.entries = (
            np.concatenate([*(block.rows for block in self._blocks), between[0]]),
            np.concatenate([*(block.columns for block in self._blocks), between[1]]),
        )

    def _block(self, name: str, years: Years) -> _Block:
        matern = self._matern
        rows = np.add.outer(years.rows * matern.size, matern.rows).ravel() + self.size
        columns = np.add.outer(years.columns * matern.size, matern.columns).ravel() + self.size
        lower = np.flatnonzero(rows >= columns)
        return _Block(name, self.size, years, lower, rows[lower], columns[lower])

    def _between_fields(self) -> tuple[np.ndarray, np.ndarray]:
        """Zeros, held so that the selected inverse has the covariance of the two fields in every cell."""
        if len(self._blocks) < 2:
            return np.zeros(0, int), np.zeros(0, int)
        cells, count = self.domain.cells, self._matern.size
        corners = self.domain.mesh.triangles[np.unique(cells.triangle[cells.inside])].astype(np.int64)
        rows, columns = np.divmod(np.unique(corners[:, :, None] * count + corners[:, None, :]), count)
        starts = count * np.arange(1, len(self.years) + 1)
        return np.add.outer(starts, rows).ravel(), np.tile(columns, len(starts))

    def _parameters(self) -> Iterator[Parameter]:
        settings, mesh = self.domain.settings, self.domain.mesh
        width = float(np.linalg.norm(np.ptp(mesh.surface.solid(mesh.vertices), axis=0)))
        lower, upper = _SHORTEST * self.resolution, _LONGEST * width
        start = 4 * self.resolution
        if settings.range:
            start = lower = upper = settings.range
        yield Parameter("range", Trait("km", POSITIVE), start, lower=lower, upper=upper)
        for block in self._blocks:
            yield standard_deviation(f"{block.name}_sd", 0.7)
        if settings.years == "ar1":
            step = self._blocks[-1].years.step
            lower, trait = -_MOST_CORRELATION if step % 2 else 0.0, Trait(f"over {step} years" * (step > 1))
            yield Parameter("year_correlation", trait, 0.3, lower=lower, upper=_MOST_CORRELATION)

    def reached(self, placed: Placed, year: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """For each position, the effects at its triangle's corners in each field, and their weights."""
        offsets = [
            block.start + (block.name != "spatial") * self._matern.size * np.reshape(year, (-1, 1))
            for block in self._blocks
        ]
        return np.hstack([placed.corners + each for each in offsets]), np.tile(placed.weights, len(offsets))

    def at(self, placed: Placed, year: np.ndarray | int) -> sparse.csr_array:
        """The matrix that interpolates the sum of the fields to positions."""
        effects, weights = self.reached(placed, year)
        pointers = np.arange(len(effects) + 1) * effects.shape[1]
        return sparse.csr_array((weights.ravel(), effects.ravel(), pointers), shape=(len(effects), self.size))

    def precision(self, position: np.ndarray) -> Precision:
        """At ln range, each ln SD, and any correlation. ln det (A ⊗ B) = size(B) ln det A + size(A) ln det B."""
        space, vertices = self._matern.precision(position[0]), self._matern.size
        is_linked = self.domain.settings.years == "ar1"
        values = np.zeros(len(self.entries[0]))
        slopes, total_slopes = np.zeros((len(position), len(values))), np.zeros(len(position))
        total, start = 0.0, 0
        for at, block in enumerate(self._blocks, 1):
            time, count = block.years.precision(position[-1] if is_linked else 0.0), block.years.size
            span, scale = slice(start, start := start + len(block.lower)), np.exp(-2 * position[at])
            values[span] = scale * np.outer(time.values, space.values).take(block.lower)
            total += count * (space.log_determinant - 2 * vertices * position[at])
            total += vertices * time.log_determinant
            slopes[0, span] = scale * np.outer(time.values, space.slopes).take(block.lower)
            total_slopes[0] += count * space.log_determinant_slope
            slopes[at, span], total_slopes[at] = -2 * values[span], -2 * count * vertices
            if is_linked:
                slopes[-1, span] = scale * np.outer(time.slopes, space.values).take(block.lower)
                total_slopes[-1] += vertices * time.log_determinant_slope
        return Precision(values, slopes, total, total_slopes)
