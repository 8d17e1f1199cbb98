"""The kinds of result that reach each level of `estimation.protocol.models`. A new model is one line here."""

from pkgutil import resolve_name

from sharkstock.core.results import Result
from sharkstock.estimation.protocol.models import FittedModel, Projectable, Refittable

#: Each kind, and the class that implements it. A class is imported only when a study uses it.
REFITTABLE = {"population": "sharkstock.population.fitted:AgeStructured"}
FITTED = REFITTABLE | {"production": "sharkstock.production.fit:ProductionFit"}
PROJECTABLE = FITTED | {"sensitivity": "sharkstock.evaluation.sensitivity.ensemble:Ensemble"}


def projectable_type(kind: str) -> type[Projectable]:
    return resolve_name(PROJECTABLE[kind])


def fitted_type(kind: str) -> type[FittedModel]:
    return resolve_name(FITTED[kind])


def refittable_type(kind: str) -> type[Refittable]:
    return resolve_name(REFITTABLE[kind])


def fitted(result: Result) -> FittedModel:
    return fitted_type(result.kind).of(result)


def refittable(result: Result) -> Refittable:
    return refittable_type(result.kind).of(result)
