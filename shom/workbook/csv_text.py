"""The text of a CSV file, whichever encoding it was saved in."""

import codecs
import re
from contextlib import suppress
from typing import NamedTuple

from shom.errors import BadEntry

REMEDY = "Save it as 'CSV UTF-8'"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {"cp1252": "Western European", "cp1256": "Arabic"}
_TELLING_WORDS = {"cp1251": "Дата дата Расход расход м3/с", "gb18030": "日期 流量", "cp932": "年月日 日付 流量"}
_SAMPLE_BYTES = 100_000


class Decoded(NamedTuple):
    text: str
    guess: str
    """The script that was assumed, if the file does not tell its encoding."""


def decoded(content: bytes) -> Decoded:
    """Decode the bytes of a CSV file. Raises BadEntry if they are not text in a known encoding."""
    for encoding in _encodings(content):
        with suppress(UnicodeDecodeError):
            if "\0" not in (text := content.decode(encoding)):
                return Decoded(text, _WINDOWS.get(encoding, ""))
    raise BadEntry("the file is not text in an encoding that shom knows", REMEDY)


def decoded_record(content: bytes) -> str:
    """Decode an agency's file, whose details may be in any script. Its dates and numbers read alike in all of them."""
    if b"\0" not in content[:_SAMPLE_BYTES]:
        with suppress(UnicodeDecodeError):
            return content.decode("utf-8-sig")
        for encoding, words in _TELLING_WORDS.items():
            if any(word.encode(encoding) in content[:_SAMPLE_BYTES] for word in words.split()):
                return content.decode(encoding, errors="replace")
        return content.decode(_encodings(content)[-1], errors="replace")
    return decoded(content).text


def _encodings(content: bytes) -> list[str]:
    if marked := [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)]:
        return marked[:1]
    sample = content[:_SAMPLE_BYTES]
    if b"\0" in sample:
        return ["utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"]
    # Accented letters come one or two at a time, whereas Arabic letters come in whole words.
    return ["utf-8", "cp1256" if re.search(rb"[\xc1-\xed]{3}", content) else "cp1252"]
