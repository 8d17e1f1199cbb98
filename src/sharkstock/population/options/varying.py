"""Turns the blocks, trend, covariates and deviations of a value into its slots by year."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sharkstock.core.errors import Problems, read_each, refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.results import draw_name
from sharkstock.curves.curve import Trait
from sharkstock.estimation.computed import Derived
from sharkstock.estimation.parameters import Parameters
from sharkstock.estimation.time_varying import Block, Effect, Link, LinkName, SCurve, TimeVarying
from sharkstock.population.options.series import AUTOCORRELATION, SD, add_series, carrying, within
from sharkstock.population.options.value_keys import Covariate, Linked, Trend, ValueDeviations, Varying
from sharkstock.tables import Column, require_unique

#: (what was given, its key, quantity, trait, labels, the slots that it may be an offset from) -> its slot
Add = Callable[[Any, str, str, Trait, dict[str, Any], dict[str, int]], int]


def check_link(link: Link, values: np.ndarray, key: str, quantity: str, problems: Problems) -> None:
    """A change on the link's scale must be able to move these values, and leave them alone when it is 0."""
    if link.name == "logit" and len(outside := values[(values < link.within[0]) | (values > link.within[1])]):
        message = "is {:g}, but its logit needs it between {:g} and {:g}. Widen `within`."
        raise refuse(key, message.format(outside[0], *link.within))
    ends = {"identity": (), "log": (0,), "logit": link.within}[link.name]
    if len(stuck := values[np.isin(values, ends)]):
        problems.warn(
            f"{quantity} is {stuck[0]:g}, from where no change on the {link.name} scale can move it. "
            "Start it elsewhere, or change it on its own scale."
        )


