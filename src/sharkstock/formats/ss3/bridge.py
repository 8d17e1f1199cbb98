"""Stock Synthesis's own results under our names and units, for the report to lay ours over."""

from typing import Any

from sharkstock.formats.ss3.fleets import THOUSANDS
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.tables import Table

_NOTHING = 1e-3  # Stock Synthesis keeps a stock that has collapsed just above zero


def bridge(source: Source, reference_points: dict[str, Any], *, in_pups: bool) -> Table:
    """It has no rows if the folder has no summary."""
    summary, years, output = source.summary, source.data.years, THOUSANDS if in_pups else 1
    wanted: list[tuple[str, int | None, str, float]] = [
        ("unfished_spawning_output", None, "SSB_Virgin", output),
        ("unfished_recruits", None, "Recr_Virgin", THOUSANDS),
    ]
    if source.forecast.finds_msy:
        wanted += [("msy", None, "Dead_Catch_MSY", 1), ("spawning_output_msy", None, "SSB_MSY", output)]
    for ours, theirs in (("spr", "SPR"), ("depletion", "Btgt")):
        if ours in reference_points:
            wanted += [(f"yield_{ours}_target", None, f"Dead_Catch_{theirs}", 1)]
            wanted += [(f"spawning_output_{ours}_target", None, f"SSB_{theirs}", output)]
    # After 1 January of the next year, Stock Synthesis's spawners have met the F of its forecast.
    spawned = range(years.start, years.stop + (source.data.spawning_month == 1))
    wanted += [("spawning_output", year, f"SSB_{year}", output) for year in spawned]
    wanted += [("recruits", year, f"Recr_{year}", THOUSANDS) for year in years]
    rows: list[dict[str, Any]] = [
        {
            "quantity": quantity,
            "year": year,
            "estimate": unit * summary[label][0],
            "se": unit * summary[label][1] or None,
        }
        for quantity, year, label, unit in wanted
        if label in summary and summary[label][0] > _NOTHING
    ]
    if unfished := output * summary.get("SSB_Virgin", [0])[0]:
        by_year = [row for row in rows if row["quantity"] == "spawning_output"]
        rows += [
            row | {"quantity": "depletion", "estimate": row["estimate"] / unfished, "se": None}
            for row in by_year
        ]
    return Table({"name": "Stock Synthesis"}, rows, "From ss_summary.sso, in single animals and tonnes.")
