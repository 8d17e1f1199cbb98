"""Length samples raised by the catch of their strata into yearly compositions (Pribac et al. 2002)."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream, central
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, Positive
from sharkstock.core.results import Result
from sharkstock.core.settings import BARE_TABLE, Settings
from sharkstock.estimation.estimates import Estimates
from sharkstock.fishery.cautions import is_logbook_records, require_one
from sharkstock.fishery.composition_rows import check_lengths
from sharkstock.fishery.histories import HISTORY_COLUMNS, split_draws
from sharkstock.fishery.strata import Strata, name_strata, stratum_columns, stratum_keys
from sharkstock.tables import Column, FromTable, locate
from sharkstock.tables.groups import complete
from sharkstock.tables.places import locate_cell

_MOST_BINS = 1000
_MOST_LEVERAGE = 5  # a stratum's share of the result over its share of the animals measured


class LengthWeight(Settings):
    coefficient: Positive
    """Weight (kg) is coefficient × length (cm) ^ exponent."""
    exponent: Positive
    """Usually near 3."""


class CompositionSettings(FromTable):
    totals: Annotated[FromTable, BARE_TABLE]
    """The fleet's catch of the species, by year and stratum."""
    fleet: str = Field(min_length=1)
    """The fleet's name in the population model."""
    strata: Strata = Field([])
    """The columns that divide each year, such as region."""
    raise_by: Literal["catch", "catch_numbers"] = "catch"
    """The column of `totals` that weights the strata."""
    weight: LengthWeight | None = None
    """Turns each stratum's tonnes into animals, by the mean weight of its sample."""
    bin_width: float = Field(5, gt=0)
    """The width of the length bins (cm)."""
    bin_range: tuple[float, float] | None = None
    """The lower edges of the first and last bins (cm), which take the tails."""
    sample_size: Literal["effective", "animals", "trips"] = "effective"
    """What a year's sample is worth: its animals after allowing for uneven raising, all of them, or its trips."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(["year", *self.strata]))


@dataclass(frozen=True)
class Samples:
    settings: CompositionSettings
    animals: pd.DataFrame  # indexed by the key of their stratum, as `strata` is
    strata: pd.DataFrame
    edges: np.ndarray
    read: pd.DataFrame  # `animals` under the numbers of their rows


def prepare(settings: CompositionSettings, problems: Problems) -> Samples:
    if settings.weight and settings.raise_by == "catch_numbers":
        problems.add("weight", "is not needed when the catch is in numbers. Remove it.")
    if settings.table.attrs.get("kind") == "composition":
        raise refuse("table", "is already raised and binned. Give the lengths that were measured.")
    own = [
        Column("length", "number", blank=True, limits=POSITIVE, unit="cm"),
        Column("sex", "sex", required=False, blank=True),
        Column("count", "number", required=False, limits=NOT_NEGATIVE),
        *[Column("trip", "text")] * (settings.sample_size == "trips"),
    ]
    animals = complete(_read(settings, settings, own, problems, "table"), ["length"], problems)
    problems.raise_any()
    animals = animals.assign(count=animals.get("count", 1.0), sex=animals.get("sex"))
    if not (animals["count"] > 0).any():
        raise refuse("table", f"{locate(animals)} counts no animals. Check its column `count`.")
    animals = animals[animals["count"] > 0]
    edges = _edges(animals, settings, problems)
    unit = "t" if settings.raise_by == "catch" else "animals"
    total = Column(settings.raise_by, "number", limits=NOT_NEGATIVE, unit=unit)
    others = [column for column in HISTORY_COLUMNS if column.name not in settings.strata]
    totals = split_draws(_read(settings.totals, settings, [total, *others], problems, "totals"), problems)[0]
    problems.raise_any()
    source = settings.totals.table
    if len(settings.names) > 1 and is_logbook_records(source) and not source.attrs.get("evenly_raised"):
        problems.warn(
            "`totals` is a logbook's records, which are not raised for missing returns and leave out records "
            "with no effort. Strata that lack more of them count too little: give a table of the whole catch."
        )
    sums = {**dict.fromkeys(settings.names, "first"), settings.raise_by: "sum"}
    strata = totals.groupby(stratum_keys(totals, settings.names)).agg(sums).sort_values(settings.names)
    strata = strata[strata[settings.raise_by] > 0]
    read = _with_catch(animals, strata, settings, problems)
    animals = read.set_axis(stratum_keys(read, settings.names))
    strata = strata.assign(measured=animals["count"].groupby(level=0).sum()).fillna({"measured": 0})
    _name_unsampled(strata, settings, problems)
    return Samples(settings, animals, strata, edges, read)


def _read(
    source: FromTable, settings: CompositionSettings, own: list[Column], problems: Problems, name: str
) -> pd.DataFrame:
    single = [label for label in ("species", "fleet") if label not in settings.strata]
    labels = [Column(label, "text", required=False, blank=True) for label in single]
    rows = source.read([*stratum_columns(settings.names), *own, *labels], problems, name)
    for label in single:
        require_one(rows, label, "they would be mixed in one composition", problems)
    return rows


def _edges(animals: pd.DataFrame, settings: CompositionSettings, problems: Problems) -> np.ndarray:
    length, width = animals["length"], settings.bin_width
    first, last = settings.bin_range or width * np.floor(length.agg(["min", "max"]).to_numpy() / width + 1e-9)
    steps = (last - first) / width
    if first < 0 or steps < 0 or abs(steps - round(steps)) > 1e-6:
        raise refuse("bin_range", f"should rise from 0 or more by a whole number of {width:g} cm bins.")
    if steps >= _MOST_BINS:
        raise refuse("bin_width", f"makes more than {_MOST_BINS:,} bins. Lengths are in cm; widen the bins.")
    if outside := animals["count"][(length < first - 1e-9) | (length >= last + width)].sum():
        problems.warn(f"{outside:g} measured animals lie outside `bin_range` and join the end bins.")
    listed = np.unique(length)
    spacing = np.gcd.reduce(np.round(1000 * np.diff(listed)).astype(int))
    if len(listed) > 5 and spacing > 1001 * width:
        message = f"is {width:g} cm, but the lengths are {spacing / 1000:g} cm apart. Widen it."
        raise refuse("bin_width", message)
    return np.round(first + width * np.arange(round(steps) + 1), 9)


def _with_catch(
    animals: pd.DataFrame, strata: pd.DataFrame, settings: CompositionSettings, problems: Problems
) -> pd.DataFrame:
    stray = ~pd.Index(stratum_keys(animals, settings.names)).isin(strata.index)
    named = name_strata(animals[stray], settings.names)
    if stray.all():
        message = f"has no catch in any sampled stratum: {named}. Check the labels of both tables."
        raise refuse("totals", message)
    if stray.any():
        count = animals["count"][stray].sum()
        problems.warn(f"{count:,.0f} measured animals are left out, as `totals` has no catch in: {named}.")
    return animals[~stray]


def _name_unsampled(strata: pd.DataFrame, settings: CompositionSettings, problems: Problems) -> None:
    in_sampled_year = strata.groupby("year")["measured"].transform("sum") > 0
    if len(years := strata["year"][~in_sampled_year].unique()):
        problems.warn(
            f"These years have catch but no sample, so no composition: {', '.join(map(str, years))}."
        )
    if (lacking := in_sampled_year & (strata["measured"] == 0)).any():
        problems.warn(
            "These strata have catch but no sample, so the rest of their year stands for them: "
            f"{name_strata(strata[lacking], settings.names)}."
        )


def compute(samples: Samples, stream: Stream) -> Result:
    """An animal stands for its stratum's catch over the stratum's sample, both in tonnes if there is a `weight`."""
    settings, animals, strata = samples.settings, samples.animals, samples.strata
    estimates, sampled = Estimates("composition"), animals["count"]
    if settings.weight:
        coefficient, exponent = central(settings.weight.coefficient), central(settings.weight.exponent)
        sampled = sampled * (coefficient * animals["length"] ** exponent) / 1000
    factor = strata[settings.raise_by] / sampled.groupby(level=0).sum()
    animals = animals.assign(raised=animals["count"] * factor[animals.index].to_numpy())
    raised = animals["raised"].groupby(level=0).sum().reindex(strata.index)
    strata = strata.assign(share=raised / raised.groupby(strata["year"]).transform("sum"))
    for year, rows in animals.groupby("year"):
        _add_year(samples, rows, year, estimates)
    estimates.check(check_lengths(animals, partial(_place, samples.read)))
    estimates.tables["strata"] = strata.reset_index(drop=True)
    measured_share = strata["measured"] / strata.groupby("year")["measured"].transform("sum")
    if (thin := strata["share"] > _MOST_LEVERAGE * measured_share).any():
        estimates.warnings.append(
            f"These strata count for over {_MOST_LEVERAGE} times their share of the animals measured, so a few "
            f"lengths weigh heavily: {name_strata(strata[thin], settings.names)}."
        )
    if settings.weight:
        basis = "its catch in animals, from the mean weight of its sample by the central length-weight curve"
    elif settings.raise_by == "catch":
        basis = "its catch in tonnes, which overweights strata of large animals; give `weight` to avoid that"
    else:
        basis = "its catch in animals"
    estimates.notes.append(f"Each stratum ({', '.join(settings.names)}) is weighted by {basis}.")
    if settings.sample_size != "trips":
        estimates.notes.append(
            "Sample sizes treat animals as independent, though those caught together are alike."
        )
    return estimates.result()


def _place(rows: pd.DataFrame, at: int) -> str:
    count, length = rows["count"].iloc[at], rows["length"].iloc[at]
    return f"{locate_cell(rows, at, 'length' if count == 1 else 'count')} ({count:,g} of {length:g} cm)"


def _add_year(samples: Samples, animals: pd.DataFrame, year: Any, estimates: Estimates) -> None:
    """The effective sample size is Kish's 1 / Σ p², for each animal's share p of the raised numbers."""
    settings, edges, raised = samples.settings, samples.edges, animals["raised"]
    strata = samples.strata[samples.strata["year"] == year]
    catch, sexed = strata[settings.raise_by], animals["sex"].notna()
    estimates.add("mean_length", np.average(animals["length"], weights=raised), "cm", year=year)
    if sexed.any():
        females = raised[animals["sex"] == "female"].sum()
        estimates.add("female_share", females / raised[sexed].sum(), year=year)
    estimates.add("measured", animals["count"].sum(), "animals", year=year)
    estimates.add("coverage", catch[strata["measured"] > 0].sum() / catch.sum(), year=year)
    sample_size = 0.0
    # A population model fits the unsexed animals as a sample of their own, so each part has its own size.
    for part, sexes in ((animals[sexed], ("female", "male")), (animals[~sexed], (None,))):
        if part.empty:
            continue
        measured, share = part["count"].sum(), part["raised"].to_numpy() / part["raised"].sum()
        if settings.sample_size == "trips":
            size = len(animals[["trip"]].drop_duplicates()) * measured / animals["count"].sum()
        else:
            size = measured if settings.sample_size == "animals" else 1 / np.sum(share**2 / part["count"])
        sample_size += size
        in_bin = np.maximum(np.searchsorted(edges, part["length"] + 1e-9, side="right") - 1, 0)
        for sex in sexes:
            shares = np.bincount(in_bin, share * (part["sex"] == sex) if sex else share, len(edges))
            cells = {"sex": sex, "length": edges, "count": shares * measured, "sample_size": size}
            estimates.extend("lengths", pd.DataFrame(cells), year=year, fleet=settings.fleet)
    estimates.add("sample_size", sample_size, year=year)


ANALYSIS = Analysis("composition", CompositionSettings, prepare, compute)


def raise_compositions(table: pd.DataFrame, **options: Any) -> Result:
    """Raise length samples by the catch of their strata, into the `lengths` of a population model.

    The table has `year`, `length` (cm) and the strata; optionally `sex`, `count` and `trip`.

    totals, raise_by, strata: the catch by year and stratum, its column, and the columns that divide a year.
    weight: `coefficient` and `exponent`, to turn tonnes into animals.
    fleet, bin_width, bin_range, sample_size: how the compositions are labelled, binned and weighted.
    where: the samples to use.
    """
    return ANALYSIS.call({"table": table, **options})
