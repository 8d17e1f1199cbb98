"""Gillnet selectivity from the lengths caught by several meshes fished together.

Given how many animals of a length were caught, the share in each mesh is proportional to its effort times
its selectivity. This has the same maximum as the Poisson model with an abundance for each length.
"""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, Table
from sharkstock.core.numerics import Array, in_numpy, jnp, special
from sharkstock.core.results import Check, Result
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.curves.gillnets import GILLNETS, log_selectivity
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.likelihood import Fit, Likelihood, Named
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.estimation.sampling import IntervalSettings, Sample, sample
from sharkstock.fishery.mesh_rows import check_cells
from sharkstock.fishery.panels import (
    MESH,
    SET,
    add_catch_rates,
    doubt_about_sets,
    equal_effort,
    panels_of,
    read_effort,
)
from sharkstock.references.conversion import Fillable
from sharkstock.tables.columns import Column
from sharkstock.tables.places import columns_named, locate

_COLUMNS = (
    Column("length", "number", blank=True, limits=POSITIVE, unit="cm"),
    MESH,
    Column("count", "integer", required=False, limits=NOT_NEGATIVE),
    SET,
)
_OVERDISPERSED = 1.5  # deviance per degree of freedom

Model = Literal[tuple(GILLNETS)]  # type: ignore[valid-type]


class MeshSettings(Fillable, IntervalSettings):
    models: Annotated[list[Model], ONE_OR_MANY] = Field(list(GILLNETS), min_length=1)  # type: ignore[valid-type]
    """The curves to fit."""
    effort: Table | None = None
    """A table of every panel fished: `mesh`, `effort` and perhaps `set`. Without it, effort is equal."""
    class_width: float | None = Field(None, gt=0, strict=True)
    """Put lengths into classes this wide (cm), each taken at its midpoint."""

    @model_validator(mode="after")
    def _groups_hold_whole_nets(self) -> Self:
        if taken := [column.name for column in _COLUMNS if column.name in self.by]:
            raise refuse("by", f"'{taken[0]}' is what the curves are fitted to. Choose another column.")
        return self


@dataclass(frozen=True)
class Experiment:
    """One group's panels, and its catch with a row for each length and a column for each mesh fished.

    `rows` are those of the table that the catch was added up from.
    """

    labels: dict[str, Any]
    panels: pd.DataFrame
    catch: pd.DataFrame
    rows: pd.DataFrame

    @property
    def cells(self) -> pd.DataFrame:
        return self.catch.stack().rename("observed").reset_index()

    @property
    def start(self) -> dict[str, float]:
        cells = self.cells
        return {"theta1": np.average(cells["length"] / cells["mesh"], weights=cells["observed"])}


def prepare(settings: MeshSettings, problems: Problems) -> tuple[MeshSettings, list[Experiment]]:
    rows = settings.read_complete(_COLUMNS, [], problems)
    rows = rows.assign(count=rows.get("count", 1))
    if settings.effort is None and columns_named(settings.table, "effort"):
        message = "has a column of effort, but a list of animals cannot show panels that caught nothing"
        raise refuse("effort", f"is needed: {locate(rows)} {message}. Give a table of mesh and effort.")
    effort = None if settings.effort is None else read_effort(settings.effort, settings, problems)
    if unmeasured := rows.loc[rows["length"].isna(), "count"].sum():
        problems.warn(
            f"{unmeasured:,} animals of {locate(rows)} have no length, and count only in catch rates."
        )
    if width := settings.class_width:
        rows = rows.assign(length=(np.floor(rows["length"] / width + 1e-9) + 0.5) * width)
    experiments = []
    for group in settings.groups(rows):
        own, which = rows[group.rows], describe(group.labels) or locate(rows)
        panels = panels_of(own, equal_effort(rows, own) if effort is None else effort, group.labels, problems)
        if doubt := doubt_about_sets(settings.table, own, panels, has_effort=effort is not None):
            problems.warn(f"{which} {doubt}")
        meshes = pd.Index(np.unique(panels["mesh"]), name="mesh")
        if effort is None and len(absent := meshes.difference(own["mesh"])):
            problems.warn(
                f"{which} has no row for mesh {absent[0]:g}, which is taken to have fished and caught "
                "nothing. If it did not fish, give `effort`."
            )
        catch = own[own["count"] > 0].groupby(["length", "mesh"])["count"].sum().unstack(fill_value=0)
        if min(catch.shape) < 2:
            problems.add("table", f"{which} needs catches of two lengths and in two meshes at least.")
        experiments.append(Experiment(group.labels, panels, catch.reindex(columns=meshes, fill_value=0), own))
    return settings, experiments


def share_likelihood(model: str, experiments: list[Experiment]) -> Likelihood:
    """A shark of length l is in mesh m with P = Eₘ Sₘ(l) / Σ E S(l), for effort E and selectivity S.

    The rows are the cells of each experiment in turn.
    """
    meshes = np.unique(np.concatenate([each.catch.columns for each in experiments]))
    parameters = Parameters()
    for name, trait in GILLNETS[model].parameters.items():
        if name != "mesh":
            parameters.add(Request(trait.guess or 1.0), name, trait)  # each group brings its own theta1
    cells = pd.concat(each.cells for each in experiments)
    by_mesh = (each.panels.groupby("mesh")["effort"].sum() for each in experiments)
    efforts = np.array([each.reindex(meshes, fill_value=0) for each in by_mesh])
    with np.errstate(divide="ignore"):
        log_effort = np.log(efforts).repeat([each.catch.size for each in experiments], axis=0)

    def terms(values: Named, data: Named) -> Array:
        rates = data["log_effort"] + log_selectivity(model, data["length"], meshes, **values)
        return special.logsumexp(rates, axis=1) - jnp.where(data["own"], rates, 0).sum(axis=1)

    data = {
        "length": cells[["length"]].to_numpy(float),
        "own": cells[["mesh"]].to_numpy(float) == meshes,
        "log_effort": log_effort,
    }
    return Likelihood(parameters, terms, data, "Larger meshes must catch larger animals. Check the labels.")


