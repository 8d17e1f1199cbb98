"""Where positions lie: on a plane, or on the Earth.

A surface gives each position two forms. *Flat* coordinates say which triangle holds it, and *solid* ones give
distances. Both are in km.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

#: WGS 84: the equatorial radius in km, and the square of the eccentricity.
_RADIUS, _ECCENTRICITY_SQUARED = 6378.137, 6.69437999014e-3


@dataclass(frozen=True)
class Plane:
    columns: ClassVar[list[str]] = ["x", "y"]

    def flat(self, positions: np.ndarray) -> np.ndarray:
        return positions

    def solid(self, positions: np.ndarray) -> np.ndarray:
        return np.column_stack([positions, np.zeros(len(positions))])

    def positions(self, flat: np.ndarray) -> np.ndarray:
        return flat


@dataclass(frozen=True)
class Globe:
    """`axes` are the unit vectors east, north and up at the centre of the projection."""

    axes: np.ndarray
    columns: ClassVar[list[str]] = ["longitude", "latitude"]

    @classmethod
    def around(cls, positions: np.ndarray) -> "Globe":
        """Centred on the mean direction, which knows nothing of the date line."""
        longitude, latitude = _degrees(_directions(positions).mean(axis=0, keepdims=True))[0]
        ends = [[longitude + 90, 0], [longitude, latitude + 90], [longitude, latitude]]
        return cls(_directions(np.array(ends)))

    def degrees_from_centre(self, positions: np.ndarray) -> np.ndarray:
        return np.degrees(np.arccos((_directions(positions) @ self.axes[2]).clip(-1, 1)))

    def flat(self, positions: np.ndarray) -> np.ndarray:
        """The stereographic projection, 2R (east, north) / (1 + up), which keeps the shapes of triangles."""
        local = _directions(positions) @ self.axes.T
        return 2 * _RADIUS * local[:, :2] / (1 + local[:, 2:])

    def solid(self, positions: np.ndarray) -> np.ndarray:
        """From the Earth's centre to its ellipsoid, so that no distance depends on the projection."""
        directions = _directions(positions)
        normal = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * directions[:, 2:] ** 2)
        return normal * directions * [1, 1, 1 - _ECCENTRICITY_SQUARED]

    def positions(self, flat: np.ndarray) -> np.ndarray:
        scaled = flat / (2 * _RADIUS)
        return _degrees(np.column_stack([2 * scaled, 1 - (scaled**2).sum(axis=1)]) @ self.axes)


Surface = Plane | Globe


def _directions(positions: np.ndarray) -> np.ndarray:
    east, north = np.radians(positions).T
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _degrees(directions: np.ndarray) -> np.ndarray:
    x, y, z = directions.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """The same longitudes, running east without a break from the far side of their widest gap."""
    distinct = np.unique(longitudes % 360)
    west = distinct[np.argmax(np.diff(distinct, prepend=distinct[-1] - 360))]
    return (longitudes % 360 - west) % 360 + (west - 360 * (west > 180))
