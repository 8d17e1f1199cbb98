"""From a table of genotypes to the alleles of each locus, by sample."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import Grouped, complete
from sharkstock.tables.places import flag_rows, locate_cell, quote
from sharkstock.tables.words import MISSING, identity

_COLUMNS = [
    Column("locus", "text"),
    Column("genotype", "text", blank=True),
    Column("individual", "text", required=False, blank=True),
]
_ALLELE = re.compile(r"[0-9]+(\.[0-9]+)?|[a-z]+")
_USUAL_CODES = ["0", "-9", "?", "N"]
_ZERO_ADVICE = (
    'If 0 names an allele, write missing_alleles = []. If it means untyped, write missing_alleles = ["0"].'
)
#: Half-typed genotypes are rare: so many, among alleles of one digit, are heterozygotes of an allele 0.
_MANY_HALVES, _SHARE_OF_HALVES = 5, 0.05


@dataclass(frozen=True)
class Locus:
    """`genotypes` holds, for each sample, a row for each typed animal: two positions in `alleles`.

    `animals` has the number of the animal in each of those rows, the same at every locus.
    """

    name: str
    alleles: list[str]
    genotypes: list[np.ndarray]
    animals: list[np.ndarray]

    def allele_counts(self) -> np.ndarray:
        """By sample and allele."""
        return np.array([np.bincount(each.ravel(), minlength=len(self.alleles)) for each in self.genotypes])

    def heterozygotes(self) -> np.ndarray:
        return np.array([(each[:, 0] != each[:, 1]).sum() for each in self.genotypes])


def read_genotypes(
    settings: Grouped, missing: Sequence[str] | None, problems: Problems
) -> tuple[list[str], list[Locus]]:
    """The names of the samples, and the loci in the table's order."""
    if taken := [name for name in settings.by if name.casefold() in ("locus", "genotype")]:
        raise refuse("by", f"'{taken[0]}' cannot make samples. Name a column such as the place of capture.")
    rows = _with_alleles(settings.read_complete(_COLUMNS, [], problems), missing, problems)
    problems.raise_any()
    rows = complete(rows.assign(_animal=_number_animals(rows, settings.by)), ["genotype"], problems)
    groups = settings.groups(rows)
    samples = [", ".join(map(str, group.labels.values())) or "all" for group in groups]
    sample_of, animal = np.argmax([group.rows for group in groups], axis=0), rows["_animal"].to_numpy()
    pairs = rows["genotype"].str.split("/", expand=True).to_numpy()
    loci = []
    for name, at in rows.groupby("locus", sort=False).indices.items():
        alleles = sorted(set(pairs[at].ravel()), key=lambda allele: (len(allele.partition(".")[0]), allele))
        coded = pd.Index(alleles).get_indexer(pd.Index(pairs[at].ravel())).reshape(-1, 2)
        members = [sample_of[at] == each for each in range(len(samples))]
        genotypes, animals = [coded[each] for each in members], [animal[at][each] for each in members]
        loci.append(Locus(str(name), alleles, genotypes, animals))
    return samples, loci


def _number_animals(rows: pd.DataFrame, by: list[str]) -> np.ndarray:
    """Each row's animal, numbered in the order of the samples.

    Animals with no name, or the same one, are told apart by their order.
    """
    names = rows.index if rows.attrs.get("wide") else rows.get("individual", np.zeros(len(rows)))
    keys = [*(rows[name].to_numpy() for name in by), pd.factorize(np.asarray(names))[0]]
    turn = rows.groupby([*keys, rows["locus"].to_numpy()]).cumcount().to_numpy()
    return rows.groupby([*keys, turn]).ngroup().to_numpy()


def _with_alleles(rows: pd.DataFrame, missing: Sequence[str] | None, problems: Problems) -> pd.DataFrame:
    """Each genotype in one spelling, or blank unless both its alleles were typed."""
    cells = rows["genotype"]
    untyped = MISSING | set(map(identity, _USUAL_CODES if missing is None else missing))
    parts = {cell: [identity(part) for part in re.split("[/|]", cell)] for cell in cells.dropna().unique()}
    spelled, wrong, halves = {}, [], []
    for cell, alleles in parts.items():
        typed = [allele for allele in alleles if allele not in untyped]
        if typed and (len(alleles) != 2 or not all(map(_ALLELE.fullmatch, typed))):
            wrong.append(cell)
        elif len(typed) == 2:
            spelled[cell] = "/".join(typed).upper()
        elif typed:
            halves.append(cell)
    advice = (
        "is not a genotype. Write two alleles with a slash between them, such as 119/123 or A/G, "
        "and list any code for an untyped allele in `missing_alleles`."
    )
    flag_rows(rows, cells.isin(wrong), problems, lambda at: f"{quote(cells.iloc[at])} {advice}", "genotype")
    if count := cells.isin(halves).sum():
        problems.warn(f"Genotypes with one allele, such as {quote(halves[0])}, count as missing: {count:,}.")
    if missing is None:
        _question_zero(rows, parts, halves, problems)
    _question_nines(rows, {cell: parts[cell] for cell in spelled}, problems)
    return rows.assign(genotype=cells.map(spelled).astype("str").array)


def _question_zero(
    rows: pd.DataFrame, parts: dict[str, list[str]], halves: list[str], problems: Problems
) -> None:
    """Asks what 0 means: untyped in Genepop and most sheets of microsatellites, but the reference allele in a VCF."""
    found = np.flatnonzero(rows["genotype"].isin([cell for cell in halves if "0" in parts[cell]]))
    if not len(found):
        return
    place = locate_cell(rows, found[0], "genotype")
    message = f"allele 0 is paired with another allele in {len(found):,} of {len(rows):,} genotypes"
    typed = {allele for alleles in parts.values() for allele in alleles} - MISSING - {"-9"}
    are_digits = all(len(allele) == 1 for allele in typed)
    if are_digits and len(found) >= max(_MANY_HALVES, _SHARE_OF_HALVES * len(rows)):
        problems.add(place, f"{message}. {_ZERO_ADVICE}", in_table=True)
    else:
        problems.warn(f"{place}: {message}, and is read as untyped. {_ZERO_ADVICE}")


def _question_nines(rows: pd.DataFrame, parts: dict[str, list[str]], problems: Problems) -> None:
    """Warns of 99, 999 or 9999 in no heterozygote, which is likely to be a code for untyped."""
    for code in ("99", "999", "9999"):
        holding = [cell for cell, alleles in parts.items() if code in alleles]
        if holding and all(parts[cell] == [code, code] for cell in holding):
            found = np.flatnonzero(rows["genotype"].isin(holding))
            problems.warn(
                f"{locate_cell(rows, found[0], 'genotype')}: allele {code} is only ever paired with itself, in "
                f"{len(found):,} of {len(rows):,} genotypes. It was kept. "
                "If it means untyped, list it in `missing_alleles`."
            )
