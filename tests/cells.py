"""Cheap cells, in a module that a cluster's workers can import."""

import os
import time
from pathlib import Path

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import jnp


def noisy(shared, cell):
    """The first worker to meet cell 5 dies on the spot, if it is given a file to leave as a sign."""
    stream, curve, sign = shared
    if cell == 5 and sign and not Path(sign).exists():
        Path(sign).touch()
        os._exit(1)
    if cell == 3:
        raise refuse("catch", "is too large.")
    return curve(stream.generator("trial", cell).normal())


def fatal_at_one(shared, cell):
    """Its neighbours are still running when it dies."""
    time.sleep(0.1 if cell == 1 else 0.3)
    if cell == 1:
        os._exit(1)
    return cell


def who_ran(shared, cell):
    """The parent holds on to its cells until a child has met one, and that child may die of it."""
    parent, sign, fatal = shared
    if os.getpid() != parent:
        Path(sign).touch()
        if fatal:
            os._exit(1)
    for _ in range(1200):
        if not Path(sign).exists():
            time.sleep(0.05)
    if cell == 3:
        raise refuse("catch", "is too large.")
    return cell**2, os.getpid()


def doubled(shared, cell):
    return float(jnp.asarray(shared)[cell] * 2)
