"""Write docs/reference.md from the JSON Schema of the study file: make docs"""

import json
import re
from pathlib import Path

from sharkstock.study.kinds import KINDS
from sharkstock.study.schema import study_schema

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
HEAD = """# Study-file reference

Every key of a study file. `make docs` writes this page from the schema, so do not edit it.
[The study file](study-file.md) explains how the parts fit together, and each kind's page gives its method.

## Help in your editor

```sh
sharkstock schema study.schema.json
```

Save that file beside your study, and make this the study's first line:

```toml
#:schema ./study.schema.json
```

Editors that use the Taplo language server, such as VS Code with Even Better TOML, then complete keys, explain them and
mark misspelt ones. Write the file again after an upgrade. The schema knows nothing of your tables, of the labels beside
a `from`, or of the changes in a variant or scenario: `sharkstock check` tests those.
"""
WORDS = {"string": "text", "integer": "whole number", "boolean": "`true` or `false`", "number": "number"}
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
#: The groups of keys that several kinds share, and their headings.
SHARED = {
    "Distribution": "distribution",
    "Estimated": "estimated value",
    "FromColumn": "value from a column",
    "Offset": "offset",
    "OnScale": "value on another scale",
    "Varying": "value that varies in time",
    "Bins": "length bins",
    "AgeEdges": "age bins",
    "AgeingError": "ageing error",
    "ExtraPenalty": "extra penalty",
    "SameAs": "shared curve",
    "_Typed": "growth curve",
    "FromTable": "rows of a table",
    "ChainSettings": "MCMC settings",
}


def link(text: str, heading: str) -> str:
    return f"[{text}](#{re.sub(r'[^a-z0-9_ ]', '', heading.lower()).replace(' ', '-')})"


def choices(shape: dict) -> list[dict]:
    """The alternatives of a shape, less the spellings that are only tolerated."""
    if parts := shape.get("anyOf") or shape.get("allOf"):  # allOf only ever wraps one shape
        return [each for part in parts for each in choices(part)]
    bare = {key: each for key, each in shape.items() if key not in ("description", "default")}
    return [] if shape.get("$ref", "").endswith("_as_text") else [bare]


class Reference:
    """A group of keys gets its section after the first key that takes it."""

    def __init__(self, schema: dict) -> None:
        self.schema, self.definitions = schema, schema["definitions"]
        self.links: dict[str, str] = {}
        self.waiting: list[tuple[str, dict]] = []

    def page(self) -> str:
        top = self.schema["properties"]
        named = {name: each for name, each in sorted(self.definitions.items()) if "title" in each}
        self.links = {name: link(each["title"], each["title"]) for name, each in named.items()}
        self.links |= {name: link(heading, heading) for name, heading in SHARED.items()}
        self.waiting = [(heading, self.definitions[name]) for name, heading in SHARED.items()]
        values = self.groups() + [section for each in named.values() for section in self.named(each)]
        header = {key: each for key, each in top.items() if key not in KINDS and key != "tables"}
        sections = [HEAD, "## Top of the file\n", self.table({"properties": header}, "")]
        sections += [", ".join(link(kind, kind) for kind in ["tables", *sorted(KINDS)]) + ".\n"]
        for kind in ["tables", *sorted(KINDS)]:
            group = self.definition(top[kind]["additionalProperties"])
            sections += [f"## {kind}\n", f"`[{kind}.NAME]`: see [its page]({kind}.md).\n"]
            sections += [self.table(group, kind), *self.groups()]
        return "\n".join([*sections, "## Ways to write a value\n", *values])

    def definition(self, shape: dict) -> dict:
        return self.definitions[shape["$ref"].rpartition("/")[2]]

    def named(self, shape: dict) -> list[str]:
        ways = "".join(
            f"- {self.takes(each, shape['title'])}\n" for each in choices(shape) if "anyOf" in shape
        )
        if "properties" in shape:
            ways = self.one(shape, "") + "\n"
        elif isinstance(shape.get("additionalProperties"), dict):
            ways = f"Each name takes {self.takes(shape['additionalProperties'], '')}.\n"
        parts = [f"### {shape['title']}\n", shape["description"] + "\n", ways, *self.groups()]
        return [part for part in parts if part]

    def groups(self) -> list[str]:
        sections = []
        while self.waiting:
            heading, shape = self.waiting.pop(0)
            group = next(each for each in choices(shape) if "properties" in each)
            others = [each for each in choices(shape) if each != group]
            also = f"In place of these keys: {self.takes({'anyOf': others}, heading)}." if others else ""
            text = f"{shape.get('description', '')} {also}".strip()
            sections += [f"### {heading}\n", *([text + "\n"] if text else []), self.table(group, heading)]
        return sections

    def table(self, group: dict, heading: str) -> str:
        lines = ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"]
        for key, shape in group["properties"].items():
            default = f"`{json.dumps(shape['default'], ensure_ascii=False)}`" if "default" in shape else ""
            cells = [
                f"`{key}`",
                self.takes(shape, f"{heading}: {key}"),
                "required" if key in group.get("required", ()) else default,
                shape.get("description", ""),
            ]
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
        return "\n".join(lines) + "\n"

    def takes(self, shape: dict | bool, heading: str) -> str:
        if isinstance(shape, bool):
            return "anything"
        options = choices(shape)
        for many in options:
            ones = choices(many["items"]) if isinstance(many.get("items"), dict) else []
            if ones and all(each in options for each in ones):
                others = [self.one(each, heading) for each in options if each not in [many, *ones]]
                return "; or ".join([f"{self.takes(many['items'], heading)}, or a list of them", *others])
        return " or ".join(self.one(each, heading) for each in options)

    def one(self, shape: dict, heading: str) -> str:
        if "$ref" in shape:
            return self.refer(shape, heading)
        if "enum" in shape:
            return ", ".join(f"`{json.dumps(word)}`" for word in shape["enum"])
        if "properties" in shape:
            keys = (
                f"{key} = {json.dumps(each['enum'][0])}" if len(each.get("enum", ())) == 1 else key
                for key, each in shape["properties"].items()
            )
            return f"`{{ {', '.join(keys)}{', …' if shape['additionalProperties'] else ''} }}`"
        if shape.get("type") == "object":
            return f"{{ NAME = {self.takes(shape.get('additionalProperties', True), heading)} }}"
        if isinstance(items := shape.get("items"), list):
            return rf"\[{', '.join(self.takes(each, heading) for each in items)}\]"
        if items is not None:
            return rf"\[{self.takes(items, heading)}, …\]"
        if "type" not in shape or "title" in shape:
            return shape.get("title", "anything")
        types = shape["type"] if isinstance(shape["type"], list) else [shape["type"]]
        bounds = " and ".join(f"{sign} {shape[key]:,.12g}" for key, sign in BOUNDS.items() if key in shape)
        return f"{' or '.join(WORDS[each] for each in types)} {bounds}".strip()

    def refer(self, shape: dict, heading: str) -> str:
        name, group = shape["$ref"].rpartition("/")[2], self.definition(shape)
        if name not in self.links:
            method = group.get("properties", {}).get("method", {}).get("enum", [])
            text, heading = (method[0], f"{heading}: {method[0]}") if len(method) == 1 else ("keys", heading)
            self.links[name] = link(text, heading)
            self.waiting.append((heading, group))
        return self.links[name]


def reference() -> str:
    return Reference(study_schema()).page()


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
