"""Reading positions, in km or in degrees."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import Limits
from sharkstock.fishery.spatial.settings import SpatialSettings
from sharkstock.fishery.spatial.surfaces import Globe, Plane
from sharkstock.tables import flag_rows, locate, unit_of
from sharkstock.tables.places import columns_named

_DEGREES = {"longitude": Limits(-180, 360), "latitude": Limits(-90, 90)}
_ROUND_THE_EARTH, _CM_IN_KM = 40_075, 1e5


def position_columns(settings: SpatialSettings, records: pd.DataFrame) -> list[str]:
    """The pair that every table has, with km before degrees."""
    named = {"table": records, "grid": settings.grid, "vertices": settings.vertices}
    tables = {key: each for key, each in named.items() if each is not None and not each.attrs.get("pending")}
    pairs = [Plane.columns, Globe.columns]
    held = {
        key: [pair for pair in pairs if all(columns_named(table, name) for name in pair)]
        for key, table in tables.items()
    }
    for pair in pairs:
        if all(pair in each for each in held.values()):
            return pair
    found = "; ".join(
        f"{tables[key].attrs.get('file', key)} has {' and '.join(each[0]) if each else 'neither'}"
        for key, each in held.items()
    )
    message = f"needs `x` and `y` (km) in every table, or `longitude` and `latitude` in every table: {found}."
    lost = records.attrs.get("kind") == "logbook" and held.get("table") == []
    advice = "List them in the logbook's `keep`." if lost else "Name them in each table's `columns`."
    raise refuse("spatial", f"{message} {advice}")


def positions_of(rows: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """In km or degrees. A table holds any length with a declared unit in cm."""
    scales = [_CM_IN_KM if unit_of(rows, name) == "cm" else 1 for name in columns]
    return rows[columns].to_numpy(float) / scales


def check_positions(rows: pd.DataFrame, columns: list[str], problems: Problems) -> None:
    for name, values in zip(columns, positions_of(rows, columns).T, strict=True):
        if limits := _DEGREES.get(name):
            flag_rows(
                rows, limits.excludes(values), problems, f"should be {limits}, in decimal degrees.", name
            )
        elif (largest := np.abs(values).max(initial=0)) > _ROUND_THE_EARTH:
            message = (
                f"reaches {largest:,.0f}, which cannot be km. If it is in metres, set "
                'units = { x = "m", y = "m" } for the table.'
            )
            problems.add(locate(rows, column=name), message, in_table=True)
