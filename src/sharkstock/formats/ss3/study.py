"""Puts the translated parts together as one study."""

from sharkstock.formats.ss3 import compositions, fleets, growth, observations
from sharkstock.formats.ss3.bridge import bridge
from sharkstock.formats.ss3.recruitment import recruitment
from sharkstock.formats.ss3.reproduction import reproduction
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section, comment, lines_of
from sharkstock.formats.ss3.tables import Table
from sharkstock.formats.ss3.values import exp_times

_NOTES = {
    "weight": "the lambda",
    "added_share": "Stock Synthesis's; without it the error is plainly lognormal",
    "estimate_f": "the other fleets take their catch if they can",
    "calculated_catchability": "Stock Synthesis's; leave out for the best-fitting value",
}


def translate(source: Source, title: str) -> tuple[str, dict[str, Table]]:
    """The text of the study, and its tables by name."""
    data, tables = source.data, dict[str, Table]()
    bins = compositions.length_bins(data.length_bins)
    estimates = source.control.lines.estimates
    origin = f"its value in {estimates.file}" if estimates else "the control file's initial value"
    note = f"A number is fixed. A value with a `start` is estimated, from {origin}."
    model = Section(note, years=[data.years[0], data.years[-1]], plus_age=data.plus_age, length_bins=bins)
    recruits = source.values.of(source.control.recruitment.log_recruits, exp_times(fleets.THOUSANDS))
    model.put("unfished_recruits", recruits, "1000 × exp(SR_LN(R0))")
    model.put("mortality", *growth.mortality(source))
    if estimates:
        model.put("search", "local", "stay at Stock Synthesis's optimum; leave out to look for a better one")
    if source.starter.soft_bounds:
        model.put("soft_bounds", 0.001, "Stock Synthesis's slight push away from the bounds of selectivity")
    if ballpark := fleets.ballpark(source):
        model["ballpark_f"] = ballpark
    model["fishing"], model["reference_points"] = fleets.fishing(source), fleets.reference_points(source)
    model["growth"], model["weight"] = growth.growth(source), growth.weight(source)
    model["reproduction"] = reproduction(source)
    in_pups, initial_catch = (
        model["reproduction"]["litter"] != "weight",
        observations.initial_catch(source).finished(),
    )
    model["recruitment"] = recruitment(source, starts_fished=bool(initial_catch), in_pups=in_pups)
    catch, theirs = observations.catch(source), bridge(source, model["reference_points"], in_pups=in_pups)
    kinds = {
        "catch": [catch] * bool(catch.rows),
        "initial_catch": initial_catch,
        "index": observations.index(source).finished(),
        "discards": observations.discards(source).finished(),
        "lengths": compositions.lengths(source).finished(),
        "ages": compositions.ages(source).finished(),
        "sizes_at_age": compositions.sizes_at_age(source).finished(),
        "mean_weights": observations.mean_weights(source).finished(),
        "bridge": [theirs] * bool(theirs.rows),
    }
    for kind, found in kinds.items():
        named = {f"{kind}_{at}" if len(found) > 1 else kind: table for at, table in enumerate(found, 1)}
        tables |= named
        if groups := [_group(name, table) for name, table in named.items()]:
            model[kind] = groups if len(groups) > 1 else groups[0] if found[0].options else kind
    names = {row["fleet"] for table in kinds["index"] for row in table.rows}
    model["fleets"] = fleets.fleets(source, {each for each in data.fleets if source.names[each] in names})
    tables |= source.values.tables

    files = {name: Section(table.note, file=f"{name}.csv") for name, table in tables.items()}
    study = Section(format=1, title=title, tables=Section(**files), population=Section(model=model))
    return "\n".join([*_preface(source), "", *lines_of(study), ""]), tables


def _group(name: str, table: Table) -> Section:
    group = Section(table=name, **table.options)
    group.notes |= _NOTES
    if table.multipliers:
        group.put("multipliers", table.multipliers, "The variance adjustments of sample sizes.")
    return group


def _preface(source: Source) -> list[str]:
    files = f"{source.starter.data_file} and {source.starter.control_file}"
    lines = comment(f"Imported from the Stock Synthesis model in {files}.")
    lines += ["#", "# Known differences from Stock Synthesis:"]
    return lines + [line for text in source.findings.differences for line in comment(f"- {text}", "  ")]
