"""The page of a cleaned logbook."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groups, has_rows, rows_by, rows_of, series
from sharkstock.report.wording import heading, listed, percent, rounded

_MOST_SPECIES = 6
_RULES = {
    "duplicate": "dropped as duplicates",
    "live_weight": "converted to live weight",
    "from_numbers": "converted from numbers",
    "missing": "with a missing value",
    "out_of_range": "with an invalid value",
    "shared_out": "with unidentified catch shared out",
    "equivalent": "of another gear",
    "collated": "joined to a fisher-day",
    "no_effort": "left out for lack of effort",
}


def findings(result: Result) -> Iterator[str]:
    names = "rows_read", "records", "reported_catch", "catch"
    read, kept, reported, catch = (result.row(name)["estimate"] for name in names)
    yield (
        f"{read:,.0f} rows gave {kept:,.0f} records. The catch is {rounded(catch)} t of live weight, "
        f"from {rounded(reported)} t as written."
    )
    rows = result.tables["audit"].groupby("rule", observed=True)["row"].nunique()
    if touched := [f"{rows[rule]:,} {words}" for rule, words in _RULES.items() if rule in rows]:
        yield f"Rows in the audit: {listed(touched)}."
    totals = result.tables["totals"]
    if (added := (totals["catch"] - totals["recorded"]).sum()) > 0:
        yield f"Raising for missing returns adds {rounded(added)} t, or {percent(added / catch)} of the catch."


def charts(result: Result) -> Iterator[Chart]:
    yield Chart("catch", "Cleaned catch by species, raised for any missing returns.", _draw_catch)
    if result.tables["effort"]["effort"].notna().any():
        yield Chart("effort", "Effort after filling, raised for any missing returns.", _draw_effort)
    if result.tables["audit"]["row"].notna().any():
        caption = "The rows that each rule touched. A row may meet several rules."
        yield Chart("changes", caption, _draw_changes)


def tables(result: Result) -> Iterator[Table]:
    if has_rows(result, "changes"):
        changes = result.tables["changes"]
        named = changes.assign(rule=changes["rule"].map(heading))
        yield Table("What was changed", named, "changes", "The table `audit` lists each value with its row.")
    species = rows_by(result, "catch", "species")
    yield Table("Catch of all years", species[["species", "estimate", "unit"]])


def _draw_catch(figure: Figure, result: Result) -> None:
    totals = result.tables["totals"]
    largest = totals.groupby("species", observed=True)["catch"].sum().nlargest(_MOST_SPECIES).index
    names = totals["species"].astype(str).where(totals["species"].isin(largest), "All others")
    tonnes = totals.assign(species=names).pivot_table("catch", "year", "species", "sum", fill_value=0)
    axes = drawing.panel(figure, "Year", "Catch (t live weight)")
    drawing.stack(axes, tonnes[tonnes.sum().sort_values(ascending=False).index])
    drawing.from_zero(axes)


def _draw_effort(figure: Figure, result: Result) -> None:
    rows = rows_of(result, "effort")
    gears = dict(groups(rows, "gear"))
    if len(equivalent := series(result, "equivalent_effort")):
        gears["All gears, as equivalent effort"] = equivalent
    labels = [f"Effort ({unit})" if (unit := each["unit"].iloc[0]) else "Effort" for each in gears.values()]
    for axes, each in drawing.panel_each(figure, gears, "Year", labels):
        axes.bar(each["year"].astype(float), each["estimate"], color=styles.BLUE)
        drawing.span_years(axes, rows["year"])


def _draw_changes(figure: Figure, result: Result) -> None:
    audit = result.tables["audit"].dropna(subset="row")
    counts = audit.groupby(["rule", "year"], observed=True)["row"].nunique().reset_index()
    rules = {heading(rule): each for rule, each in groups(counts, "rule")}
    for axes, each in drawing.panel_each(figure, rules, "Year", "Rows"):
        axes.bar(each["year"], each["row"], color=styles.BLUE)
        axes.locator_params(axis="y", integer=True)
        drawing.span_years(axes, result.tables["totals"]["year"])
