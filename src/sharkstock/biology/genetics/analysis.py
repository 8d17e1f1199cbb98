"""Genetic diversity within samples, and differentiation between them."""

from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, StrictInt, field_validator

from sharkstock.biology.genetics import exact_tests
from sharkstock.biology.genetics.f_statistics import Ratio, Tally, divide
from sharkstock.biology.genetics.genotypes import Locus, read_genotypes
from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.progress import track
from sharkstock.core.results import Result
from sharkstock.core.schema import one_or_many
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.estimation import p_values
from sharkstock.estimation.estimates import Estimates
from sharkstock.tables.groups import Grouped
from sharkstock.tables.words import spell

SIGNIFICANCE = 0.05
_FEW_LOCI = 10
_FEWEST_SHUFFLES = 2_000  # so that P can pass 0.0005, and still count once adjusted for a few dozen pairs
_CORRECTIONS = {
    "holm": "Holm's sequential Bonferroni method",
    "false_discovery_rate": "Benjamini and Hochberg's false discovery rate",
}


class GeneticsSettings(Grouped):
    by: Annotated[list[str], ONE_OR_MANY] = Field(["sample"])
    """The columns whose values make the samples to compare."""
    permutations: int = Field(10_000, ge=100, le=10_000_000)
    """The random tables drawn for each exact test."""
    correction: p_values.Correction = "holm"
    """How P-values are adjusted for multiple tests."""
    missing_alleles: list[str] | None = None
    """The codes, besides a blank, for an untyped allele: by default 0, -9, ? and N. Write [] if 0 is an allele."""

    @field_validator("missing_alleles", mode="before", json_schema_input_type=one_or_many(str | StrictInt))
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        codes = given if isinstance(given, list | tuple) else [given]
        texts = [spell(each) if isinstance(each, str | int) else each for each in codes]
        return None if given is None else texts

    @property
    def shuffles(self) -> int:
        return max(self.permutations, _FEWEST_SHUFFLES)


@dataclass(frozen=True)
class Survey:
    settings: GeneticsSettings
    samples: list[str]
    loci: list[Locus]


def prepare(settings: GeneticsSettings, problems: Problems) -> Survey:
    samples, loci = read_genotypes(settings, settings.missing_alleles, problems)
    fixed = [locus.name for locus in loci if len(locus.alleles) == 1]
    if len(fixed) == len(loci):
        raise refuse(
            "table",
            "has only one allele at each locus, so there is nothing to compare. "
            "If allele 0 is real, write missing_alleles = [].",
        )
    if max(len(each) for locus in loci for each in locus.genotypes) < 2:
        raise refuse("by", "leaves one animal in each sample. Choose a coarser column.")
    if fixed:
        problems.warn(
            f"Loci with one allele, such as {fixed[0]}, enter no test or F-statistic: {len(fixed):,}."
        )
    if (varying := len(loci) - len(fixed)) == 1:
        problems.warn("Only one locus varies, so the F-statistics have no intervals.")
    elif varying < _FEW_LOCI:
        problems.warn(f"Intervals from resampling only {varying} loci tend to be too narrow.")
    return Survey(settings, samples, loci)


def compute(survey: Survey, stream: Stream) -> Result:
    estimates, tally = Estimates("genetics"), Tally.of(survey.loci)
    _add_f_statistics(estimates, survey, tally, stream)
    _add_diversity(estimates, survey, tally, stream)
    if len(survey.samples) > 1:
        _add_differentiation(estimates, survey, tally, stream)
    estimates.tables["allele_frequencies"] = pd.DataFrame(
        [
            (locus.name, sample, allele, count, count / copies.sum())
            for locus in survey.loci
            for sample, copies in zip(survey.samples, locus.allele_counts(), strict=True)
            if copies.any()
            for allele, count in zip(locus.alleles, copies, strict=True)
        ],
        columns=["locus", "sample", "allele", "count", "frequency"],
    )
    settings = survey.settings
    estimates.notes += [
        f"F-statistics are Weir and Cockerham's, with intervals from {stream.draws:,} resamples of the loci.",
        f"Each exact test drew {settings.permutations:,} random tables, so no locus has a P-value below "
        f"{1 / (settings.permutations + 1):.2g}.",
        f"Differentiation over all loci is tested by {settings.shuffles:,} shuffles of whole animals, with G summed "
        f"over loci. A P of {1 / (settings.shuffles + 1):.2g} means that no shuffle differed as much.",
        f"P-values are adjusted by {_CORRECTIONS[settings.correction]}: Hardy–Weinberg tests over all samples "
        "and loci, and tests of differentiation over all pairs.",
    ]
    return estimates.result()


def _add_f_statistics(estimates: Estimates, survey: Survey, tally: Tally, stream: Stream) -> None:
    samples = survey.samples
    varies = np.array([len(locus.alleles) > 1 for locus in survey.loci])
    count = varies.sum()
    times = stream.generator("loci").multinomial(count, np.ones(count) / count, stream.draws)

    def add(name: str, ratio: Ratio, **labels: Any) -> None:
        if np.count_nonzero(ratio.denominator) < 2 or np.ptp(ratio.by_locus()[ratio.denominator > 0]) < 1e-12:
            estimates.add(name, ratio.overall(), **labels)
            return
        draws = Ratio(ratio.numerator[varies], ratio.denominator[varies]).resampled(times)
        if dropped := np.isnan(draws).sum():
            which = " and ".join(labels.values()) or "all samples"
            estimates.notes.append(
                f"{name.upper()} of {which}: {dropped:,} resamples had no informative locus."
            )
        estimates.add_draws(name, draws, estimate=ratio.overall(), keep=not labels, **labels)

    overall = {name: each for name, each in tally.f_statistics().items() if len(samples) > 1 or name == "fis"}
    for name, ratio in overall.items():
        add(name, ratio)
    for name, ratio in overall.items():
        for locus, value in zip(survey.loci, ratio.by_locus(), strict=True):
            estimates.add(name, value, locus=locus.name)
    for at, sample in enumerate(samples):
        add("fis", tally.among(at).f_statistics()["fis"], sample=sample)
    for one, other in combinations(range(len(samples)), 2):
        add("fst", tally.among(one, other).f_statistics()["fst"], sample=samples[one], versus=samples[other])


