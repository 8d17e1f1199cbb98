"""Any fishing before the first year."""

import numpy as np

from sharkstock.core.errors import refuse
from sharkstock.core.numerics import Array
from sharkstock.population.dynamics.conditions import Conditions
from sharkstock.population.dynamics.initial import InitialEquilibrium, fished_equilibrium
from sharkstock.population.options.builder import Builder
from sharkstock.population.options.settings import PopulationSettings
from sharkstock.population.options.values import fixed


class InitialStock:
    def __init__(self, settings: PopulationSettings, builder: Builder) -> None:
        recruitment, self.on_curve = settings.recruitment, settings.recruitment.initial == "curve"
        given = {name: fleet.initial_f for name, fleet in settings.fleets.items() if fleet.initial_f}
        if "initial" in recruitment.model_fields_set and not given:
            raise refuse("recruitment.initial", "has no use unless a fleet has an initial_f.")
        if given and len(builder.layout.regions) > 1:
            message = "is for a model of one region. Start in a year before the fishery did."
            raise refuse(f"fleets.{next(iter(given))}.initial_f", message)
        self.f = []  # a slot for each fleet, if any has one
        for name in settings.fleets if given else ():
            with builder.problems.gather(f"fleets.{name}"):
                self.f.append(builder.single(given.get(name, fixed("initial_f", 0)), fleet=name))

    def fished(self, conditions: Conditions, catch_multiplier: Array) -> InitialEquilibrium:
        f = conditions.values[np.tile(self.f, (conditions.fishery.axes.populations, 1))]
        return fished_equilibrium(conditions, f, catch_multiplier, on_curve=self.on_curve)
