"""How many slips in one cell are named, and how often clean data are warned of: python validation/slips.py

slips: mistypes a seeded sample of cells from every column of every bundled example, one at a time, and reruns
    the analyses that read the table. Of the slips that move a headline by over one SE, 95% should be named.
clean: simulates each example afresh. At most 5% of these data sets should have any row named.
real: counts the warnings on the two surveys, if their folder is given.

The exit status is 1 if either target is missed.
"""

import argparse
import csv
import re
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock
from zlib import crc32

import numpy as np
import pandas as pd

import sharkstock as sk
from sharkstock.core.results import label_columns
from sharkstock.study.file import kind_of
from sharkstock.study.kinds import analysis_of
from sharkstock.study.plan import Plan, plan_study
from sharkstock.study.references import References

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "src" / "sharkstock" / "examples"
SURVEYS = ["longline", "trawl"]
DRAWS = 100
CODES = ["99", "999", "9999", "-9", "-99", "-999"]
#: What a reader takes from each kind of analysis. For a kind with none, those that use it are rerun too.
HEADLINES = {
    "ageing": ["ape", "bands_per_year"],
    "growth": ["linf", "k"],
    "maturity": ["l50"],
    "conversion": ["slope", "exponent"],
    "litter": ["litter_size", "female_share"],
    "mesh_selectivity": ["theta1"],
    "diet": ["percent_iri"],
    "genetics": ["fst"],
    "shedding": ["shedding_rate"],
    "reporting": ["reporting_rate"],
    "movement": ["mean_distance", "mean_days_at_liberty"],
    "tag_growth": ["growth_rate"],
    "tag_mortality": ["f"],
    "cpue": ["index"],
    "bycatch": ["mean_catch"],
    "catch_history": ["total_catch"],
    "population": ["depletion", "msy"],
    "trajectories": ["depletion"],
}
ANY_ROW = re.compile(r"\brows? \d+\b(?! of)")


@dataclass(frozen=True)
class Slip:
    file: str
    row: int
    column: str
    was: str
    typed: str

    def is_named(self, messages: Iterable[str]) -> bool:
        return any(self.file in text and re.search(rf"\brow {self.row}\b", text) for text in messages)


def mistype(cell: str, column: str, random: np.random.Generator) -> str:
    """A wrong year in a date or a year; else a code, or for a number as likely ten times or a tenth of it."""
    if column == "year" or re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        year = int(cell[:4])
        wrong = [year - 100, year - 10, year + 10, year + 100, int(cell[:2] + cell[3] + cell[2])]
        return f"{random.choice([each for each in wrong if each != year])}{cell[4:]}"
    number = pd.to_numeric(cell, errors="coerce")
    if np.isnan(number):
        return str(random.choice(CODES))
    code = "0" if column.endswith("itude") else str(random.choice(CODES))
    smaller = number / 10 if "." in cell else number // 10  # a whole number loses its last digit
    return str(random.choice([code, f"{number * 10:.10g}", f"{smaller:.10g}"])) if number else code


def slips_of(example: str, cells: int, seed: int) -> Iterator[Slip]:
    for path in sorted((EXAMPLES / example).glob("*.csv")):
        for column, values in pd.read_csv(path, dtype=str).items():
            random = np.random.default_rng([seed, crc32(f"{example}/{path.name}/{column}".encode())])
            for at in random.permutation(values.dropna().index)[:cells]:
                yield Slip(
                    path.name, int(at) + 2, str(column), values[at], mistype(values[at], str(column), random)
                )


def write_slip(slip: Slip, source: Path, folder: Path) -> None:
    rows = list(csv.reader((source / slip.file).read_text(encoding="utf-8").splitlines()))
    rows[slip.row - 1][rows[0].index(slip.column)] = slip.typed
    with (folder / slip.file).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def run(plan: Plan, name: str, results: dict[str, sk.Result]) -> sk.Result:
    stream = replace(plan.study.stream(name), draws=DRAWS)
    references = References(plan.sources, results.__getitem__)
    return analysis_of(kind_of(name)).run(plan.study.analyses[name], stream, references)


