"""Each fleet's selectivity and retention, by length and by age."""

from bisect import bisect_left
from typing import Any

from sharkstock.curves.ogives import LOG_19
from sharkstock.formats.ss3.files.control import Selectivity
from sharkstock.formats.ss3.files.data import Fleet
from sharkstock.formats.ss3.files.parameters import Parameter
from sharkstock.formats.ss3.findings import named
from sharkstock.formats.ss3.source import Source
from sharkstock.formats.ss3.study_text import Section
from sharkstock.formats.ss3.values import SAME, SEXES, Scale, by_sex, shifted, times

_FLAT, _LOGISTIC, _OLD_DOUBLE_NORMAL, _PART_MIRROR, _FROM_AGE_1, _RANGE = 0, 1, 2, 5, 10, 11
_AGE_LOGISTIC, _MIRROR, _AGE_DOUBLE_NORMAL, _DOUBLE_NORMAL = 12, 15, 20, 24
_DOUBLE_LOGISTIC, _UNPINNED = 9, -999
_PATTERNS = {
    **dict.fromkeys([6, 14, 21, 43], "non-parametric"),
    **dict.fromkeys([8, 13, 18, 19], "double logistic"),
    **dict.fromkeys([17, 41, 44, 45], "random walk"),
    **dict.fromkeys([22, 23], "a variant of the double normal"),
    **dict.fromkeys([25, 26], "exponential-logistic"),
    **dict.fromkeys([27, 42], "cubic spline"),
    11: "a range of lengths",
    16: "Gaussian",
}
_DOUBLE_NORMAL_KEYS = (
    "peak",
    "top_logit",
    "log_ascending_width",
    "log_descending_width",
    "first_logit",
    "last_logit",
)
_OFFSET_KEYS = ("peak", "log_ascending_width", "log_descending_width", "last_logit", "height")
_ASYMPTOTE = Scale("logit")


