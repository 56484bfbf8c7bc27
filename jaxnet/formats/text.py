"""From a file to text, and from text to numbers: the one place that does either."""

import codecs
import math
import re
from functools import cached_property
from pathlib import Path

import webencodings

from jaxnet.errors import InputError
from jaxnet.formats.settings import ReadSettings
from jaxnet.instance import LARGEST_NUMBER

MOST_BYTES = 256 * 2**20
MOST_NESTING = 64
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Source:
    """A file's content. Text is UTF-8, unless its byte-order mark or `encoding` says otherwise."""

    def __init__(self, path: Path, settings: ReadSettings) -> None:
        self.path, self.settings = path, settings
        try:
            too_large = path.stat().st_size > MOST_BYTES
            with path.open("rb") as file:
                self.content = b"" if too_large else file.read(MOST_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); check the path") from None
        if too_large or len(self.content) > MOST_BYTES:
            raise InputError(f"it is past the limit of {MOST_BYTES >> 20} MiB a file; split it")

    def _decoded(self, content: bytes, errors: str) -> str:
        name = self.settings.encoding or "utf-8"
        try:
            encoding = webencodings.Encoding(name, codecs.lookup(name))
            return str(webencodings.decode(content, encoding, errors)[0])
        except (LookupError, TypeError):
            raise InputError(f"unknown encoding {name!r}; --set encoding=cp1252, say") from None
        except ValueError as error:
            cure = "save it as UTF-8, or name its code page, as in --set encoding=cp1252"
            line = content[: getattr(error, "start", 0)].count(b"\n") + 1
            raise InputError(f"not {name} text; {cure}", f"line {line}") from None

    @property
    def is_xml(self) -> bool:
        """XML declares its own encoding, so this asks for none."""
        return self._decoded(self.content[:1000], "replace").lstrip().startswith("<")

    @cached_property
    def text(self) -> str:
        text = self._decoded(self.content, "strict").removeprefix("\ufeff").rstrip("\x1a")
        if "\0" in text:
            raise InputError("it is not UTF-8 text; save it as that, or --set encoding=NAME")
        if not text or text.isspace():
            raise InputError("it is empty; export the network again")
        return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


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
