"""The gummy model against TMB. Its study already states TMB's starts."""

from collections.abc import Iterator
from pathlib import Path

from measuring import Measured, write_study
from race import Stages, race

TIMES_FASTER = Stages(gradient=1.14, fit=2.74, first_command=2.6, command_again=0.4)


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    return race("gummy", write_study(folder, "gummy"), TIMES_FASTER, folder, rounds)
