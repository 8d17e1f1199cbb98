"""The releases that a tag mortality analysis uses, with the number of tags on each and its fate."""

from difflib import get_close_matches

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.inputs import POSITIVE, Limits
from sharkstock.estimation.estimates import describe
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import complete
from sharkstock.tables.places import columns_named
from sharkstock.tables.words import fold, identity
from sharkstock.tagging.mortality.settings import TagMortalitySettings
from sharkstock.tagging.tags import locate_tag, warn_of_tags_gained

_TAGS_ON_AN_ANIMAL = Limits(1, 5)


def reporting_columns(settings: TagMortalitySettings) -> dict[str, str]:
    """For each label of the reporting rates, the column of the tags that it is matched to, if there is one."""
    columns = {}
    for name in settings.reporting.names:
        if name == "year":  # which comes from the date
            continue
        if settings.has_recapture_column(f"recapture_{name}"):
            columns[name] = f"recapture_{name}"
        elif name != "region" and columns_named(settings.table, name):  # a region may be that of release
            columns[name] = next((by for by in settings.by if fold(by) == name), name)
    return columns


def read_records(settings: TagMortalitySettings, problems: Problems) -> pd.DataFrame:
    strata = reporting_columns(settings)
    extra = [Column(each, "sex" if name == "sex" else "text", blank=True) for name, each in strata.items()]
    extra += [
        Column("recapture_fleet", "text", required=False),
        Column("release_tags", "integer", required=False, blank=True, limits=_TAGS_ON_AN_ANIMAL),
        Column("recapture_tags", "text", required=False),  # only a hint, so no cell of it is refused
    ]
    if settings.released_alive:
        extra.append(Column("recapture_fate", "text"))
    if settings.conditions:
        extra.append(Column("release_condition", "text", blank=True))
    if settings.growth:
        extra.append(Column("release_length", "number", blank=True, limits=POSITIVE, unit="cm"))
        extra.append(Column("sex", "sex", required=False, blank=True))
    rows = settings.read_tags(extra, problems, dated=True)
    problems.raise_any()
    if rows["recaptured"].all():
        raise refuse(
            "table",
            "has only tags that were recaptured, but F needs every release. List them all, and do not use a "
            "column of the recaptures in `where` or `by`: F is given by `recapture_fleet` anyway.",
        )
    if settings.growth:
        settings.growth.warn_if_pooled(settings, problems, "sex")
        rows = complete(rows, ["release_length"], problems)
    if settings.conditions:
        conditions = rows["release_condition"]
        kept = _is_among(conditions, settings.conditions, "was released in condition", problems)
        rows = without(rows, ~kept, "released in another condition", problems)
    for name in sorted({*settings.reporting.names} - {*strata, "year"}):
        problems.warn(
            f"The tags have no column recapture_{name}, so every {name} takes the pooled rate of reporting. "
            f"Add that column or, to use the rate of one, write reporting = {{ from = …, {name} = … }}."
        )
    undated = rows["recaptured"] & rows["recapture_time"].isna()
    share = undated.sum() / max(rows["recaptured"].sum(), 1)
    why = f"recaptured on an unknown date ({share:.1%} of recaptures, by about which F is understated)"
    rows = without(rows, undated, why, problems)
    counts, let_go = _tag_counts(rows, settings, problems), _let_go(rows, settings, problems)
    return rows.assign(release_tags=counts, let_go=let_go)


def without(rows: pd.DataFrame, unwanted: pd.Series, why: str, problems: Problems) -> pd.DataFrame:
    if unwanted.all():
        raise refuse("table", f"has no tag left, as all were {why}.")
    if unwanted.any():
        problems.warn(f"{unwanted.sum():,} of {len(rows):,} tags are left out, as they were {why}.")
    return rows[~unwanted.to_numpy()]


def _is_among(labels: pd.Series, wanted: list[str | int], what: str, problems: Problems) -> pd.Series:
    found = labels.map(identity)
    for label in wanted:
        if identity(label) not in set(found):
            problems.warn(f"No tag {what} '{label}'. {suggest(label, labels.dropna().unique())}")
    return found.isin([identity(label) for label in wanted])


def _tag_counts(rows: pd.DataFrame, settings: TagMortalitySettings, problems: Problems) -> np.ndarray:
    """Without `release_tags`, each group is judged by its own recaptures."""
    returned = pd.to_numeric(rows.reindex(columns=["recapture_tags"])["recapture_tags"], errors="coerce")
    if "release_tags" in rows:
        if blank := rows["release_tags"].isna().sum():
            problems.warn(f"{blank:,} releases with a blank release_tags are taken to have had one tag.")
        counts = rows["release_tags"].fillna(1).to_numpy(int)
        warn_of_tags_gained(rows, returned.to_numpy(float) > counts, problems)
        return counts
    counts = np.ones(len(rows), int)
    for group in settings.groups(rows):
        if (two := group.rows & (returned == 2).to_numpy()).any():
            counts[group.rows] = 2
            problems.warn(
                f"{describe(group.labels) or 'In all'}: {two.sum():,} of {rows['recaptured'][group.rows].sum():,} "
                f"recaptures had two tags, the first in {locate_tag(rows, two.argmax(), 'recapture_tags')}. So every "
                "animal is taken to have been given two. If some had one, add the column release_tags."
            )
    return counts


def _let_go(rows: pd.DataFrame, settings: TagMortalitySettings, problems: Problems) -> pd.Series | bool:
    if not settings.released_alive:
        advice = "List the values of recapture_fate that mean an animal was let go in `released_alive`."
        if settings.has_recapture_column("recapture_fate"):
            problems.warn(f"recapture_fate is not used, so every recapture counts as a death. {advice}")
        elif again := rows["seen_again"].sum():
            problems.warn(
                f"Every recapture counts as a death, yet {again:,} were caught again later, or released again. {advice}"
            )
        return False
    let_go = _is_among(rows["recapture_fate"], settings.released_alive, "came back with the fate", problems)
    listed = [fold(str(fate)) for fate in settings.released_alive]
    for fate, count in rows["recapture_fate"][~let_go.to_numpy()].value_counts().items():
        word = fold(str(fate))
        is_alike = get_close_matches(word, listed, cutoff=0.8) or word.startswith(tuple(listed))
        if word[:1].isalpha() and is_alike:
            problems.warn(
                f"{count:,} recaptures with the fate '{fate}' count as deaths. If they were let go, add that "
                "to `released_alive`."
            )
    if blank := (rows["recaptured"] & rows["recapture_fate"].isna() & ~rows["seen_again"]).sum():
        problems.warn(f"{blank:,} recaptures with a blank recapture_fate count as deaths.")
    return let_go | (rows["seen_again"] & rows["recapture_fate"].isna())