class FleetSelectivity:
    def __init__(self, source: Source, fleet: Fleet) -> None:
        self.source, self.fleet, self.refuse = source, fleet, source.findings.refuse
        self.values, self.section = source.values, Section()
        self._by_length(source.control.by_length[fleet])
        self._by_age(source.control.by_age[fleet])
        self._retention(source.control.by_length[fleet])

    def _value(
        self, line: Parameter | None, scale: Scale = SAME, offset: Parameter | None = None, sex: str = "male"
    ) -> Any:
        """`sex` has `offset` added. With no `line`, the other sex has 1 and `offset` is the value itself."""
        own, other = self.values.in_time(line, scale) if line else 1.0, SEXES[sex == "female"]
        if offset is None or offset.is_fixed_at(0 if line else 1):
            return own
        shift = self.values.in_time(offset)
        return by_sex(**{other: own, sex: shifted(own, other, "plus", shift) if line else shift})

    def _mirrored(self, given: Selectivity) -> Fleet:
        """A fleet can only mirror an earlier one, so no chain of mirrors is endless."""
        if given.special not in range(1, self.fleet.number):
            self.refuse(given.special, f"a mirror of a fleet that does not come before {self.fleet.name}")
            return self.fleet
        return self.source.data.fleet(given.special)

    def _by_length(self, given: Selectivity) -> None:
        pattern, name, bins = given.pattern, self.fleet.name, self.source.data.length_bins
        curve: dict[str, Any] = {"form": "flat"}
        if pattern in (_MIRROR, _PART_MIRROR):  # a mirror takes both sexes, whatever its own sex option
            ends = [self.source.values.fixed(line, "of a mirror") for line in given.curve]
            if ends and (ends[0] > 1 or 0 < ends[1] < len(bins)):
                self.refuse(pattern, f"a mirror of only some length bins for {name}")
            if any(line.varies for line in given.retention):
                self.source.findings.announce(
                    f"The retention of {name} changes in the years given. While it fits, Stock Synthesis changes that "
                    "of a mirror only in years when the mirrored fleet changes too."
                )
            self.section["selectivity"] = {"same_as": self.source.names[self._mirrored(given)]}
            return
        if pattern == _LOGISTIC:
            names = "l50", "width"
            curve = self._curve("logistic", names, (*names, "height"), given)
        elif pattern in (_DOUBLE_NORMAL, _OLD_DOUBLE_NORMAL):
            curve = self._double_normal("double_normal", given)
            sampled = self.source.data.lengths.bins
            edges = [*bins, 2 * bins[-1] - bins[-2]]
            if sampled and bins[0] < sampled[0] <= bins[-1]:
                at = bisect_left(bins, sampled[0] - 1e-6)
                curve["first_length"] = (edges[at] + edges[at + 1]) / 2
            if (
                abs((width := edges[len(bins) // 2] - edges[len(bins) // 2 - 1]) - (edges[2] - edges[0]) / 2)
                > 1e-6
            ):
                curve["least_plateau"] = width
        elif pattern == _DOUBLE_LOGISTIC and given.sex_option < 3:
            curve = self._double_logistic(given)
        elif pattern != _FLAT:
            self.refuse(pattern, f"size selectivity pattern {named(pattern, _PATTERNS)} for {name}")
        self.section["selectivity"] = curve
        if given.sex_option in (1, 2):
            lines, sex = map(self.values.in_time, given.offsets), SEXES[given.sex_option == 1]
            points = dict(zip(("length", "first", "middle", "last"), lines, strict=True))
            self.section["dogleg"] = {"sex": sex, **points}
        if given.sex_option and (self.source.data.sexes == 1 or (pattern == _FLAT and given.sex_option > 2)):
            self.refuse(given.sex_option, f"sex offsets for {name} without two sexes and a curve")

    def _curve(
        self, form: str, names: tuple[str, ...], offset_names: tuple[str, ...], given: Selectivity
    ) -> dict[str, Any]:
        lines = dict(zip(names, given.curve, strict=True))
        offsets = dict(zip(offset_names, given.offsets, strict=True)) if given.sex_option > 2 else {}
        for name in {"first_logit", "last_logit"} & lines.keys():
            line = lines[name]
            if min([line.start, *(block.parameter.start for block in line.blocks)]) <= _UNPINNED:
                del lines[name]
                if not line.is_fixed_at(_UNPINNED):
                    self.refuse(line, f"a code other than a fixed -999 in {line.name}")
        sex, curve = SEXES[given.sex_option == 3], {"form": form}
        scaled = "height" in offsets and not offsets["height"].is_fixed_at(1)
        for name in (*lines, *["height"] * scaled):
            ours = self._last_key(given) if name == "last_logit" and scaled else name
            curve[ours] = self._value(lines.get(name), SAME, offsets.get(name), sex)
        return curve

    def _double_logistic(self, given: Selectivity) -> dict[str, Any]:
        *lines, first_bin, switch = given.curve
        curve = dict(
            zip(("up50", "up_slope", "down50", "down_slope"), map(self.values.in_time, lines), strict=True)
        )
        if (is_offset := self.values.fixed(switch, "as a switch")) == 1:
            curve["down50"] = shifted(curve["up50"], "up50", "plus", curve["down50"])
        elif is_offset:
            self.refuse(switch, f"a value other than 0 or 1 for {switch.name}")
        bins = self.source.data.length_bins
        if (first := int(self.values.fixed(first_bin, "as a bin"))) > 1:
            curve["first_length"] = bins[min(first, len(bins)) - 1]
        return {"form": "double_logistic", **curve, "floor": 1e-6}

    def _last_key(self, given: Selectivity) -> str:
        """Since 3.30.19 a sex's scale lowers the final value too (nmfs-ost/ss3-source-code#134)."""
        if given.pattern != _DOUBLE_NORMAL:
            return "last_logit"
        self.source.findings.announce(
            f"A sex's scale lowers the final selectivity of {self.fleet.name} too, as pattern 24 has since "
            "3.30.19. If the model was fitted with an earlier release, write pattern 2 and import it again."
        )
        return "relative_last_logit"

    def _double_normal(self, form: str, given: Selectivity) -> dict[str, Any]:
        return self._curve(form, _DOUBLE_NORMAL_KEYS, _OFFSET_KEYS, given)

    def _by_age(self, own: Selectivity) -> None:
        owner, given, name = self.fleet, own, self.fleet.name
        if own.discard_option:
            self.refuse(own.discard_option, f"retention by age for {name}")
        if own.pattern == _MIRROR:
            owner = self._mirrored(own)
            while (given := self.source.control.by_age[owner]).pattern == _MIRROR:
                if given.special not in range(1, owner.number):
                    return  # refused where it stands
                owner = self.source.data.fleet(given.special)
        first, pattern = divmod(int(given.pattern), 100)
        last = plus_age = self.source.data.plus_age
        has_curve = pattern in (_AGE_LOGISTIC, _AGE_DOUBLE_NORMAL)
        if own.sex_option and not (own.sex_option > 2 and pattern == _AGE_DOUBLE_NORMAL and own is given):
            self.refuse(own.sex_option, f"sex option {own.sex_option:g} in the age selectivity of {name}")
        if has_curve and owner is not self.fleet:
            self.section["age_selectivity"] = {"same_as": self.source.names[owner]}
        elif pattern == _AGE_LOGISTIC:
            a50, width = map(self.values.in_time, given.curve)
            a95 = shifted(a50, "a50", "plus", width)
            self.section["age_selectivity"] = {"form": "logistic", "a50": a50, "a95": a95}
        elif pattern == _AGE_DOUBLE_NORMAL and not first:
            curve = self._double_normal("double_normal_in_age", given)
            self.section["age_selectivity"] = curve
        elif given.pattern == _RANGE:
            first, last = (int(self.source.values.fixed(line, "of a range of ages")) for line in given.curve)
            last = last if last >= 0 else plus_age
        elif given.pattern in (_FLAT, _FROM_AGE_1):
            first = int(pattern == _FROM_AGE_1)
        else:
            setting = f"age selectivity pattern {named(given.pattern, _PATTERNS)} for {owner.name}"
            self.refuse(given.pattern, setting)
        if first > 0:
            self.section["min_age"] = first
        if last < plus_age:
            self.section["max_age"] = last

    def _retention(self, given: Selectivity) -> None:
        option, name = given.discard_option, self.fleet.name
        if option not in (0, 1, 2):
            meaning = {3: "all discarded", 4: "dome-shaped retention"}
            self.refuse(option, f"discard option {named(option, meaning)} for {name}")
        if option not in (1, 2):
            return
        middle, spread, asymptote, male, *deaths = given.retention
        height, ogive = self._value(asymptote, _ASYMPTOTE), self._ogive(middle, spread, male)
        self.section["retention"] = (
            {**ogive, "height": height} if ogive else {"form": "constant", "value": height}
        )
        self.section["discard_mortality"] = self._value(deaths[2]) if deaths else 1
        if deaths and (ogive := self._ogive(deaths[0], deaths[1], deaths[3])):
            self.section["discard_survival"] = ogive

    def _ogive(self, middle: Parameter, spread: Parameter, male: Parameter) -> dict[str, Any]:
        """1 / (1 + exp(−(L − middle) / spread)). It is empty if that is 1 in every length bin."""
        bins, sign = self.source.data.length_bins, -1 if spread.start < 0 else 1
        nearest = middle.start + sign * max(sign * male.start, 0) + 10 * spread.start
        is_fixed = all(each.is_fixed_at(each.start) for each in (middle, spread, male))
        if is_fixed and (nearest <= bins[0] if sign > 0 else nearest >= 2 * bins[-1] - bins[-2]):
            return {}
        width = self._value(spread, times(sign * LOG_19))
        return {
            "form": "logistic" if sign > 0 else "falling_logistic",
            "l50": self._value(middle, offset=male),
            "width": width,
        }
