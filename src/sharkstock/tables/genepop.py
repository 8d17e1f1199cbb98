"""Genepop files: a title, the loci, then each sample's animals after a line that says Pop."""

import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from sharkstock.core.errors import Problems
from sharkstock.tables.layout import check_size, unreadable
from sharkstock.tables.options import TableOptions
from sharkstock.tables.places import MOST_LISTED, quote
from sharkstock.tables.text import read_text
from sharkstock.tables.words import MISSING, fold, identity, spell

_POP = re.compile(r"pop(?:[ _:-]+([^,]*)|(\d[^,]*))?", re.IGNORECASE)
_POP_THEN_ANIMAL = re.compile(
    rb"[\r\n][ \t]*+pop(?![a-z])[^,;|\t\r\n]*+[ \t]*+[\r\n]\s*+[^,\r\n]*+,\s*+(?:\d{4}|0+\s)", re.IGNORECASE
)
_SNIFFED_BYTES = 20_000_000  # the names of many SNPs come first


@dataclass(frozen=True)
class _Animal:
    line: int
    sample: int
    name: str
    codes: list[str]


def is_genepop(raw: bytes, file: str) -> bool:
    start = raw[:_SNIFFED_BYTES].translate(None, b'\0"')  # what is left of UTF-16 reads as ASCII
    return file.lower().endswith((".gen", ".genepop")) or bool(_POP_THEN_ANIMAL.search(start))


def read_genepop(raw: bytes, options: TableOptions) -> pd.DataFrame:
    """One row for each animal and locus, indexed by the animal's line. A genotype reads like 119/123."""
    file = options.file
    text, warnings = read_text(raw, options)
    text = text.replace('"', "")  # a spreadsheet quotes each cell that holds a comma
    lines = [(at, tidy) for at, line in enumerate(text.split("\n")[1:], 2) if (tidy := spell(line))]
    first = _first_pop([line for _, line in lines])
    if first is None:
        raise unreadable(file, "has no line that says Pop. A Genepop file needs one before each sample.")
    loci = _read_loci(lines[:first], file)
    animals, titles = _read_animals(lines[first:], len(loci), file)
    check_size(file, len(animals) * len(loci), 4)
    samples = _name_samples(animals, titles)
    widths: dict[str, int] = {}
    problems, rows = Problems(), []
    for each in animals:
        with problems.gather():
            place = f"{file}, line {each.line}"
            if len(each.codes) != len(loci):
                raise unreadable(
                    place,
                    f"has {len(each.codes)} genotypes for {len(loci)} loci. Write zeros for a missing genotype, "
                    "and check that only the file's first line is a title.",
                )
            for locus, code in zip(loci, each.codes, strict=True):
                rows.append((samples[each.sample], each.name, locus, _genotype(code, locus, widths, place)))
        if len(problems.found) == MOST_LISTED:
            break
    problems.raise_any()
    index = pd.Index([each.line for each in animals]).repeat(len(loci))
    frame = pd.DataFrame(rows, index, ["sample", "individual", "locus", "genotype"], dtype="str")
    frame.attrs["warnings"] = warnings
    return frame


def _first_pop(lines: list[str]) -> int | None:
    """A locus may be called Pop12, so a line with more than the word must have an animal after it."""
    pops = [at for at, line in enumerate(lines) if _POP.fullmatch(line)]
    starts_animal = [bool(re.search(r", ?(\d|$)", line)) for line in [*lines, ""]]
    sure = (at for at in pops if fold(lines[at]) == "pop" or starts_animal[at + 1])
    return next(sure, min(pops, default=None))


def _read_loci(lines: list[tuple[int, str]], file: str) -> list[str]:
    loci: dict[str, str] = {}
    for number, line in lines:
        for name in filter(None, map(str.strip, line.split(","))):
            if identity(name) in loci:
                raise unreadable(f"{file}, line {number}", f"repeats the locus {quote(name)}. Rename one.")
            loci[identity(name)] = name
    if not loci:
        raise unreadable(file, "names no locus. List the loci between the title line and the first Pop.")
    return list(loci.values())


def _read_animals(lines: list[tuple[int, str]], loci: int, file: str) -> tuple[list[_Animal], list[str]]:
    """The animals, and whatever follows the word Pop for each sample."""
    animals: list[_Animal] = []
    pops: list[tuple[int, str]] = []
    for number, line in lines:
        name, comma, codes = line.rpartition(",")
        if pop := _POP.fullmatch(line):
            pops.append((number, (line if pop[2] else pop[1]) or ""))
        elif comma and not re.search(r", ?\d{4,6} ?$", name):
            animals.append(_Animal(number, len(pops) - 1, name.strip(), codes.split()))
        elif not comma and animals and animals[-1].sample == len(pops) - 1 and len(animals[-1].codes) < loci:
            animals[-1].codes.extend(codes.split())  # a long animal may run on to the next line
        else:
            message = "should be an animal's name, one comma, then its genotypes with spaces between them."
            raise unreadable(f"{file}, line {number}", message)
    if empty := set(range(len(pops))) - {animal.sample for animal in animals}:
        raise unreadable(f"{file}, line {pops[min(empty)][0]}", "starts a sample with no animals. Remove it.")
    return animals, [title for _, title in pops]


def _name_samples(animals: list[_Animal], titles: list[str]) -> list[str]:
    """Genepop names a sample for its last animal. Two with one name must not merge, so they are numbered."""
    last = {animal.sample: animal.name for animal in animals}
    names = [title or last[at] for at, title in enumerate(titles)]
    uses = Counter(map(identity, names))
    return [
        f"{name} [Pop {at}]".strip() if uses[identity(name)] > 1 or fold(name) in MISSING else name
        for at, name in enumerate(names, 1)
    ]


def _genotype(code: str, locus: str, widths: dict[str, int], place: str) -> str:
    """`widths` keeps the number of digits that each locus was first seen with."""
    if not code.strip("0"):
        return ""
    if not (code.isascii() and code.isdigit() and len(code) in (4, 6)):
        advice = "Restore any leading zero that a spreadsheet dropped, and remove haploid loci."
        raise unreadable(place, f"{quote(code)} at {locus} is not a genotype of 4 or 6 digits. {advice}")
    if widths.setdefault(locus, len(code)) != len(code):
        message = f"{quote(code)} at {locus} should have {widths[locus]} digits, as the animals above do."
        raise unreadable(place, message)
    half = len(code) // 2
    return f"{int(code[:half])}/{int(code[half:])}"
