"""Puts the translated parts together as one study."""

from sharkstock.formats.ss3 import compositions, fleets, growth, observations
from sharkstock.formats.ss3.observations import Table
from sharkstock.formats.ss3.recruitment import recruitment
from sharkstock.formats.ss3.reproduction import reproduction
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section, comment, lines_of
from sharkstock.formats.ss3.values import exp_times


def translate(source: Source, title: str) -> tuple[str, dict[str, Table]]:
    """The text of the study, and its tables by name."""
    data, tables = source.data, dict[str, Table]()
    bins = compositions.even_bins(data.length_bins, "length bins of the population", source.findings)
    note = "A number is fixed. A value with a `start` is estimated, from the control file's initial value."
    model = Section(note, years=[data.years[0], data.years[-1]], plus_age=data.plus_age, length_bins=bins)
    recruits = source.values.of(source.control.recruitment.log_recruits, exp_times(fleets.THOUSANDS))
    model.put("unfished_recruits", recruits, "1000 × exp(SR_LN(R0))")
    model.put("mortality", *growth.mortality(source))
    model["fishing"] = fleets.fishing(source)
    if (catch := observations.catch(source)).rows:
        model["catch"], tables["catch"] = "catch", catch
    model["growth"], model["weight"] = growth.growth(source), growth.weight(source)
    model["reproduction"] = reproduction(source)
    kinds = {
        "initial_catch": observations.initial_catch(source).all,
        "index": observations.index(source).all,
        "lengths": compositions.lengths(source).all,
        "ages": compositions.ages(source).all,
        "mean_weights": observations.mean_weights(source).all,
    }
    observations.check_other_data(source)
    model["recruitment"] = recruitment(source, starts_fished=bool(kinds["initial_catch"]))
    for kind, found in kinds.items():
        named = {f"{kind}_{at}" if len(found) > 1 else kind: table for at, table in enumerate(found, 1)}
        tables |= named
        if groups := [_group(name, table) for name, table in named.items()]:
            model[kind] = groups if len(groups) > 1 else groups[0] if found[0].options else kind
    names = {row["fleet"] for table in kinds["index"] for row in table.rows}
    model["fleets"] = fleets.fleets(source, {each for each in data.fleets if source.names[each] in names})
    reference_years = fleets.reference_points(source, model["fleets"])
    model.put("reference_points", reference_years, "MSY shares F as in these years")

    files = {name: Section(table.note, file=f"{name}.csv") for name, table in tables.items()}
    study = Section(format=1, title=title, tables=Section(**files), population=Section(model=model))
    return "\n".join([*_preface(source), "", *lines_of(study), ""]), tables


def _group(name: str, table: Table) -> Section:
    group = Section(table=name, **table.options)
    group.notes["weight"] = "the lambda"
    if table.multipliers:
        group.put("multipliers", table.multipliers, "The variance adjustments of sample sizes.")
    return group


def _preface(source: Source) -> list[str]:
    files = f"{source.starter.data_file} and {source.starter.control_file}"
    lines = comment(f"Imported from the Stock Synthesis model in {files}.")
    lines += ["#", "# Known differences from Stock Synthesis:"]
    return lines + [line for text in source.findings.differences for line in comment(f"- {text}", "  ")]
