"""From a file to text, and from text to numbers: the one place that does either."""

import codecs
import math
import re
from functools import cached_property
from pathlib import Path

from jaxnet.errors import InputError
from jaxnet.formats.settings import ReadSettings
from jaxnet.instance import LARGEST_NUMBER

MOST_BYTES = 256 * 2**20
MOST_NESTING = 64
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Source:
    """A file's content, and what was assumed in decoding it."""

    def __init__(self, path: Path, settings: ReadSettings) -> None:
        self.path, self.settings = path, settings
        self.notes: list[str] = []
        try:
            too_large = path.stat().st_size > MOST_BYTES
            with path.open("rb") as file:
                self.content = b"" if too_large else file.read(MOST_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); check the path") from None
        if too_large or len(self.content) > MOST_BYTES:
            raise InputError(f"it is past the limit of {MOST_BYTES >> 20} MiB a file; split it")

    @cached_property
    def text(self) -> str:
        encoding = self.settings.encoding or self._encoding()
        try:
            text = self.content.decode(encoding)
        except LookupError:
            raise InputError(f"unknown encoding {encoding!r}; --set encoding=utf-8, say") from None
        except UnicodeError as error:
            fault = f"not {encoding} text; save it as UTF-8, or --set encoding=NAME"
            raise InputError(fault, f"byte {getattr(error, 'start', 0)}") from None
        text = text.removeprefix("\ufeff").rstrip("\x1a")
        if "\0" in text:
            raise InputError("it is not text; export the network as CSV, xlsx or GraphML")
        if not text.strip():
            raise InputError("it is empty; export the network again")
        return re.sub(r"\r+\n?", "\n", text)

    def _encoding(self) -> str:
        content = self.content
        for mark, encoding in _MARKS:
            if content.startswith(mark):
                return encoding
        head = content[:2000]
        if head.count(0) > len(head) / 5:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            content.decode()
        except UnicodeDecodeError as error:
            if declared := _DECLARED.match(head):
                return declared[1].decode()
            guess = _code_page(content, f"byte {error.start}")
            self.notes.append(
                f"{self.path.name} is not UTF-8 and was read as {guess}; if names look wrong, "
                "--set encoding=NAME"
            )
            return guess
        return "utf-8"


def _code_page(content: bytes, place: str) -> str:
    """The legacy code page of a few names among numbers, where their letters leave little doubt."""
    words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", content[: 2**20]))
    if re.search(rb"[\xc3-\xc5][\x80-\xbf][a-z]", words):
        raise InputError("a stray byte breaks this UTF-8 text; remove it", place)
    latin = any(re.search(rb"[a-z]", word) for word in words.split())
    for page in ("cp1252", "cp1250") if latin else ("cp1251",):
        decoded = words.decode(page, "replace")
        letters = all(letter.isalpha() or letter in " –—’°€\xa0" for letter in decoded)
        if letters and all(
            word[1:].islower() or word.isupper() for word in decoded.split() if word[1:]
        ):
            return page
    import charset_normalizer

    guess = charset_normalizer.from_bytes(words).best()
    example = guess.encoding if guess else "cp1250"
    fault = "it is not UTF-8, and its code page is unclear; save it as UTF-8"
    raise InputError(f"{fault}, or name the page, as in --set encoding={example}", place)


def number(word: object, place: str, what: str, signed: bool = False) -> float:
    """A finite number, which may be negative only if it is `signed`."""
    text = str(word).strip()
    if isinstance(word, bool) or not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        shown = "missing" if word is None or not text else repr(text[:40])
        raise InputError(f"the {what} is {shown}; write a finite number", place)
    value = float(text)
    if value < 0 and not signed:
        raise InputError(f"the {what} is {text}; write a number from 0 up", place)
    if abs(value) > LARGEST_NUMBER:
        raise InputError(f"the {what} is past the limit of 1e18; use a larger unit", place)
    return value
