"""What a model other than the age-structured one must offer to be diagnosed."""

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

from sharkstock.core.draws import Stream
from sharkstock.evaluation.diagnostics.settings import DiagnosticSettings
from sharkstock.evaluation.diagnostics.verdict import Verdict


@runtime_checkable
class Diagnosable(Protocol):
    def diagnose(self, check: str, settings: DiagnosticSettings, stream: Stream) -> Iterable[Verdict]:
        """The verdicts of one of `settings.PRODUCTION_CHECKS`. A retrospective has `settings.peels` peels.

        The functions in `judging` make verdicts from tidy tables, which the report then draws.
        """
