"""What a result was made from, kept so that it can be made again with changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sharkstock.core.draws import Stream
from sharkstock.core.errors import refuse, suggest
from sharkstock.core.inputs import Resolver
from sharkstock.core.results import Result

#: In place of a value, takes the key away.
REMOVE = "remove"


@dataclass
class Lookups:
    """A resolver that answers from what another one found. Unlike that one, it can be pickled."""

    tables: dict[str, Any] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)

    def table(self, name: str) -> Any:
        if name not in self.tables:
            raise refuse("", f"there is no table '{name}'. {suggest(name, self.tables)}")
        found = self.tables[name]
        return found if isinstance(found, Result) else found.copy(deep=False)

    def lookup(self, name: str) -> Any:
        if name not in self.values:
            raise refuse("", f"there is no input or analysis '{name}'. {suggest(name, self.values)}")
        return self.values[name]

    def __or__(self, other: "Lookups") -> "Lookups":
        return Lookups(self.tables | other.tables, self.values | other.values)


class Recorder:
    """A resolver that notes what it hands on."""

    def __init__(self, resolver: Resolver) -> None:
        self._resolver, self.found = resolver, Lookups()

    def table(self, name: str) -> Any:
        self.found.tables[name] = _portable(self._resolver.table(name))
        return self.found.table(name)

    def lookup(self, name: str) -> Any:
        found = self._resolver.lookup(name)
        self.found.values[name] = _portable(found)
        return found


def _portable(found: Any) -> Any:
    return replace(found, _fitted=None, _recipe=None) if isinstance(found, Result) else found


@dataclass(frozen=True)
class Recipe:
    """The arguments of `Analysis.run`. `lookups` is None for a call from Python."""

    options: Mapping[str, Any]
    stream: Stream
    lookups: Lookups | None = None

    def changed(self, overrides: Mapping[str, Any], lookups: Lookups | None = None) -> "Recipe":
        """With these overrides, and any further names that they use.

        The stream stays, so that an uncertain input has the same draws as before.
        """
        known = (self.lookups or Lookups()) | lookups if lookups else self.lookups
        return Recipe(merge(self.options, overrides), self.stream, known)


def merge(options: Mapping[Any, Any], overrides: Mapping[Any, Any], place: str = "") -> dict[Any, Any]:
    """Options with overrides, given by dotted keys or nested groups. Neither argument is changed.

    Groups merge key by key. "remove" (or None) takes a key away, and { replace = … } stands for all of it.
    """
    merged = dict(options)
    for key, new in overrides.items():
        if isinstance(key, str) and key not in merged and "." in key:
            known = (name for name in map(str, merged) if key.startswith(f"{name}."))  # it may hold a dot
            first = max(known, key=len, default=key.partition(".")[0])
            key, new = first, {key[len(first) + 1 :]: new}
        here, old = f"{place}.{key}" if place else str(key), merged.get(key)
        if new is None or (isinstance(new, str) and new == REMOVE):
            if key not in merged:
                raise refuse(here, f"is not in the base, so cannot be removed. {suggest(key, merged)}")
            del merged[key]
        elif not isinstance(new, Mapping):
            merged[key] = new
        elif set(new) == {"replace"}:
            merged[key] = new["replace"]
        elif isinstance(old, list | tuple) and old and all(isinstance(each, Mapping) for each in old):
            merged[key] = _merge_list(old, new, here)
        elif key == "mortality" and _is_compensation(old) and "from" not in new:
            # Its juvenile rate would be lost along with the reference.
            raise refuse(
                here,
                "is a whole compensation result, so no part of it can be changed alone. "
                "Give all of it, as mortality = { replace = { adult = …, juvenile = …, juvenile_until = … } }.",
            )
        else:
            merged[key] = merge(old if isinstance(old, Mapping) else {}, new, here)
    return merged


def _is_compensation(given: Any) -> bool:
    if isinstance(given, Result):
        return given.kind == "compensation"
    return isinstance(given, str) and given.startswith("compensation.")


def _merge_list(groups: Sequence[Mapping[str, Any]], overrides: Mapping[str, Any], place: str) -> list[Any]:
    """A group in a list goes by its `name`. A position would shift as others were removed."""
    named = {group["name"]: group for group in groups if group.get("name")}
    if len(named) < len(groups):
        raise refuse(place, "is a list of groups without names. Give the whole list again.")
    merged = merge(named, overrides, place)
    for name in merged.keys() - named.keys():
        raise refuse(f"{place}.{name}", f"is not one of this list's groups. {suggest(name, named)}")
    return list(merged.values())
