"""Write the tutorial's workbook: the simulated stock of the starter example, laid out as people keep their data."""

from pathlib import Path

import numpy as np
import pandas as pd
from simulations.common import EXAMPLES, model_of

WORKBOOK = Path(__file__).resolve().parents[1] / "docs" / "tutorial" / "simulated.xlsx"
ANIMALS = 300


def vertebrae(generator: np.random.Generator) -> pd.DataFrame:
    growth = model_of("starter")["growth"]
    sex = pd.Series(generator.choice(["female", "male"], ANIMALS))
    age = np.floor(generator.triangular(0, 0, 28, ANIMALS)).astype(int)
    linf, k = sex.map(growth["linf"]), sex.map(growth["k"])
    length = (linf - (linf - growth["birth_length"]) * np.exp(-k * age)) * generator.normal(
        1, growth["cv"], ANIMALS
    )
    return pd.DataFrame({"Sex": sex.str[0].str.upper(), "Bands": age, "TL (mm)": (10 * length).round()})


def sheets() -> dict[str, pd.DataFrame]:
    catch, survey, lengths = (
        pd.read_csv(EXAMPLES / "starter" / f"{name}.csv") for name in ("catch", "survey", "lengths")
    )
    kilograms = (1000 * catch.pivot_table("tonnes", "year", "fleet")).round().reset_index()
    return {
        "Vertebrae": vertebrae(np.random.default_rng(1)),
        "Landings": kilograms.rename(columns={"year": "Year"}),
        "Survey": survey.drop(columns="fleet").set_axis(["Year", "kg per set", "CV"], axis="columns"),
        "Lengths": lengths.rename(columns={"year": "Year", "fleet": "Gear"}),
    }


if __name__ == "__main__":
    with pd.ExcelWriter(WORKBOOK, engine="openpyxl") as workbook:
        for name, table in sheets().items():
            table.to_excel(workbook, sheet_name=name, index=False, startrow=2)
            workbook.sheets[name]["A1"] = f"SIMULATED data: {name.lower()} of a made-up shark"
