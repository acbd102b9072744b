"""The lines of a text file, in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from service.datasets.source import Source, quoted
from service.errors import Invalid, TooLarge

MAX_LINE = 2**25
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5")


def unicode_encoding(start: bytes) -> str | None:
    """What a byte-order mark declares, or the zero bytes of UTF-16 betray."""
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def choose_encoding(source: Source) -> str:
    with source.path.open("rb") as file:
        marked = unicode_encoding(file.read(4096))
    encoding = source.option("encoding") or marked or ("utf-8" if _is_utf8(source.path) else None)
    if encoding is None:
        encoding = _code_page(source)
        source.note(
            f"The text is not valid UTF-8 and was taken for {encoding}; if names look wrong, give encoding=NAME."
        )
    source.facts["encoding"] = encoding
    return encoding


def lines(path: Path, encoding: str) -> Iterator[str]:
    """Every line, without byte-order marks, and ending in \\n whatever the file's line ends are."""
    with path.open(encoding=encoding, errors="replace") as file:
        number = 0
        while line := file.readline(MAX_LINE):
            number += 1
            if len(line) == MAX_LINE:
                raise TooLarge(f"line {number} is longer than {MAX_LINE:,} characters; use NPZ for such data")
            if "\0" in line:
                raise Invalid(
                    f"line {number} holds zero bytes: the file is damaged, or is not {encoding} text"
                )
            if not line.isascii():
                if "\ufffd" in line and encoding != "utf-8":
                    raise Invalid(
                        f"line {number}, {quoted(line)}, is not {encoding} text; give encoding=NAME"
                    )
                line = line.lstrip("\ufeff")
            yield line.rstrip("\x1a")  # DOS's end-of-file mark


def _is_utf8(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            while file.read(2**20):
                pass
    except UnicodeDecodeError:
        return False
    return True


def _code_page(source: Source) -> str:
    """The likeliest legacy encoding. Digits are the same in all of them, so only names depend on it."""
    from charset_normalizer import from_bytes

    with source.path.open("rb") as file:
        pieces = iter(lambda: file.readline(4096), b"")
        sample = b"".join(islice((piece for piece in pieces if not piece.isascii()), 50))
    as_utf8 = sample.decode(errors="replace")
    if 3 * as_utf8.count("\ufffd") <= sum(not character.isascii() for character in as_utf8):
        return "utf-8"  # with a few stray bytes
    readings = {}
    for encoding in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[encoding] = codecs.getincrementaldecoder(encoding)().decode(sample).casefold()
    target = (source.options.target or "").casefold()
    if not target.isascii() and (named := [name for name, text in readings.items() if target in text]):
        return named[0]
    # A header is too short for statistics to tell Latin code pages apart; other scripts show in runs.
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=list(readings) or ["latin_1"]).best()
    return codecs.lookup(best.encoding if best else next(iter(readings), "latin_1")).name
