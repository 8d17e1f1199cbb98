"""Writes nested options as a study that a person would want to read."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

_WIDTH = 110


class Section(dict[str, Any]):
    """Keys under a [heading]. `notes` are comments, by key; that of "" follows the heading."""

    def __init__(self, note: str = "", /, **keys: Any) -> None:
        super().__init__(keys)
        self.notes = {"": note}

    def put(self, key: str, value: Any, note: str = "") -> None:
        self[key], self.notes[key] = value, note


def comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, _WIDTH, initial_indent="# ", subsequent_indent=f"# {indent}")


def lines_of(section: Section, path: str = "", *, one_of_many: bool = False) -> Iterator[str]:
    below = {
        key: value
        for key, value in section.items()
        if isinstance(value[0] if isinstance(value, list) and value else value, Section)
    }
    if path and (len(below) < len(section) or section.notes[""]):
        yield from ("", f"[[{path}]]" if one_of_many else f"[{path}]")
    yield from comment(section.notes[""])
    for key, value in section.items():
        if key not in below:
            yield from _assign(_key(key), value, section.notes.get(key, ""))
    for key, value in below.items():
        many = isinstance(value, list)
        for each in value if many else [value]:
            yield from lines_of(each, f"{path}.{_key(key)}".lstrip("."), one_of_many=many)


def _assign(key: str, value: Any, note: str) -> Iterator[str]:
    line = f"{key} = {_inline(value)}"
    if note and len(line) + len(note) + 4 <= _WIDTH:
        yield f"{line}  {comment(note)[0]}"
        return
    yield from comment(note)
    if len(line) > _WIDTH and isinstance(value, list):
        items = [f"{_inline(each)}," for each in value]
        wrapped = items if "{" in line else textwrap.wrap(" ".join(items), _WIDTH - 4)
        yield from (f"{key} = [", *(f"    {each}" for each in wrapped), "]")
    elif len(line) > _WIDTH and isinstance(value, Mapping) and "start" not in value:
        for inner, each in value.items():
            yield from _assign(f"{key}.{_key(inner)}", each, "")
    else:
        yield line


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_inline(each)}' for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return f"{value:.12g}"
