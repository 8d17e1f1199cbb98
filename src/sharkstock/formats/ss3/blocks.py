"""One value of a fleet's curve, which may differ by sex and by block of years."""

from typing import Any

from sharkstock.formats.ss3.files.parameters import ADD, ADD_TO_LAST, REPLACE, Parameter
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section
from sharkstock.formats.ss3.values import SAME, SEXES, Scale, by_sex, shifted

Span = tuple[int, int]


class FleetValues:
    """Gives the fleet's own values, and collects the blocks in which they change."""

    def __init__(self, source: Source, fleet: str) -> None:
        self._source, self._fleet = source, fleet
        self._changes: dict[Span, dict[str, dict[str, Any]]] = {}

    @property
    def blocks(self) -> list[Section]:
        return [Section(years=list(span), **curves) for span, curves in sorted(self._changes.items())]

    def value(
        self,
        path: tuple[str, str],
        line: Parameter | None,
        scale: Scale = SAME,
        offset: Parameter | None = None,
        sex: str = "male",
    ) -> Any:
        """`sex` has `offset` added. With no `line`, the other sex has 1 and `offset` is the value itself."""
        curve, key = path
        offset = None if offset and offset.is_fixed_at(0 if line else 1) else offset
        own, own_blocks = self._in_time(line, scale, may_shift=True) if line else (1.0, {})
        shift, shift_blocks = self._in_time(offset, SAME, may_shift=False) if offset else (None, {})
        spans = {*own_blocks, *shift_blocks}
        if offset and own_blocks and shift_blocks and own_blocks.keys() != shift_blocks.keys():
            setting = f"time blocks on {offset.name} unlike those of the other sex"
            self._source.findings.refuse(offset, setting)
        # A block restates both sexes, so the one that it leaves alone goes by name.
        for value, blocks, suffix in ((own, own_blocks, ""), (shift, shift_blocks, f"_{sex}")):
            if spans and not blocks and isinstance(value, dict):
                value["name"] = f"{self._fleet}_{curve}_{key}{suffix}"
        other = SEXES[sex == "female"]

        def both(first: Any, second: Any) -> Any:
            if line and second is not None:
                second = shifted(first, other, "plus", second)
            return by_sex(**{other: first, sex: second})

        for span in spans:
            changed = both(own_blocks.get(span, own), shift_blocks.get(span, shift))
            self._changes.setdefault(span, {}).setdefault(curve, {})[key] = changed
        return both(own, shift)

    def _in_time(self, line: Parameter, scale: Scale, *, may_shift: bool) -> tuple[Any, dict[Span, Any]]:
        values, years = self._source.values, self._source.data.years
        base, blocks = values.base(line, scale), {}
        for first, last, change in line.blocks:
            span = max(first, years[0]), min(last, years[-1])
            if span[0] > span[1]:
                continue
            how: Any = "plus" if line.block_form == ADD else "log_ratio"
            if line.block_form == REPLACE:
                blocks[span] = values.base(change, scale)
            elif line.block_form == ADD_TO_LAST:
                self._source.findings.refuse(line, f"block form 3 (a random walk) on {line.name}")
            elif not (line.estimated or change.estimated):
                blocks[span] = float(scale.convert(shifted(line.start, "base", how, change.start)))
            elif scale is SAME and may_shift:
                blocks[span] = shifted(base, "base", how, values.base(change))
            else:
                setting = f"estimated blocks of form {line.block_form} on {line.name}"
                self._source.findings.refuse(line, setting, "Use form 2, which replaces the value.")
        if sum(last - first + 1 for first, last in blocks) >= len(years) and line.block_form == REPLACE:
            base = float(scale.convert(line.start))  # no year is left to estimate it from
        return base, blocks
