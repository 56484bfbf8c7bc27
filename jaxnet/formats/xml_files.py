"""XML by lxml, with no entities and no namespaces."""

import re

from lxml import etree

from jaxnet.errors import InputError
from jaxnet.formats.text import Source


class Element(etree.ElementBase):
    @property
    def place(self) -> str:
        return f"line {self.sourceline}"

    def need(self, name: str) -> str:
        if name not in self.attrib:
            raise InputError(f"<{self.tag}> has no {name}; add it", self.place)
        return str(self.attrib[name])

    def text_of(self, path: str = ".") -> str | None:
        return None if (text := self.findtext(path)) is None else str(text).strip()


def parse_xml(source: Source) -> Element:
    content, encoding = source.content.lstrip(), None
    if source.settings.encoding or not content.startswith(b"<"):  # that overrules a declaration
        content, encoding = source.text.lstrip().encode(errors="replace"), "utf-8"
    parser = etree.XMLParser(
        encoding=encoding,
        resolve_entities=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        huge_tree=True,  # a saved graph has all its demands in one text
    )
    parser.set_element_class_lookup(etree.ElementDefaultClassLookup(element=Element))
    if re.search(rb"<!ENTITY\s", content):
        raise InputError("it declares XML entities, which are not expanded; remove its DOCTYPE")
    try:
        root = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        cause = re.sub(r", line \d+, column \d+$", "", error.msg)
        cure = "correct it, or copy it again if it is cut off"
        if "encoding" in cause.lower():
            cure = "save it as UTF-8, or --set encoding=NAME"
        raise InputError(f"not valid XML ({cause}); {cure}", f"line {error.lineno}") from None
    for element in root.iter(etree.Element):
        element.tag = element.tag.rpartition("}")[2]
    return root
