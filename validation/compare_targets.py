"""Run every validation study, and write each target beside our value in docs/validation-targets.md.

python validation/compare_targets.py [FOLDER OF OUTSIDE DATA]

The exit status is 1 if a target is missed. As in the acceptance check, an unhealthy study meets none.
"""

import sys
from pathlib import Path

import pandas as pd

import sharkstock as sk

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "validation-targets.md"
HEAD = """# Validation targets

`make validate` writes this page. [Validation](validation.md) says where each reference comes from.
A tolerance is absolute unless it is a percentage. The last column is the largest difference in a study, as a share of
its tolerance.
"""


def compare(study: str, targets: pd.DataFrame, data: Path) -> pd.DataFrame:
    results = sk.run_study(ROOT / "validation" / f"{study}.toml", data=data)

    def ours(target: pd.Series) -> float:
        if target["analysis"] not in results:
            return float("nan")
        labels = dict(pair.split("=") for pair in target["where"].split(";") if pair)
        return results[target["analysis"]].row(target["quantity"], **labels)[target["column"]]

    rows = targets.assign(ours=targets.apply(ours, axis="columns"))
    allowed = rows["tolerance"].str.rstrip("%").astype(float)
    allowed = allowed.mask(rows["tolerance"].str.endswith("%"), allowed * rows["value"].abs() / 100)
    difference = (rows["ours"] - rows["value"]).abs()
    rows = rows.assign(used=difference / allowed, met=(difference <= allowed) & results.healthy)
    print(f"{study}: {rows['met'].sum()} of {len(rows)}", flush=True)
    return rows


def figures(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1e4 else f"{number:.5g}"


def section(study: str, rows: pd.DataFrame) -> list[str]:
    lines = ["", f"<details><summary>{study}</summary>"]
    for analysis, own in rows.groupby("analysis", sort=False):
        lines += ["", f"| `{analysis}` | Of | Reference | Ours | Tolerance |", "|---|---|--:|--:|--:|"]
        for row in own.itertuples():
            quantity = row.quantity + ("" if row.column == "estimate" else f" ({row.column})")
            labels = ", ".join(pair.partition("=")[2] for pair in row.where.split(";"))
            ours = figures(row.ours) + ("" if row.met else " **missed**")
            lines.append(f"| {quantity} | {labels} | {figures(row.value)} | {ours} | {row.tolerance} |")
    return [*lines, "", "</details>"]


def main(data: Path) -> bool:
    file = data / "acceptance" / "targets.csv"
    targets = pd.read_csv(file, dtype={"tolerance": str}, keep_default_na=False)
    written = targets["study"].map(lambda study: (ROOT / "validation" / f"{study}.toml").exists())
    for study in targets.loc[~written, "study"].unique():
        print(f"{study}: left out, as there is no validation/{study}.toml")
    targets = targets[written]
    studies = {study: compare(study, rows, data) for study, rows in targets.groupby("study", sort=False)}
    met = sum(rows["met"].sum() for rows in studies.values())
    lines = [HEAD, "| Study | Targets | Met | Tolerance used |", "|---|--:|--:|--:|"]
    for study, rows in studies.items():
        lines.append(f"| `{study}` | {len(rows)} | {rows['met'].sum()} | {rows['used'].max():.0%} |")
    lines.append(f"| All | {len(targets)} | {met} | |")
    lines += [line for study, rows in studies.items() for line in section(study, rows)]
    PAGE.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    return met == len(targets)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared"))
