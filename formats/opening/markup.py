"""XML, streamed. Entities are refused, nothing is fetched, and nesting is limited."""

import math
from collections.abc import Container, Iterator
from typing import Any
from xml.parsers import expat

from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import limits
from tdroute.formats.opening import files
from tdroute.ids import MAX_ID_BYTES

_BLOCK_BYTES = 1 << 20


class Element:
    __slots__ = ("attributes", "children", "line", "parent", "path", "tag", "texts")

    def __init__(
        self, tag: str, attributes: dict[str, str], parent: "Element | None", path: files.File, line: int
    ) -> None:
        self.tag = tag
        """In lower case, without a namespace."""
        self.attributes, self.parent, self.path, self.line = attributes, parent, path, line
        self.children: list[Element] = []
        self.texts: list[str] = []

    @property
    def text(self) -> str:
        return "".join(self.texts).strip()

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default).strip()

    def id(self, name: str = "id") -> str:
        if not (text := self.get(name)):
            raise self.fault(f"has no {name}")
        if len(text.encode()) > MAX_ID_BYTES:
            raise self.fault(f"has an id longer than the limit of {MAX_ID_BYTES} bytes")
        return text

    def number(self, name: str, low: float = 0, high: float = limits.MAX_SECONDS) -> float:
        text = self.get(name)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise self.fault(
                f"has {name}={quoted(text)}, which is out of range or no number" if text else f"has no {name}"
            )
        return value

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line:,}: <{self.tag[:40]}> {problem}.")


def elements(path: files.File, tags: Container[str]) -> Iterator[Element]:
    """Each element with one of the tags, whole, as it ends. Its ancestors have their attributes only."""
    collector = _Collector(path, tags)
    parser, fed = collector.parser, 0
    try:
        for block in files.byte_blocks(path, _BLOCK_BYTES):
            parser.Parse(block if fed else block.lstrip(), False)
            fed += len(block)
            if fed - collector.kept_from > limits.MAX_LINE_BYTES + _BLOCK_BYTES:
                raise collector.fault(
                    f"an element or comment is longer than the limit of {limits.MAX_LINE_BYTES >> 20} MiB"
                )
            yield from collector.finished
            collector.finished.clear()
        parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not well-formed XML: {error}.") from None
    yield from collector.finished


class _Collector:
    def __init__(self, path: files.File, tags: Container[str]) -> None:
        self._path, self._tags = path, tags
        self._current: Element | None = None
        self._depth = self._kept_depth = 0
        self.kept_from = 0
        """The first byte that is still held in some form."""
        self.finished: list[Element] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        # Defaults from a DTD could multiply a few bytes into every element.
        self.parser.specified_attributes = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._refuse_entity

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self._path}, line {self.parser.CurrentLineNumber:,}: {problem}.")

    def _refuse_entity(self, *declaration: Any) -> None:
        raise self.fault("XML entities are not read. Write out their text")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > limits.MAX_XML_DEPTH:
            raise self.fault(f"elements nest deeper than the limit of {limits.MAX_XML_DEPTH}")
        tag = name.rpartition(":")[2].lower()
        element = Element(tag, attributes, self._current, self._path, self.parser.CurrentLineNumber)
        if self._kept_depth and self._current:
            self._current.children.append(element)
        else:
            self.kept_from = self.parser.CurrentByteIndex
            self._kept_depth = self._depth if tag in self._tags else 0
        self._current = element

    def _end(self, name: str) -> None:
        assert self._current is not None
        if self._depth == self._kept_depth:
            self.finished.append(self._current)
            self._kept_depth = 0
        self._depth -= 1
        self._current = self._current.parent

    def _text(self, text: str) -> None:
        if self._kept_depth and self._current:
            self._current.texts.append(text)
