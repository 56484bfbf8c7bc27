"""XML, parsed safely, with a line number on every element and no namespaces."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from jaxnet.errors import InputError
from jaxnet.formats.text import MOST_NESTING


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    place: str
    children: list["Element"] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.parts).strip()

    def all(self, *tags: str) -> list["Element"]:
        """The descendants at the end of this path of tags."""
        found = [self]
        for tag in tags:
            found = [child for element in found for child in element.children if child.tag == tag]
        return found

    def anywhere(self, *tags: str) -> Iterator["Element"]:
        """The descendants, at any depth, that have one of these tags."""
        for child in self.children:
            if child.tag in tags:
                yield child
            yield from child.anywhere(*tags)

    def text_of(self, *tags: str) -> str | None:
        return next((element.text for element in self.all(*tags)), None)

    def need(self, name: str) -> str:
        if name not in self.attributes:
            raise InputError(f"<{self.tag}> has no {name}; add it", self.place)
        return self.attributes[name]


class _Builder(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.open = [Element("", {}, "")]

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        place = f"line {self._locator.getLineNumber()}"  # type: ignore[attr-defined]
        if len(self.open) > MOST_NESTING:
            raise InputError(
                f"it is nested past the limit of {MOST_NESTING} levels; flatten it", place
            )
        element = Element(name.rpartition(":")[2], dict(attrs.items()), place)
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        self.open[-1].parts.append(content)


def parse_xml(text: str) -> Element:
    from defusedxml import DefusedXmlException, sax

    builder = _Builder()
    # The text is decoded already, so a declared encoding no longer holds.
    body = re.sub(r"^\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), text)
    try:
        sax.parseString(body.encode(errors="replace"), builder)
    except SAXParseException as error:
        fault = (
            f"not valid XML ({error.getMessage()}); correct it, or copy it again if it is cut off"
        )
        raise InputError(fault, f"line {error.getLineNumber()}") from None
    except DefusedXmlException:
        raise InputError(
            "it declares XML entities, which are not expanded; remove its DOCTYPE"
        ) from None
    return builder.open[0].children[0]
