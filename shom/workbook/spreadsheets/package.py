"""The XML parts of a zipped workbook, read within the limits."""

import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser

from shom.workbook.limits import MOST_CELLS, MOST_CONTENT_BYTES, MOST_UNPACKED_BYTES, TooLarge, check_bytes

_CHUNK_BYTES = 2**16
_MOST_TAGS = 6 * MOST_CELLS


class Package:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        # zipfile never unpacks more than the size that a part declares.
        check_bytes(sum(part.file_size for part in archive.infolist()), MOST_UNPACKED_BYTES, "unpacks to")
        self._archive = archive
        self._parts = {part.filename.replace("\\", "/").casefold(): part for part in archive.infolist()}

    def __contains__(self, name: str) -> bool:
        return name.casefold() in self._parts

    def chunks(self, name: str) -> Iterator[bytes]:
        with self._archive.open(self._parts[name.casefold()]) as part:
            while chunk := part.read(_CHUNK_BYTES):
                yield chunk

    def content(self, name: str) -> bytes:
        return self._archive.read(self._parts[name.casefold()])

    def elements(self, name: str, *tags: str) -> Iterator[Element]:
        return elements_in(within_limits(self.chunks(name)), *tags)


def in_chunks(pieces: Iterable[memoryview]) -> Iterator[bytes]:
    for piece in pieces:
        yield from (bytes(piece[start : start + _CHUNK_BYTES]) for start in range(0, len(piece), _CHUNK_BYTES))


def within_limits(chunks: Iterable[bytes]) -> list[bytes]:
    """Counting is far quicker than parsing, so a part that is too large is refused first."""
    kept, size, tags = [], 0, 0
    for chunk in chunks:
        size, tags = size + len(chunk), tags + chunk.count(b"<")
        check_bytes(size, MOST_CONTENT_BYTES, "has a sheet that unpacks to")
        if tags > _MOST_TAGS:
            raise TooLarge(f"it has more than {MOST_CELLS:,} cells")
        if b"<!ENTITY" in chunk:
            raise ValueError("no spreadsheet declares entities")
        kept.append(chunk)
    return kept


def elements_in(chunks: Iterable[bytes], *tags: str, is_whole: bool = True) -> Iterator[Element]:
    """Each element with one of these tags, once it is complete. It is emptied when the next is asked for.

    Unless `is_whole` is false, the chunks must go on to the end of the document.
    """
    parser: Any = XMLPullParser()
    for chunk in chunks:
        parser.feed(chunk)
        for _, element in parser.read_events():
            if local(element.tag) in tags:
                yield element
                element.clear()
    if is_whole:
        parser.close()


@lru_cache(maxsize=256)
def local(name: str) -> str:
    """A tag or attribute without its namespace, which differs between the dialects of a format."""
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.attrib.items()}
