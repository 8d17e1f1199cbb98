"""From the bytes of a text file, in whatever encoding and with whatever line ends, to its text."""

import codecs
import re

from sharkstock.core.errors import refuse
from sharkstock.tables.layout import SAMPLE_ROWS, unreadable
from sharkstock.tables.options import TableOptions

_MARKS = {  # UTF-32 first, as its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = "cp1252 cp1251 cp1253 cp1255 cp1256 cp874 cp932 gb18030 cp949 cp950"
_SAMPLE_BYTES = 500_000
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def _guess_code_page(raw: bytes) -> str:
    """Western text has its accents in ones and twos. Only whole words are worth a detector's guess."""
    if lines := re.findall(rb"[\x80-\xff]{4}[^\n]*", raw[:_SAMPLE_BYTES]):
        from charset_normalizer import from_bytes

        if best := from_bytes(b"\n".join(lines[:SAMPLE_ROWS]), cp_isolation=_CODE_PAGES.split()).best():
            return best.encoding
    return "cp1252"


def _decode(raw: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    if not encoding and raw[:1000].count(0) > len(raw[:1000]) / 4:
        encoding = "utf-16-le" if raw[1:1000:2].count(0) > raw[:1000:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8").lstrip("\ufeff"), None
    except UnicodeDecodeError:
        # UTF-8 with a stray byte would be garbled throughout if it were read as a code page.
        mended = raw.decode(errors="replace")
        if encoding or len(mended) - len(mended.encode("ascii", "ignore")) >= 2 * mended.count("\ufffd"):
            raise
    guess = _guess_code_page(raw)
    return raw.decode(guess), guess


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with one kind of line end, and the code page if one had to be guessed. Raises UnicodeError."""
    text, guessed = _decode(raw, encoding)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a\0"), guessed


def undecodable_line(raw: bytes, error: UnicodeError) -> int:
    return raw.count(b"\n", 0, getattr(error, "start", 0)) + 1


def read_text(raw: bytes, options: TableOptions) -> tuple[str, tuple[str, ...]]:
    """A table's text, and a warning if its code page had to be guessed."""
    try:
        text, guessed = decode(raw, options.encoding)
    except UnicodeError as error:
        line = undecodable_line(raw, error)
        advice = "Correct that line, name the encoding here, or save the file as CSV UTF-8."
        raise refuse("encoding", f"{options.file} cannot be decoded at line {line}. {advice}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        message = f"is not plain text: line {line} has a NUL byte. Save it as CSV or xlsx."
        raise unreadable(options.file, message)
    if _MARKUP.match(text):
        raise unreadable(options.file, "is a web page or XML. Open it, and save it as CSV or xlsx.")
    advice = "If its letters look wrong, set the table's `encoding`."
    return text, (f"{options.file} is not UTF-8 and was read as {guessed}. {advice}",) if guessed else ()
