"""From a model's options and its records to its terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from sharkstock.core.results import label_text
from sharkstock.estimation.glm.design import Term, bends, binned, factor, interaction, smooth
from sharkstock.fishery.cpue.settings import CpueSettings, columns_of, name_of

#: The name of the fixed term that `habitat` adds.
CELLS = "year × block"


@dataclass(frozen=True)
class Formula:
    """A penalised smooth is a straight line among the `fixed` terms, and its bends among the `random` ones.

    `zero` explains a zero-inflated model's extra zeros.
    """

    fixed: Sequence[Term]
    random: Sequence[Term] = ()
    zero: Sequence[Term] = ()

    def take(self, records: np.ndarray) -> "Formula":
        if records.all():
            return self
        return Formula(
            *([term.take(records) for term in each] for each in (self.fixed, self.random, self.zero))
        )

    def adding(self, term: Term) -> "Formula":
        return replace(self, fixed=[*self.fixed, term])

    def stages(self) -> Iterator[tuple[str, "Formula"]]:
        """The models that add one term at a time, with its name: the fixed terms, and then the random factors."""
        curves = [term for term in self.random if term.basis is not None]
        for count, term in enumerate(self.fixed, 1):
            names = [each.name for each in self.fixed[:count]]
            yield (
                term.name,
                Formula(self.fixed[:count], [each for each in curves if each.name in names], self.zero),
            )
        for count in range(len(curves), len(self.random)):
            yield self.random[count].name, replace(self, random=self.random[: count + 1])


def _term(name: str, rows: pd.DataFrame, settings: CpueSettings) -> Term:
    if name in settings.bins:
        return binned(name, rows[name].to_numpy(float), settings.bins[name])
    if freedom := settings.smooth.get(name):
        return smooth(name, rows[name].to_numpy(float), 1 if freedom == "penalised" else freedom)
    return factor(name, rows[name].to_numpy(int) if name == "year" else rows[name])


def terms_of(rows: pd.DataFrame, settings: CpueSettings) -> list[Term]:
    """Year and the `terms`."""
    return [_term(name, rows, settings) for name in ("year", *settings.terms)]


def formula_of(rows: pd.DataFrame, terms: Sequence[Term], settings: CpueSettings) -> Formula:
    """All but the term of `habitat`, given those of `terms_of`."""
    main = {term.name: term for term in terms}

    def of(name: str) -> Term:
        return main[name] if name in main else _term(name, rows, settings)

    crossed = [interaction([main[name] for name in columns_of(each)]) for each in settings.interactions]
    curved = [term.name for term in terms if term.name in settings.penalised and len(term.levels) > 2]
    random = [bends(name, rows[name].to_numpy(float)) for name in curved]
    for written in settings.random:
        parents = [of(name) for name in columns_of(written)]
        # An effect that is summed into the index needs a level for each cell, whether it was fished or not.
        in_index = {*columns_of(written)} <= {"year", *settings.strata}
        random.append(
            replace(interaction(parents) if in_index else _occurring(parents), name=name_of(written))
        )
    return Formula([*terms, *crossed], random, [of(name) for name in settings.zero_terms])


def _occurring(parents: Sequence[Term]) -> Term:
    """A level for each combination that has records, named by its parts."""
    codes = parents[0].codes
    for parent in parents[1:]:
        codes = pd.factorize(codes * parent.width + parent.codes, sort=True)[0]
    example = np.zeros(codes.max() + 1, dtype=int)
    example[codes] = np.arange(len(codes))
    parts = [np.array(level_names(parent))[parent.codes[example]] for parent in parents]
    return Term("", codes, np.array([", ".join(each) for each in zip(*parts, strict=True)]))


def level_names(term: Term) -> list[str]:
    """Of each of its coefficients. A curve's are its heights at the knots, above that at the first."""
    if term.parents:
        return [", ".join(each) for each in product(*map(level_names, term.parents))]
    if term.basis is not None:
        return [f"{knot:.5g} against {term.edges[0]:.5g}" for knot in term.edges[1:]]
    return [label_text(level) for level in term.levels]
