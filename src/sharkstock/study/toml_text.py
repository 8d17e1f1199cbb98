"""From the bytes of a study file, as any editor saves it, to its keys."""

import re
import tomllib
from typing import Any

from sharkstock.core.errors import Problems, refuse
from sharkstock.tables.text import decode, undecodable_line

BACKSLASH_ADVICE = (
    "Between double quotes a backslash starts a special character. "
    'Write paths with forward slashes, as in "data/catch.csv".'
)


def parse_toml(content: bytes, file: str, problems: Problems) -> dict[str, Any]:
    try:
        text, guessed = decode(content)
    except UnicodeError as error:
        place = f"{file}, line {undecodable_line(content, error)}"
        raise refuse(
            place, "cannot be read as text. Type that line again, and save the file as UTF-8."
        ) from None
    if guessed:
        problems.warn(
            f"{file} is not UTF-8 and was read as {guessed}. If its letters look wrong, save it as UTF-8."
        )
    if "\0" in text:
        raise refuse(file, "is not a text file. A study is a TOML file; 'sharkstock example' lists some.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        reason, _, where = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", where)
        lines = text.split("\n")
        number = int(found[1]) if found else len(text.rstrip().split("\n"))
        line = lines[number - 1].strip(" \t")
        message = f"{reason}, in: {line[:80]}\n  {_advice(reason, line)}"
        raise refuse(f"{file}, line {number}", message) from None
    except (RecursionError, ValueError):
        raise refuse(file, "has a value that is too long or nested too deeply to read.") from None


def _advice(reason: str, line: str) -> str:
    if re.search(r'"[^"]*\\', line):
        return BACKSLASH_ADVICE
    if re.search("[“”‘’]", line):
        return 'Use straight quotes ("), not the curly ones of a word processor.'
    if re.search("[\u00a0\u200b\u202f\u3000\ufeff]", line):
        return "It has a no-break or invisible space, as text copied from a web page may. Type it again."
    if "twice" in reason or "overwrite" in reason:
        return "Each key and each [heading] can be given only once."
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return "Write numbers with a decimal point and no thousands separator."
    return "Each line is a [heading] or key = value, with text in quotes and every bracket closed."
