"""Nominal catch rates, and an index of abundance standardised by a generalised linear or mixed model."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.results import Check, Result
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.glm.design import interaction
from sharkstock.estimation.glm.mixed import NoFit
from sharkstock.estimation.health import UNKNOWN_LOG_SE
from sharkstock.estimation.intervals import Z_95
from sharkstock.fishery.cpue import effects, glm, spatial_summary, summary
from sharkstock.fishery.cpue.candidates import compare
from sharkstock.fishery.cpue.model import Standardised, standardise
from sharkstock.fishery.cpue.nominal import nominal_rates
from sharkstock.fishery.cpue.preparing import prepare
from sharkstock.fishery.cpue.rows import check_records
from sharkstock.fishery.cpue.screening import Say, named, screen, select_vessels
from sharkstock.fishery.cpue.settings import CpueSettings, Records
from sharkstock.fishery.spatial.checks import check_correction
from sharkstock.runtime.parallel import sharing_cores

#: Shares of the year-blocks, and of one year's index or of the habitat, that may go unsampled without a warning.
_MOST_FILLED, _MOST_UNSEEN = 0.1, 0.25


def compute(records: Records, stream: Stream) -> Result:
    settings, out = records.settings, Estimates("cpue")
    for at, group in enumerate(records.groups):
        rows = records.rows if group.rows.all() else records.rows[group.rows]
        own = replace(records, domain=records.domains[at]) if records.domains else records
        # On a sparse factor's small blocks, the threads of NumPy's BLAS and SciPy's only get in each other's way.
        with sharing_cores() if settings.is_mixed else nullcontext():
            _analyse(out, own, rows, group.labels, stream)
    out.notes.append(_description(settings))
    return out.result()


def _description(settings: CpueSettings) -> str:
    terms = ", ".join(["year", *settings.terms, *settings.interactions])
    random = f", and random effects of {', '.join(settings.random)}" if settings.random else ""
    between = "year-months (Leigh 2015, ch. 4)" if settings.errors == "year_month" else "records"
    errors = "from the likelihood" if settings.is_mixed else f"between {between}"
    equal = (
        settings.strata if settings.interactions and settings.habitat is None and not settings.spatial else []
    )
    return (
        f"The model is {settings.model.replace('_', ' ')}, with effort as an offset and the terms {terms}{random}. "
        + f"Every {' and '.join(equal)} counts equally in the index. " * bool(equal)
        + f"Each index has a mean of 1. Standard errors are {errors}."
    )


def _analyse(
    out: Estimates, records: Records, rows: pd.DataFrame, labels: dict[str, Any], stream: Stream
) -> None:
    settings, which = records.settings, f"{describe(labels)}: " if labels else ""

    def warn(text: str) -> None:
        out.warnings.append(which + text)

    def note(text: str) -> None:
        out.notes.append(which + text)

    _add_nominal(out, rows.astype({"year": int}), records.rate_unit, labels, stream)
    fished = rows.get("block")
    years = set(rows["year"].unique())
    if settings.vessels:
        rows = select_vessels(rows, settings.vessels, note)
        if lost := sorted(years - set(rows["year"].unique())):
            warn(f"No selected vessel fished in {named(lost)}, so there is no index then.")
    rows, terms = screen(rows, settings, warn)
    if not terms or terms[0].width < 2:
        message = "No two years can be compared. Remove a confounded term, or use more records."
        out.check([Check("identified", "failed", message)], **labels)
        return
    try:
        model = standardise(rows, terms, records)
    except NoFit:
        message = "The model cannot be fitted. Use a simpler one, or look for extreme catches."
        out.check([Check("converged", "failed", message)], **labels)
        return
    summary.add_parts(out, model, labels)
    out.add("records", len(rows), **labels)
    if not model.identified:
        out.check([Check("identified", "failed", _unidentified(model))], **labels)
        return
    errors = None
    if totals := model.totals:
        out.check([correction := check_correction(totals)], **labels)
        if correction.status == "failed":
            return
        out.check(spatial_summary.check_fields(model, totals, rows), **labels)
        deviates = stream.generator("index", *labels.values()).standard_normal(
            (stream.draws, len(model.years))
        )
        errors = spatial_summary.add_totals(out, model, totals, records, labels, deviates)
        spatial_summary.add_tables(out, model, totals, rows, labels)
        spatial_summary.describe_grid(totals, records, warn, note)
    out.check(check_records(rows, model, records), **labels)
    if idle := (~model.parts[0].informative()).sum():
        note(
            f"The model expects no catch in {idle:,} records that had none, as beyond a species' depths. They "
            "do not count towards the dispersion, or the tables of residuals and influence."
        )
    _add_index(out, model, settings.fleet, labels, stream, errors)
    _add_steps(out, model, labels)
    summary.add_effects(out, model, labels, stream)
    for name, table in compare(rows, model, records, warn).items() if settings.candidates else ():
        out.extend(name, table, **labels)
    if records.areas is not None:
        _add_blocks(out, model, labels, warn, note)
        _name_absent_blocks(model, records.areas, fished, warn, note)


def _unidentified(model: Standardised) -> str:
    settings = model.settings
    if model.zeros_are_confounded:
        return (
            "The records cannot tell the `zero_terms` apart, as when a gear was used only in years of its own, "
            "so there is no index. Remove one of them."
        )
    if settings.spatial:
        return (
            "The records cannot give the density in some cells, so there is no index. Two terms are confounded, "
            "as when each area has its own vessel, or an interaction has a combination with no catch. "
            "Remove a term, or pool its levels."
        )
    if settings.interactions:
        return (
            f"Some combination of levels in {' or '.join(settings.interactions)} has no catch to go by, so there "
            "is no index. Pool sparse levels, or move the interaction to `random`."
        )
    return (
        f"The trend in {' and '.join(settings.strata)} is confounded with another term, "
        "so there is no index. Pool sparse levels, or remove a term."
    )


def _add_ratio(
    out: Estimates, quantity: str, value: float, sd_log: float, unit: str = "", **rest: Any
) -> None:
    sd_log = sd_log if sd_log <= UNKNOWN_LOG_SE else np.nan
    spread = np.exp(Z_95 * sd_log)
    out.add(quantity, value, unit, se=value * sd_log, lower=value / spread, upper=value * spread, **rest)


def _add_nominal(
    out: Estimates, rows: pd.DataFrame, unit: str, labels: dict[str, Any], stream: Stream
) -> None:
    nominal = nominal_rates(rows)
    out.extend("nominal", nominal, **labels)
    for year, rate, cv in zip(nominal["year"], nominal["rate"], nominal["se"] / nominal["rate"], strict=True):
        errors = stream.generator("nominal", *labels.values(), year).standard_normal(stream.draws)
        draws = rate * np.exp(cv * errors) if np.isfinite(cv) else None
        _add_ratio(out, "nominal_rate", rate, cv, unit, draws=draws, **labels, year=year)


def _add_index(
    out: Estimates,
    model: Standardised,
    fleet: str | None,
    labels: dict[str, Any],
    stream: Stream,
    errors: np.ndarray | None,
) -> None:
    """`errors` are draws of those of the log index, if they are already made."""
    index, years, (covariance, usual) = model.indices[-1], model.years, model.covariances
    variance = np.diag(covariance)
    sd_log, against_first = np.sqrt(variance), np.sqrt((variance + variance[0] - 2 * covariance[0]).clip(0))
    draws = np.full((stream.draws, len(years)), np.nan)
    known = sd_log <= UNKNOWN_LOG_SE
    if errors is not None:
        draws[:, known] = (index.values * np.exp(errors))[:, known]
    elif known.any():
        random, among = stream.generator("index", *labels.values()), covariance[np.ix_(known, known)]
        errors = random.multivariate_normal(np.zeros(len(among)), among, stream.draws, method="eigh")
        draws[:, known] = index.values[known] * np.exp(errors)
    for at, year in enumerate(years):
        _add_ratio(out, "index", index.values[at], sd_log[at], draws=draws[:, at], **labels, year=year)
    change = index.values[-1] / index.values[0]
    _add_ratio(out, "last_over_first", change, against_first[-1], draws=draws[:, -1] / draws[:, 0], **labels)
    table = pd.DataFrame({"year": years, "index": index.values, "sd_log": sd_log})
    out.extend("index", table, **{"fleet": fleet, **labels})
    extra = {"sd_log_between_records": np.sqrt(np.diag(usual)), "sd_log_against_first_year": against_first}
    out.extend("errors", table.assign(**extra), **labels)


def _add_steps(out: Estimates, model: Standardised, labels: dict[str, Any]) -> None:
    rate, years = model.parts[0], model.years
    for step, index in zip(rate.steps, model.indices, strict=True):
        rows = pd.DataFrame({"year": years, "index": index.values})
        out.extend("steps", rows, **labels, term=step.name)
    # Main effects have no meaning of their own once a fixed interaction is in the model.
    additive = rate.steps[
        -1 if len(rate.fixed) == len(model.terms) else min(len(model.terms), len(rate.steps)) - 1
    ]
    for name, influence in effects.influences(additive, rate.informative()):
        out.extend("influence", influence, **labels, term=name)
    if isinstance(rate, glm.GlmPart):
        out.extend("residuals", glm.residuals(rate), **labels)


def _add_blocks(out: Estimates, model: Standardised, labels: dict[str, Any], warn: Say, note: Say) -> None:
    index, codes = model.indices[-1], model.cells.codes
    levels = {term.name: term.levels for term in model.terms}
    if not model.settings.has_fixed_cells:
        fished = interaction([term for term in model.terms if term.name in codes])
        index = replace(index, filled=np.bincount(fished.codes, minlength=fished.width) == 0)
    cells = pd.DataFrame({name: levels[name][codes[name]] for name in codes})
    cells = cells.assign(area=model.cells.weights, rate=index.cell_rates, filled=index.filled)
    out.extend("blocks", cells, **labels)
    amounts = index.cell_rates * model.cells.weights
    filled = np.bincount(codes["year"], amounts * index.filled) / np.bincount(codes["year"], amounts)
    text = "Blocks are summed by habitat area."
    if index.filled.any():
        text += (
            f" {index.filled.sum():,} of {len(cells):,} year-blocks had no records, and were filled from the "
            f"effects of their year and block. They make {filled.max():.0%} of the index of "
            f"{model.years[filled.argmax()]}."
        )
    if barren := model.cells.barren.sum():
        text += f" {barren:,} year-blocks caught nothing, and count as zero with no error."
    (warn if index.filled.mean() > _MOST_FILLED or filled.max() > _MOST_UNSEEN else note)(text)


def _name_absent_blocks(model: Standardised, areas: pd.Series, fished: Any, warn: Say, note: Say) -> None:
    modelled = next(term.levels for term in model.terms if term.name == "block")
    if len(absent := areas.index.difference(modelled)):
        unfished = areas.drop(fished.unique()).sum() / areas.sum()
        (warn if unfished > _MOST_UNSEEN else note)(
            f"Block {named(list(absent))} has no catch here, and is not in the sum. "
            f"{unfished:.0%} of the habitat has no records."
        )


ANALYSIS = Analysis("cpue", CpueSettings, prepare, compute)


def standardise_cpue(table: pd.DataFrame | Result, **options: Any) -> Result:
    """An index of abundance from records of `year`, `catch` and `effort`.

    Gives nominal rates with their precision, the index standardised for `terms` and `random` effects with its
    errors, coefficients, AIC, residuals, and what each term did to the index. Years that cannot be estimated are named.
    The result stands for the `index` table of a population model. See docs/cpue.md for the options.
    """
    return ANALYSIS.call({"table": table, **options})
