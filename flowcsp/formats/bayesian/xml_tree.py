"""An XML file as a tree of elements that know their places. No entity is expanded and no file is fetched."""

from dataclasses import dataclass, field
from xml.parsers import expat

from flowcsp.errors import FormatError
from flowcsp.formats.common.source import Source


@dataclass(slots=True)
class Element:
    """Tags and the names of attributes are in lower case."""

    source: Source
    offset: int
    tag: str
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def one(self, tag: str) -> "Element":
        if len(found := self.all(tag)) != 1:
            raise self.error(f"expected one <{tag}> in this <{self.tag}>, found {len(found)}")
        return found[0]

    def words(self, tag: str) -> list[str]:
        """Those of a child that may be absent."""
        return self.one(tag).text.split() if self.all(tag) else []

    def numbers(self) -> bytes:
        if self.children:
            raise self.children[0].error(f"expected only numbers in <{self.tag}>")
        return self.text.replace(",", " ").encode()

    def attribute(self, name: str) -> str:
        if name not in self.attributes:
            raise self.error(f"this <{self.tag}> has no {name}")
        return self.attributes[name]

    def error(self, cause: str) -> FormatError:
        return self.source.error(self.offset, cause)


def root_of(source: Source) -> Element:
    """Valid UTF-8 is read as that, since editors change a file's encoding and leave its declaration."""
    text = source.text.lstrip()
    skipped, open_elements = len(source.text) - len(text), [Element(source, 0, "", {})]
    parser = expat.ParserCreate("utf-8" if _is_utf8(text) else None)

    def start(tag: str, attributes: dict[str, str]) -> None:
        named = {name.lower(): value for name, value in attributes.items()}
        element = Element(source, skipped + parser.CurrentByteIndex, tag.lower(), named)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        cause = f"the entity {name!r} is not expanded; write its text in its place"
        raise source.error(skipped + parser.CurrentByteIndex, cause)

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda piece: open_elements[-1].pieces.append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        cure = "" if _is_utf8(text) else "; save the file as UTF-8"
        raise source.error(skipped + max(parser.ErrorByteIndex, 0), cause + cure) from None
    except FormatError:
        raise
    except (LookupError, ValueError) as error:
        raise source.error(0, f"its encoding cannot be read ({error}); save the file as UTF-8") from None
    return open_elements[0].children[0]


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True
