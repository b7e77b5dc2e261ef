"""The XML of a GDML file, as far as it describes materials."""

import re
import xml.etree.ElementTree as ET
from xml.parsers import expat

from ifejax.errors import InputError, Problem
from ifejax.io.interchange import limits
from ifejax.io.interchange.limits import enforce, shortened

SCALAR_TAGS = ("constant", "variable", "quantity", "expression")
_NAMED_TAGS = (*SCALAR_TAGS, "matrix", "material")
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_REFERENCE = re.compile(r"&(?!#|(?:amp|lt|gt|quot|apos);)([^&;\s]+);")
_JOIN = "If it includes other files, join them first, as `xmllint --noent` does."


class _Parser:
    """Builds a tree of what describes materials. The geometry, most of a file, is never stored."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tree = ET.TreeBuilder()
        self.path: list[str] = []
        self.elements = 0
        self.entity_sizes: dict[str, int] = {}
        # Expat reports only the first declaration of a name.
        self.unreported_entities = text.count("<!ENTITY")

    def is_kept(self, tag: str) -> bool:
        return tag in _NAMED_TAGS or tag == "property" or "userinfo" in self.path

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.path.append(tag)
        enforce(len(self.path), limits.MAX_DEPTH, "levels of elements")
        if not self.is_kept(tag):
            return
        if tag in _NAMED_TAGS and "loop" in self.path:
            what = f"a <{tag}> is inside a <loop>, which is not read."
            raise InputError(Problem("", what, "Write the loop out."))
        self.elements += 1
        enforce(self.elements, limits.MAX_ELEMENTS, "definitions, materials and properties")
        self.tree.start(tag, attributes)

    def end(self, tag: str) -> None:
        if self.is_kept(tag):
            self.tree.end(tag)
        self.path.pop()

    def data(self, text: str) -> None:
        if self.path[-1] == "expression":
            self.tree.data(text)

    def comment(self, text: str) -> None:
        self.unreported_entities -= text.count("<!ENTITY")

    def entity(self, name: str, is_parameter: bool, value: str | None, *_: str | None) -> None:
        """Finds an entity's size before Expat expands it."""
        self.unreported_entities -= 1
        inner = _REFERENCE.findall(value or "")
        if not all(other in self.entity_sizes for other in inner):
            what = f'the entity "{shortened(name)}" uses one that is not declared before it.'
            raise InputError(Problem("", what, "Declare that first."))
        if not is_parameter:
            size = len(value or "") + sum(self.entity_sizes[other] for other in inner)
            enforce(size, limits.MAX_BYTES, "characters, with its entities expanded")
            self.entity_sizes[name] = size
        enforce(len(self.entity_sizes), limits.MAX_ENTITIES, "entities")

    def end_of_declarations(self) -> None:
        uses = _REFERENCE.finditer(self.text)
        size = len(self.text) + sum(self.entity_sizes.get(use[1], 0) for use in uses)
        enforce(size, limits.MAX_BYTES, "characters, with its entities expanded")


def gdml_tree(text: str) -> ET.Element:
    """The definitions, materials and properties of a file, as children of one root.

    No other file is ever opened.

    Raises:
        InputError: the XML is not well-formed, includes another file, or is past a limit.
    """
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)
    if "<!ATTLIST" in text:
        # Their defaults would be copied to each element, and are expanded before they are checked.
        raise InputError(Problem("", "it declares attributes.", "Remove each <!ATTLIST>."))
    if "<!DOCTYPE" not in text:
        text = f"<gdml>{text}</gdml>"  # a file that another includes has several roots
    handlers = _Parser(text)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = handlers.start
    parser.EndElementHandler = handlers.end
    parser.CharacterDataHandler = handlers.data
    parser.CommentHandler = handlers.comment
    parser.EntityDeclHandler = handlers.entity
    parser.EndDoctypeDeclHandler = handlers.end_of_declarations
    parser.ExternalEntityRefHandler = lambda *_: 0  # an error. Without a handler, it is skipped.
    handlers.tree.start("gdml", {})
    try:
        # Expat also skips an unknown entity, unless the document is standalone.
        parser.Parse(f'<?xml version="1.0" standalone="yes"?>{text}', True)
    except expat.ExpatError as error:
        what = f"it is not well-formed XML ({expat.ErrorString(error.code)})."
        raise InputError(Problem(f"line {error.lineno}", what, _JOIN)) from None
    if handlers.unreported_entities > 0:
        what = "an entity is defined more than once."
        raise InputError(Problem("", what, "Keep one <!ENTITY> of each name.", "repeated"))
    return handlers.tree.end("gdml")