def run_all(plan: Plan) -> dict[str, sk.Result]:
    """Every analysis that has a headline, and those that they need."""
    wanted = {name for name in plan.needs if kind_of(name) in HEADLINES}
    for name in reversed(plan.needs):
        wanted.update(plan.needs[name] if name in wanted else ())
    results: dict[str, sk.Result] = {}
    for name in filter(wanted.__contains__, plan.needs):
        results[name] = run(plan, name, results)
    return results


def messages_of(result: sk.Result) -> list[str]:
    return [*result.warnings, *(check.message for check in result.health if check.status != "passed")]


def headlines(result: sk.Result) -> pd.DataFrame:
    """With every group and model, but only the last year of a stock's history."""
    rows = result.estimates[result.estimates["quantity"].isin(HEADLINES.get(result.kind, ()))]
    if result.kind in ("population", "trajectories") and "year" in rows:
        rows = rows[(rows["year"] == rows["year"].max()).fillna(True)]
    labels = rows[["quantity", *label_columns(rows)]].to_dict("records")
    names = [str({key: value for key, value in each.items() if pd.notna(value)}) for each in labels]
    error = rows["se"].fillna((rows["upper"] - rows["lower"]) / 3.92)
    return pd.DataFrame({"estimate": rows["estimate"], "se": error}).set_axis(names)


def shift(before: sk.Result, after: sk.Result) -> float:
    """The largest move of a headline, in the standard errors of the clean data."""
    old, new = headlines(before), headlines(after)
    moves = ((new["estimate"] - old["estimate"]).abs() / old["se"].where(old["se"] > 0)).dropna()
    return float(moves.max()) if len(moves) else 0.0


def readers(plan: Plan, file: str, results: dict[str, sk.Result]) -> list[str]:
    tables = [repr(name) for name, table in plan.study.tables.items() if table["file"] == file]
    found: list[str] = []
    for name in results:
        # A table's name may also be a key, which a colon follows.
        reads = any(re.search(f"{table}(?!:)", str(plan.study.analyses[name])) for table in tables)
        if reads or any(other in found and kind_of(other) not in HEADLINES for other in plan.needs[name]):
            found.append(name)
    return found


def outcome(
    slip: Slip, study: Path, names: list[str], clean: dict[str, sk.Result], quick: bool
) -> tuple[str, float]:
    """Who named the slip, and how far it moved a headline. Only new messages count."""
    known = {text for result in clean.values() for text in messages_of(result)}
    results, messages, moved = dict(clean), [], 0.0
    try:
        plan = plan_study(study, only=names)
        screened = slip.is_named({text.partition(": ")[2] for text in plan.analysis_warnings} - known)
        if screened and quick:
            return "not fitted", np.nan
        for name in names:
            results[name] = run(plan, name, results)
            messages += set(messages_of(results[name])) - known
            moved = max(moved, shift(clean[name], results[name]))
            if screened and moved > 1:
                break
    except sk.InputError as error:
        return "refused by row" if slip.is_named(map(str, error.problems)) else "refused otherwise", np.nan
    except Exception as error:
        print(f"  {error!r:.200}")
        return "crashed", np.nan
    return "reader" if screened else "fit" if slip.is_named(messages) else "missed", moved


def try_slips(example: str, cells: int, thin: int, seed: int, scratch: Path) -> Counter[str]:
    source, counts = EXAMPLES / example, Counter[str]()
    folder = Path(shutil.copytree(source, scratch / example))
    plan = plan_study(source / "study.toml")
    clean = run_all(plan)
    for count, slip in enumerate(slips_of(example, cells, seed)):
        write_slip(slip, source, folder)
        named, moved = outcome(
            slip, folder / "study.toml", readers(plan, slip.file, clean), clean, count % thin > 0
        )
        shutil.copy(source / slip.file, folder)
        counts["harmless" if moved <= 1 else named] += 1
        if named in ("missed", "crashed", "refused otherwise") and not moved <= 1:
            print(f"  {named}: {example} {slip}, {moved:.1f} SE", flush=True)
    return counts


