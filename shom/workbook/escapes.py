"""The `_xHHHH_` escapes with which an .xlsx file stores characters, such as those that XML cannot hold."""

import re

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}[_\x00-\x1f])")


def unescape(text: str) -> str:
    """Decode each escape. Two in a row may be the halves of one character, as in UTF-16."""
    if "_x" not in text:
        return text
    decoded = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)
    return decoded.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


def escape(text: str) -> str:
    """Encode control characters, and protect any text that only looks like an escape."""
    return _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
