"""What may be written for the options whose readers do not state it themselves, as types.

A new reader states its own instead: see `core/schema.py`.
"""

from typing import Any

from pydantic import StrictBool, StrictFloat

from sharkstock.core.inputs import PRIOR_INPUT, REFERENCE_INPUT
from sharkstock.core.schema import group, named
from sharkstock.evaluation.diagnostics.settings import ProfileSettings
from sharkstock.evaluation.sensitivity.settings import ValueSettings

_CHANGES: Any = named("changes", "New values for keys of the base model.", dict[str, Any])
#: By the name of a plain validator.
READERS: dict[str, Any] = {
    "_read_overrides": _CHANGES,
    "_read_value": StrictFloat | REFERENCE_INPUT | group({"prior": PRIOR_INPUT}, ["prior"]),
}

#: By class and key, where a before-validator widens the key's type.
KEYS: dict[tuple[str, str], Any] = {
    ("DiagnosticSettings", "profiles"): str | ProfileSettings | list[str | ProfileSettings],
    ("SensitivitySettings", "grid"): dict[str, list[Any] | dict[str, _CHANGES]],
    ("SensitivitySettings", "value_of_data"): StrictBool | ValueSettings,
}