@dataclass(frozen=True)
class Variation:
    """Of one value. `years` begin with the one before the model's, that of its initial equilibrium."""

    parameters: Parameters
    problems: Problems
    add: Add
    years: np.ndarray
    quantity: str
    trait: Trait
    labels: dict[str, Any]

    def slot(self, given: Varying) -> int:
        base = self.add(given.base, "base", self.quantity, self.trait, self.labels, {})
        size = abs(np.nan_to_num(self.parameters.central_values()[base])) or 1.0
        blocks, effects, curve, problems = [], [], None, Problems()
        with problems.gather("blocks"):
            blocks = self._blocks(given, base)
        with problems.gather("trend"):
            if given.trend and given.trend.final is None:
                effects.append(self._steady_trend(given.trend, size))
            elif given.trend:
                curve = self._s_curve(given.trend, base)
        with problems.gather("covariates"):
            effects += read_each(given.covariates, lambda each: self._covariate(each, size))
        with problems.gather("deviations"):
            effects += [self._deviations(given.deviations)] if given.deviations else []
        problems.raise_any()
        value = TimeVarying(len(self.years), np.array(base), tuple(blocks), tuple(effects), trend=curve)
        if self.parameters.yearly.keys() & set(value.inputs):
            raise refuse(
                "", "has a part that itself varies in time. Put all that varies it beside one `base`."
            )
        before = self.parameters.central_values()[value.base_by_year]
        for each in effects:
            check_link(each.link or Link(), before, "base", self.quantity, self.problems)
        if curve:
            for key, slots in (("base", [base]), ("trend.final", curve.slots[:1])):
                check_link(
                    curve.link, self.parameters.central_values()[slots], key, self.quantity, self.problems
                )
        by_year = self.parameters.vary(value)
        return self.parameters.add_yearly(Derived(self.quantity, self.trait, self.labels, by_year))

    def _part(self, given: Any, key: str, name: str, trait: Trait) -> int:
        return self.add(given, key, f"{self.quantity}_{name}", trait, self.labels, {})

    def _years_of(self, span: tuple[int, int] | None) -> np.ndarray:
        """By default all the model's."""
        own = self.years[1:]
        return own[within(own, span, "years")] if span else own

    def _link(self, given: Linked) -> Link:
        limits = self.trait.limits.lowest, self.trait.limits.highest
        usual: LinkName = "logit" if np.isfinite(limits).all() else "log" if limits[0] == 0 else "identity"
        return given.link_for(Link(usual), limits)

    def _blocks(self, given: Varying, base: int) -> list[Block]:
        blocks, bases = list[Block](), {"base": base, "previous": base}
        for at, block in enumerate(given.blocks, 1):
            in_force = within(self.years, block.years, f"[{at}].years")
            if any((in_force & each.in_force).any() for each in blocks):
                raise refuse(f"[{at}].years", "overlap those of an earlier block. Part them.")
            if not in_force[1:].any() and not self.quantity.startswith("regime"):
                self.problems.warn(
                    f"The block of {self.quantity} in {self.years[0]} has no effect, as the stock starts with "
                    f"the values of {self.years[1]}. Only a recruitment `regime` can differ before that."
                )
            labels = self.labels | {"block": "{} to {}".format(*block.years)}
            bases["previous"] = self.add(
                block.value, f"[{at}].value", self.quantity, self.trait, labels, bases
            )
            blocks.append(Block(in_force, np.array(bases["previous"])))
        return blocks

    def _steady_trend(self, trend: Trend, size: float) -> Effect:
        first, last = self._years_of(trend.years)[[0, -1]]
        link = self._link(trend)
        trait = Trait("per year", step=0.02 * (size if link.name == "identity" else 1), guess=0)
        rate = self._part(trend.rate, "rate", "trend", trait)
        return Effect(np.clip(self.years, first, last)[:, None] - float(first), np.array([rate]), link=link)

    def _s_curve(self, trend: Trend, base: int) -> SCurve:
        years = np.maximum(self.years, self.years[1]).astype(float)
        start = float(np.nan_to_num(self.parameters.central_values()[base]))
        own, span = replace(self.trait, guess=start), (years[0], years[-1])
        slots = [
            self.add(trend.final, "final", f"{self.quantity}_final", own, self.labels, {"base": base}),
            self._part(
                trend.middle, "middle", "trend_middle", Trait(step=5, guess=years.mean(), search=span)
            ),
            self._part(
                trend.width, "width", "trend_width", Trait("years", POSITIVE, guess=5, search=(0.3, 100))
            ),
        ]
        middle, width = self.parameters.central_values()[slots[1:]]
        if abs(middle - np.clip(middle, *span)) > 5 * width:
            raise refuse("middle", f"should be a year in or near the model's, {span[0]:g} to {span[1]:g}.")
        return SCurve(years, np.array(slots), self._link(trend))

    def _covariate(self, given: Covariate, size: float) -> Effect:
        if given.column.casefold() == "year":
            raise refuse("column", "cannot be the year. For a steady change, give a `trend` with a `rate`.")
        problems = Problems()
        rows = given.read([Column("year", "year"), Column(given.column, "number")], problems, "covariates")
        require_unique(rows, ["year"], problems)
        problems.raise_any()
        for warning in problems.warnings:
            self.problems.warn(warning)
        series = rows.set_index("year")[given.column].reindex(self.years).to_numpy(float)
        if len(missing := self.years[1:][np.isnan(series[1:])]):
            message = f"has no {given.column} for {len(missing)} of the model's years, from {missing[0]}. "
            raise refuse("table", message + "Add them, with 0 for no effect.")
        link, series = self._link(given), np.nan_to_num(series)
        step = 0.2 * (size if link.name == "identity" else 1) / (np.abs(series).max() or 1)
        labels, trait = self.labels | {"covariate": given.column}, Trait(step=step, guess=0)
        slope = self.add(given.slope, "slope", f"{self.quantity}_slope", trait, labels, {})
        return Effect(series[:, None], np.array([slope]), link=link)

    def _deviations(self, given: ValueDeviations) -> Effect:
        """The departure in year y is σ Σ persistence^(y − i) ε[i], over the years i up to y."""
        years = self._years_of(given.years)
        sd, rho = self._part(given.sd, "sd", "sd", SD), given.autocorrelation
        rho = None if rho is None else self._part(rho, "autocorrelation", "autocorrelation", AUTOCORRELATION)
        labels = [{"of": self.quantity, **self.labels}]
        name = draw_name(f"{self.quantity}_deviations", self.labels)
        slots = add_series(self.parameters, name, given, years, labels, sd, rho)[:, 0]
        felt = carrying(given.persistence, np.minimum(self.years, years[-1]), years)
        felt[self.years > years[-1]] *= given.continues
        return Effect(felt, slots, sd, self._link(given))
