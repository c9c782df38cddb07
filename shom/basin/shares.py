"""The entry of the column Shared by: countries with their shares, as in `Left 30%; Right 70%`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from shom.basin import names
from shom.basin.entries import Context, Entry, Raw, as_text
from shom.basin.numerals import in_ascii_digits, plain
from shom.errors import BadEntry

_FORM = "Give each country and then its share, as in Left 30%; Right 70%"
_ROUND_OFF = Fraction(1, 10_000)
"""Shares may miss 100% by this much, as three shares of 33.33% do. They are then scaled to add up exactly."""

_DECIMAL = r"(?:\d{1,9}(?:[.,]\d{1,20})?|[.,]\d{1,20})"
_PER_CENT = r" ?%"
_SHARE = (
    rf"(?P<minus>-)?(?:(?P<whole>\d{{1,3}}) (?=\d+/\d+{_PER_CENT}))?"
    rf"(?P<top>{_DECIMAL})(?: ?/ ?(?P<bottom>0*[1-9]\d{{0,19}}))?(?P<per_cent>{_PER_CENT})?"
)
_NAME_FIRST = re.compile(
    rf"(?P<name>[^%]+?)(?: ?[:=(] ?| ?- |(?<! )-|,? |(?<=[^\W\d])(?=[\d.,]+ ?%)){_SHARE} ?\)?\.?", re.I
)
_SHARE_FIRST = re.compile(rf"{_SHARE}:? (?P<name>[^%]+)", re.I)
_AND = r"(?: ?[,+&|] ?(?:and )?| / | and )"
_AFTER_PER_CENT = re.compile(rf"(?:(?<=%)|(?<=%\)))(?:{_AND}|/| )(?=[^)]*\d)", re.I)
_AFTER_NUMBER = re.compile(rf"(?<=[\d)]){_AND}(?=[^\W\d])", re.I)
_BEFORE_NUMBER = re.compile(rf"(?<=\D){_AND}(?=\d)", re.I)
_VULGAR = {"½": "1/2", "⅓": "1/3", "⅔": "2/3", "¼": "1/4", "¾": "3/4"}


class Share(NamedTuple):
    country: str
    fraction: Fraction


@dataclass(frozen=True)
class Shares(Entry):
    """Countries with shares that add up to 1. The shares are kept exact, so that thirds can be written out again."""

    def read(self, raw: Raw, context: Context) -> tuple[Share, ...]:
        found = [(part, _parsed(part)) for part in _parts(raw if isinstance(raw, str) else as_text(raw))]
        if not found:
            raise BadEntry(f"'{as_text(raw)}' names no country", _FORM)
        shares = [_share(part, match) for part, match in found]
        for position, (country, _) in enumerate(shares):
            if names.match(country, (earlier.country for earlier in shares[:position])):
                raise BadEntry(f"'{as_text(raw)}' names {country} twice", "Give each country once, with all its share")
        total = sum((share.fraction for share in shares), Fraction())
        is_in_per_cent = total > 2 and not any(match["per_cent"] or match["bottom"] for _, match in found)
        whole = total / 100 if is_in_per_cent else total
        if abs(whole - 1) > _ROUND_OFF:
            raise BadEntry(
                f"the shares in '{as_text(raw)}' add up to {plain(float(100 * whole))}%, not 100%",
                "Correct them, and list every country that has a share. A share may be a fraction, such as 1/3",
            )
        return tuple(Share(country, fraction / total) for country, fraction in shares)

    def regrouped(self, items: Sequence[Any]) -> tuple[Any, ...]:
        """Join the items of a study's Values until they add up to 100%, as `;` separates both values and countries."""
        values: list[str] = []
        waiting: list[str] = []
        for item in map(str, items):
            if _country_in(item) in map(_country_in, waiting):  # The value before it falls short, and is refused.
                values, waiting = [*values, "; ".join(waiting)], []
            waiting.append(item)
            if self._is_whole(text := "; ".join(waiting)):
                values, waiting = [*values, text], []
        return (*values, "; ".join(waiting)) if waiting else tuple(values)

    def _is_whole(self, text: str) -> bool:
        try:
            return names.key(text) == "blank" or bool(self.read(text, Context()))
        except BadEntry:
            return False

    def describe(self, currency: str = "USD") -> str:
        return "countries with shares that add up to 100%, as Left 30%; Right 70%"

    def show(self, value: tuple[Share, ...], currency: str) -> str:
        return "; ".join(f"{country} {_written(fraction)}" for country, fraction in value)


def _parts(text: str) -> list[str]:
    """Split a cell into one part for each country. Without `;` or new lines, the places of the shares show where."""
    text = re.sub(r"(?i)(?<=\d) ?per ?cent\b|[٪％]", "%", text)
    lines = [line for line in map(as_text, re.split(r"[;；؛\n]", text)) if line]
    if len(lines) == 1 and (first := _SHARE_FIRST.match(_in_ascii(lines[0]))) and _is_plainly_a_share(first):
        return _BEFORE_NUMBER.split(lines[0])
    if len(lines) == 1 and "%" not in lines[0]:
        return _AFTER_NUMBER.split(lines[0])
    return [part for line in lines for part in ([line] if _matched(line) else _AFTER_PER_CENT.split(line))]


def _in_ascii(text: str) -> str:
    """Return the text with its digits and signs in ASCII. The names keep their places, so they can be cut from it."""
    return "".join(in_ascii_digits(letter) or letter for letter in text).replace("٫", ".")


def _matched(part: str) -> re.Match[str] | None:
    """Match a country and its share, in either order."""
    text = _in_ascii(part)
    for sign, fraction in _VULGAR.items():
        text = re.sub(rf"(?<=\d){sign}", f" {fraction}", text).replace(sign, fraction)
    matches = filter(None, (pattern.fullmatch(text) for pattern in (_NAME_FIRST, _SHARE_FIRST)))
    return max(matches, key=_is_plainly_a_share, default=None)


def _is_plainly_a_share(match: re.Match[str]) -> bool:
    """Whether the number cannot be a part of a name, as a bare whole number can."""
    return bool(match["per_cent"] or match["bottom"] or not match["top"].isdigit())


def _country_in(part: str) -> str:
    return names.key(match["name"] if (match := _matched(part)) else part)


def _parsed(part: str) -> re.Match[str]:
    if (match := _matched(part)) is None or match["top"] == match["bottom"]:  # 50/50 is a ratio, and not a share.
        raise BadEntry(f"'{part}' is not a country with its share", _FORM)
    return match


def _share(part: str, match: re.Match[str]) -> Share:
    fraction = int(match["whole"] or 0) + Fraction(match["top"].replace(",", ".")) / int(match["bottom"] or 1)
    if match["minus"] and fraction:
        raise BadEntry(f"the share in '{part}' is below 0", "Enter shares from 0% to 100%")
    length = len(match["name"])
    country = part[:length] if match.start("name") == 0 else part[-length:]
    return Share(country.strip(), fraction / (100 if match["per_cent"] else 1))


def _written(fraction: Fraction) -> str:
    """Write a share as a percentage, or as a fraction if no short percentage is exact."""
    return f"{float(100 * fraction):.10g}%" if 10**8 % fraction.denominator == 0 else str(fraction)
