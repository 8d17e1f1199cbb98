"""The panels of an experimental gillnet: the effort of each, and catch rates by mesh."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.errors import InputError, Problems, refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.intervals import Z_95
from sharkstock.fishery.residuals import ratio_error
from sharkstock.tables.cells import read_cells
from sharkstock.tables.columns import Column, conform, label_column, require_unique
from sharkstock.tables.filters import select
from sharkstock.tables.groups import Grouped
from sharkstock.tables.places import columns_named, find_columns, flag_rows, locate
from sharkstock.tables.words import identity

MESH = Column("mesh", "number", limits=POSITIVE)
SET = Column("set", "text", required=False)


def read_effort(table: pd.DataFrame, catch: Grouped, problems: Problems) -> pd.DataFrame:
    """The catch's filters and groups apply to effort too, where it has their columns."""
    where = {}
    for name, rule in catch.where.items():
        for alias in (name, *find_columns(catch.table, name, "where")):  # a header, or our name for it
            with suppress(InputError):
                where[find_columns(table, alias, "")[0]] = rule
                break
    table = select(table, where)
    labels = [label_column(name, required=False, blank=False) for name in catch.by]
    columns = [MESH, SET, Column("effort", "number", limits=POSITIVE), *labels]
    rows = conform(table, columns, problems, "effort")
    require_unique(rows, [name for name in rows if name != "effort"], problems)
    return rows


def equal_effort(catch: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """One unit for every mesh of the whole table, in every set that a group's `own` rows name."""
    panels = pd.DataFrame({"mesh": np.unique(catch["mesh"]), "effort": 1.0})
    return panels.merge(own[["set"]].drop_duplicates(), how="cross") if "set" in own else panels


def panels_of(
    catch: pd.DataFrame, effort: pd.DataFrame, labels: dict[str, Any], problems: Problems
) -> pd.DataFrame:
    """A group's `mesh`, `effort` and `count` for each panel that fished, with `set` if both tables have it."""
    for name in labels.keys() & set(effort.columns):
        effort = effort[effort[name].map(identity) == identity(labels[name])]
    keys = ["mesh", "set"] if "set" in catch and "set" in effort else ["mesh"]
    if "set" in keys:
        catch, effort = (each.assign(set=each["set"].map(identity)) for each in (catch, effort))
    panels = effort.groupby(keys, as_index=False)["effort"].sum()
    unlisted = catch[keys].merge(panels, how="left", on=keys)["effort"].isna().to_numpy()
    message = f"this {' and '.join(keys)} has no row in {locate(effort)}. Add its effort."
    flag_rows(catch, unlisted, problems, message, "mesh")
    if panels.empty:
        raise refuse("effort", f"has no rows for {', '.join(map(str, labels.values()))}. Add them.")
    return panels.merge(catch.groupby(keys, as_index=False)["count"].sum(), how="left").fillna({"count": 0})


def doubt_about_sets(
    table: pd.DataFrame, own: pd.DataFrame, panels: pd.DataFrame, *, has_effort: bool
) -> str:
    """Why the sets taken to have fished for a group may be the wrong ones, if they may.

    Groups of animals, such as species, share their sets. Groups of sets, such as regions, do not.
    """
    if "set" not in panels:
        return ""
    sets = pd.Series(read_cells(table, columns_named(table, "set")[0], "text").values).dropna()
    in_all, in_group = (each.map(identity).value_counts() for each in (sets, own["set"]))
    others = in_all.index.difference(in_group.index)
    shares_sets = (in_group < in_all.reindex(in_group.index)).any()
    if shares_sets and not has_effort and len(others):
        return (
            f"has no row in {len(others):,} of the table's sets, which are left out of its catch rates. "
            "If they fished for it and caught none, the rates are too high: give `effort`."
        )
    if not shares_sets and (counted := others.isin(panels["set"]).sum()):
        return (
            f"counts {counted:,} sets of other groups as catching nothing. If they did not fish for it, its "
            "catch rates are too low: add the columns of `by` and `where` to `effort`."
        )
    return ""


def add_catch_rates(
    estimates: Estimates, panels: pd.DataFrame, labels: dict[str, Any], stream: Stream
) -> None:
    """Total catch over total effort, with a ratio estimator's error where there are several sets."""
    from scipy import stats

    for mesh, sets in panels.groupby("mesh"):
        count, effort = sets["count"].to_numpy(float), sets["effort"].to_numpy(float)
        rate, spread = count.sum() / effort.sum(), {}
        if len(sets) > 1 and rate > 0:
            se = ratio_error(count, effort)
            log_factor = stats.t.ppf(0.975, len(sets) - 1) * se / rate
            # Lognormal with the same interval: the exponential of Student's t has no mean.
            errors = stream.generator("catch_rate", *labels.values(), mesh).standard_normal(stream.draws)
            factor, draws = np.exp(log_factor), rate * np.exp(errors * log_factor / Z_95)
            spread = {"se": se, "lower": rate / factor, "upper": rate * factor, "draws": draws}
        estimates.add("catch_rate", rate, "animals per unit of effort", **spread, **labels, mesh=mesh)
    meshes, rates = panels["mesh"].nunique(), panels["count"] / panels["effort"]
    if len(panels) == meshes:
        estimates.notes.append("Catch rates have intervals and an ANOVA only where there are several sets.")
        return
    if (rates == 0).any():
        rates = rates + rates[rates > 0].min() / 2
        estimates.notes.append(
            "Some panels caught nothing, so the ANOVA adds half the smallest positive catch rate to each."
        )
    if (rates.groupby(panels["mesh"]).nunique() == 1).all():
        estimates.notes.append("No mesh's catch rate varies between sets, so there is no ANOVA.")
        return
    test = stats.f_oneway(*(np.log(each) for _, each in rates.groupby(panels["mesh"])))
    estimates.add("anova_f", test.statistic, **labels)
    estimates.add("anova_df_between", meshes - 1, **labels)
    estimates.add("anova_df_within", len(panels) - meshes, **labels)
    estimates.add("anova_p", test.pvalue, **labels)