def compute(prepared: tuple[MeshSettings, list[Experiment]], stream: Stream) -> Result:
    settings, experiments = prepared
    estimates = Estimates("mesh_selectivity")
    likelihoods = {model: share_likelihood(model, experiments) for model in settings.models}
    observed = np.concatenate([each.cells["observed"] for each in experiments])
    owner = np.repeat(range(len(experiments)), [each.catch.size for each in experiments])
    for position, experiment in enumerate(experiments):
        own, labels = owner == position, experiment.labels
        lengths, meshes = experiment.catch.shape
        df = lengths * (meshes - 1) - 2
        fits = {model: each.fit(observed * own, experiment.start) for model, each in likelihoods.items()}
        for model, fit in fits.items():
            drawn = sample(fit, settings, stream, describe(labels))
            drawn.report(estimates, **labels, model=model)
            _add_residuals(estimates, _residuals(fit, experiment, own), df, {**labels, "model": model})
            _add_curves(estimates, drawn, experiment, model)
        # A curve of the wrong shape would blame sound rows, so the best one judges them.
        if healthy := [model for model, fit in fits.items() if fit.healthy]:
            best = min(healthy, key=lambda model: fits[model].negative_log_likelihood)
            checks = check_cells(fits[best], own, experiment.cells, experiment.rows)
            estimates.check(checks, **labels, model=best)
        estimates.add("degrees_of_freedom", df, **labels)
        estimates.add("n", observed[own].sum(), "animals", **labels)
        add_catch_rates(estimates, experiment.panels, labels, stream)
    effort = "equal effort" if settings.effort is None else "the effort given"
    estimates.notes.append(f"Every mesh is taken to have {effort}, and the same fishing power at its peak.")
    return estimates.result()


def _residuals(fit: Fit, experiment: Experiment, own: np.ndarray) -> pd.DataFrame:
    """The cells with their expected catches and Poisson deviance residuals."""
    cells = experiment.cells
    observed = cells["observed"].to_numpy(float)
    totals = cells.groupby("length")["observed"].transform("sum").to_numpy(float)
    with in_numpy():
        log_share = -fit.likelihood.terms(fit.values, fit.likelihood.data)[own]
        expected = totals * np.exp(log_share)
        half = special.xlogy(observed, observed / totals) - observed * log_share - observed + expected
    return cells.assign(expected=expected, residual=np.sign(observed - expected) * np.sqrt(2 * half.clip(0)))


def _add_residuals(estimates: Estimates, cells: pd.DataFrame, df: int, labels: dict[str, Any]) -> None:
    from scipy.special import chdtrc

    deviance = (cells["residual"] ** 2).sum(skipna=False)
    estimates.add("deviance", deviance, **labels)
    estimates.extend("residuals", cells, **labels)
    if df and deviance > _OVERDISPERSED * df and chdtrc(df, deviance) < 0.01:
        message = (
            f"The deviance is {deviance / df:.1f} times its degrees of freedom: the curve fits poorly or "
            f"animals arrive in schools. Intervals may be {np.sqrt(deviance / df):.1f} times too narrow."
        )
        estimates.check([Check("dispersion", "warning", message)], **labels)


def _add_curves(estimates: Estimates, drawn: Sample, experiment: Experiment, model: str) -> None:
    def peak(mesh: float, values: Named) -> Array:
        return mesh * values["theta1"]

    lengths, meshes = experiment.catch.index, experiment.catch.columns
    peaks = peak(meshes.to_numpy(), drawn.fit.values) if drawn.fit.healthy else lengths
    grid = np.linspace(0.8 * min(lengths[0], peaks[0]), 1.2 * max(lengths[-1], peaks[-1]), 151)
    for mesh in meshes:
        labels = {**experiment.labels, "model": model, "mesh": mesh}
        drawn.add(estimates, "peak_length", partial(peak, mesh), "cm", POSITIVE, **labels)
        with in_numpy():
            curve = GILLNETS[model].formula(grid, mesh, **drawn.fit.values)
        estimates.extend("selectivity", pd.DataFrame({"length": grid, "selectivity": curve}), **labels)


ANALYSIS = Analysis("mesh_selectivity", MeshSettings, prepare, compute)


def fit_mesh_selectivity(table: pd.DataFrame, **options: Any) -> Result:
    """Fit gillnet selectivity curves to the columns `length` (cm), `mesh` and perhaps `count` and `set`.

    Fits Kirkwood and Walker's curve and Millar's four, or those in `models`, for each group of `by`. Gives
    their parameters, deviances and residuals, each mesh's peak length and catch rate, and with several sets
    an ANOVA of the catch rates. `effort` is a table of the effort of each panel.
    """
    return ANALYSIS.call({"table": table, **options})