def _add_diversity(estimates: Estimates, survey: Survey, tally: Tally, stream: Stream) -> None:
    """Expected heterozygosity is 1 − Σ n (n − 1) / (N (N − 1)), with n copies of each allele among N."""
    permutations = survey.settings.permutations
    for at, sample in enumerate(track(survey.samples, "Testing Hardy–Weinberg proportions")):
        copies = tally.copies[:, at]
        total = copies.sum(axis=1)
        genotypes = [locus.genotypes[at] for locus in survey.loci]
        generators = [stream.generator(sample, locus.name) for locus in survey.loci]
        p, overall = exact_tests.hardy_weinberg(genotypes, permutations, generators)
        homozygosity = divide((copies * (copies - 1)).sum(axis=1), total * (total - 1))
        rows = pd.DataFrame(
            {
                "locus": [locus.name for locus in survey.loci],
                "animals": total // 2,
                "alleles": np.count_nonzero(copies, axis=1),
                "observed_heterozygosity": divide(2 * tally.heterozygotes[:, at], total),
                "expected_heterozygosity": 1 - homozygosity,
                "fis": tally.among(at).f_statistics()["fis"].by_locus(),
                "p": p,
                "p_se": exact_tests.monte_carlo_se(p, permutations),
            }
        )
        estimates.extend("diversity", rows, sample=sample)
        for name in ("animals", "alleles", "observed_heterozygosity", "expected_heterozygosity"):
            estimates.add(name, rows[name][total > 0].mean(), sample=sample)
        estimates.add("hardy_weinberg_p", overall, sample=sample)
    tests = estimates.tables["diversity"]
    tests["p_adjusted"] = p_values.adjusted(tests["p"].to_numpy(), survey.settings.correction)
    made = tests["p"].count()
    _warn_if_too_few(estimates, survey, made, "Hardy–Weinberg tests of single loci", permutations)


def _warn_if_too_few(estimates: Estimates, survey: Survey, made: int, tests: str, permutations: int) -> None:
    if survey.settings.correction == "holm" and made / (permutations + 1) >= SIGNIFICANCE:
        estimates.warnings.append(
            f"None of the {made:,} {tests} can be significant once adjusted. "
            f"Raise `permutations` well above {made / SIGNIFICANCE:,.0f}."
        )


def _add_differentiation(estimates: Estimates, survey: Survey, tally: Tally, stream: Stream) -> None:
    names = [locus.name for locus in survey.loci]
    permutations, shuffles = survey.settings.permutations, survey.settings.shuffles

    def test(*chosen: int) -> tuple[np.ndarray, float]:
        """By locus, and over all loci."""
        random = stream.generator("differentiation", *(survey.samples[at] for at in chosen))
        tables = tally.among(*chosen).copies
        p = np.array([exact_tests.genic_differentiation(each, permutations, random) for each in tables])
        return p, exact_tests.multilocus_differentiation(survey.loci, chosen, shuffles, random)

    overall = test(*range(len(survey.samples)))
    estimates.add("differentiation_p", overall[1])
    for name, p in zip(names, overall[0], strict=True):
        se = float(exact_tests.monte_carlo_se(p, permutations))
        estimates.add("differentiation_p", p, se=se, locus=name)
    pairs: list[dict[str, Any]] = []
    values = []
    for one, other in track(list(combinations(range(len(survey.samples)), 2)), "Comparing samples"):
        p, together = overall if len(survey.samples) == 2 else test(one, other)
        pairs.append({"sample": survey.samples[one], "versus": survey.samples[other]})
        values.append(together)
        rows = pd.DataFrame({"locus": names, "p": p, "p_se": exact_tests.monte_carlo_se(p, permutations)})
        estimates.extend("differentiation", rows, **pairs[-1])
    _warn_if_too_few(estimates, survey, np.isfinite(values).sum(), "tests of pairs of samples", shuffles)
    corrected = p_values.adjusted(np.array(values), survey.settings.correction)
    for quantity, column in (("differentiation_p", values), ("differentiation_p_adjusted", list(corrected))):
        for pair, value in zip(pairs, column, strict=True):
            estimates.add(quantity, value, **pair)


def _footprint(survey: Survey, draws: int) -> Footprint:
    yield Arrays(2, draws=draws, loci=len(survey.loci))


ANALYSIS = Analysis("genetics", GeneticsSettings, prepare, compute, _footprint)


def analyse_genetics(table: pd.DataFrame, **options: Any) -> Result:
    """Describe the genetic diversity of samples, and test whether they differ.

    `table` has a row for each animal and locus: `sample`, `locus` and `genotype` (such as "119/123"),
    with any name of the animal in `individual`. `read_table` makes one from a Genepop file.
    Gives allele frequencies, heterozygosities, exact tests of
    Hardy–Weinberg proportions and of genic differentiation, and Weir and Cockerham's F-statistics overall,
    by locus and by pair of samples. The options are the keys of a study's `genetics` analysis.
    """
    return ANALYSIS.call({"table": table, **options})