def simulate(example: str, replicate: int, folder: Path) -> None:
    """The example's own simulators, with every seed changed."""
    seeded = np.random.default_rng

    def reseeded(seed: object = None) -> np.random.Generator:
        return seeded([seed, replicate] if isinstance(seed, int) else seed)

    paths = sorted((ROOT / "scripts" / "simulations").glob(f"{example}*.py"))
    modules = [import_module(f"simulations.{path.stem}") for path in paths]
    for cached in (
        each for module in modules for each in vars(module).values() if hasattr(each, "cache_clear")
    ):
        cached.cache_clear()
    with mock.patch.object(np.random, "default_rng", reseeded):
        for module in modules:
            for name, table in module.tables().items():
                table.to_csv(folder / f"{name}.csv", index=False)


def try_clean(example: str, sets: int, fitted: int, seed: int, scratch: Path) -> Counter[str]:
    """A data set is all the tables of one example. The first few are fitted; the rest are only read."""
    folder, counts = Path(shutil.copytree(EXAMPLES / example, scratch / f"{example}_clean")), Counter[str]()
    for replicate in range(sets):
        simulate(example, 10_000 * seed + replicate, folder)
        plan = plan_study(folder / "study.toml")
        messages = {"read": plan.analysis_warnings}
        if replicate < fitted:
            messages["fitted"] = [text for result in run_all(plan).values() for text in messages_of(result)]
        for stage, texts in messages.items():
            named = list(filter(ANY_ROW.search, texts))
            counts.update({stage: 1, f"{stage}, warned": bool(named)})
            for text in named:
                print(f"  clean {example} {replicate}, {stage}: {text[:200]}", flush=True)
    return counts


def try_survey(name: str, data: Path) -> None:
    plan = plan_study(ROOT / "validation" / f"{name}.toml", data)
    for analysis, result in run_all(plan).items():
        named = list(filter(ANY_ROW.search, messages_of(result)))
        print(f"{name}, {analysis}: {len(named)} warnings name rows", *named, sep="\n  ")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    every = sorted(path.parent.name for path in EXAMPLES.glob("*/study.toml"))
    parser.add_argument("examples", nargs="*", default=every, help="by default, all")
    parser.add_argument("--cells", type=int, default=2, help="slips in each column")
    thin = "fit only one in so many of the slips that the reader names; the rest then count for nothing"
    parser.add_argument("--thin", type=int, default=1, help=thin)
    parser.add_argument("--clean", type=int, default=8, help="clean data sets of each example")
    parser.add_argument("--fitted", type=int, default=3, help="how many of those are also fitted")
    parser.add_argument("--data", type=Path, help="the folder from which the surveys' paths start")
    parser.add_argument("--seed", type=int, default=1)
    given, total = parser.parse_args(), Counter[str]()
    sys.path.insert(0, str(ROOT / "scripts"))
    with TemporaryDirectory() as scratch:
        for example in given.examples:
            counts = (
                try_slips(example, given.cells, given.thin, given.seed, Path(scratch))
                if given.cells
                else Counter()
            )
            counts += try_clean(example, given.clean, given.fitted, given.seed, Path(scratch))
            print(f"{example}: {dict(sorted(counts.items()))} at {time.process_time():.0f} CPU s", flush=True)
            total += counts
    for name in SURVEYS if given.data else ():
        try_survey(name, given.data)
    named, refused = total["reader"] + total["fit"], total["refused by row"]
    harmful = named + total["missed"] + total["crashed"]
    print(f"Named: {named} of {harmful} slips that moved a headline. {refused} more were refused by row.")
    for stage in ("read", "fitted"):
        print(f"Warned of: {total[f'{stage}, warned']} of {total[stage]} clean data sets, when {stage}.")
    noisy = any(total[f"{stage}, warned"] > 0.05 * total[stage] for stage in ("read", "fitted"))
    return int(named < 0.95 * harmful or noisy)


if __name__ == "__main__":
    sys.exit(main())
