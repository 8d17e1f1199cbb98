"""The whole command on the gummy study with 16 variants, after Tables 2–3 of Pribac et al. (2002).

The series are simulated and have neither catch rates for 1973–75 nor days at liberty, so other changes to
the catch rates and the tags stand in for those three rows.
"""

from collections.abc import Iterator
from pathlib import Path

from measuring import Measured, run_study, write_study

VARIANTS = """
[sensitivity.gummy]
model = "population.gummy"
quantities = "msy_rate"

[sensitivity.gummy.variants]
higher_catches = { fleets.longline.catch_multiplier = 1.5 }
noisier_catch_rates = { effort.sd_log = 0.3 }
effort_as_a_power = { effort.form = "power", effort.saturation = "remove" }
density_dependence_to_age_4 = { recruitment.ages = [0, 4] }
density_dependent_pups = { recruitment.form = "density_dependent_pups" }
no_ages_or_lengths = { ages.weight = 0, lengths.weight = 0 }
no_ages = { ages.weight = 0 }
little_weight_on_7_inch_mesh = { lengths.multipliers.net7 = 0.001 }
no_catch_rates = { effort.weight = 0 }
no_tags = { tags.weight = 0 }
lower_reporting = { tags.types.internal.reporting = 0.5 }
uniform_availability = { availability = "remove" }
restricted_availability = { availability.down50 = { start = 190, lower = 180 } }
nearly_deterministic_recruitment = { recruitment.deviations.sd = 0.001 }
low_msy_rate = { recruitment.msy_rate = 0.19 }
high_msy_rate = { recruitment.msy_rate = 0.25 }
"""


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    seconds, _ = run_study(write_study(folder, "gummy", VARIANTS))
    yield Measured("Gummy and 16 variants, whole command, empty caches", seconds, "s", 180)
