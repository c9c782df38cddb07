"""Units of measure: reading them, and the unit that shom keeps each quantity in.

A general unit library would read `Mm3` as cubic megametres and take a month to be 30.44 days. Here "per month" and
"per year" stay attached to a unit, so that the timeline can use the true length of each.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from shom.basin.names import nearest
from shom.errors import BadEntry

Per = Literal["day", "month", "year"]

SECONDS_PER_DAY = 86_400
_FOOT_M = 0.3048
_ACRE_M2 = 43_560 * _FOOT_M**2


class Dimensions(NamedTuple):
    """Powers of metres, tonnes, money, MWh, MW, °C, degrees north, hours of sunshine and days of travel."""

    length: int = 0
    mass: int = 0
    money: int = 0
    energy: int = 0
    power: int = 0
    temperature: int = 0
    latitude: int = 0
    sunshine: int = 0
    travel: int = 0


@dataclass(frozen=True)
class Unit:
    """A unit as written, with its size in the base units of its dimensions."""

    text: str = field(compare=False)
    size: float
    dimensions: Dimensions
    per: Per | None = None


def _spellings(dimensions: Dimensions, sizes: dict[str, float]) -> dict[str, tuple[float, Dimensions]]:
    return {word: (size, dimensions) for words, size in sizes.items() for word in words.split()}


_WORDS = {
    **_spellings(Dimensions(), {"- share fraction": 1, "% percent": 0.01}),
    **_spellings(
        Dimensions(length=1),
        {"m masl metre meter": 1, "mm": 1e-3, "cm": 1e-2, "ft foot feet": _FOOT_M, "in inch inches": _FOOT_M / 12},
    ),
    **_spellings(
        Dimensions(length=2), {"m2": 1, "ha hectare": 1e4, "km2 sqkm": 1e6, "feddan fed": 4200, "acre ac": _ACRE_M2}
    ),
    **_spellings(
        Dimensions(length=3),
        {
            "m3 cubicmetre cubicmeter": 1,
            "l litre liter": 1e-3,
            "mcm hm3": 1e6,
            "bcm km3": 1e9,
            "ft3 cubicfeet": _FOOT_M**3,
            "acre-feet acre-foot acre-ft acrefeet acreft ac-ft af": _ACRE_M2 * _FOOT_M,
        },
    ),
    **_spellings(Dimensions(mass=1), {"t ton tonne": 1, "kg": 1e-3, "lb": 0.45359237e-3}),
    **_spellings(Dimensions(energy=1), {"kwh": 1e-3, "mwh": 1, "gwh": 1e3}),
    **_spellings(Dimensions(power=1), {"kw": 1e-3, "mw": 1, "gw": 1e3}),
    **_spellings(Dimensions(money=1), {"cent c ¢": 0.01}),
    **_spellings(Dimensions(temperature=1), {"°c oc degc degreec degreesc celsius degreescelsius": 1}),
    **_spellings(Dimensions(latitude=1), {"° deg degree °n degn degreesnorth": 1, "°s degreessouth": -1}),
    **_spellings(Dimensions(sunshine=1), {"h hr hrs hour": 1}),
    **_spellings(Dimensions(travel=1), {"day": 1}),
}
_TIMES: dict[str, tuple[float, Per]] = {
    **dict.fromkeys(("s", "sec", "second"), (SECONDS_PER_DAY, "day")),
    **dict.fromkeys(("h", "hr", "hour"), (24, "day")),
    **dict.fromkeys(("d", "day"), (1, "day")),
    **dict.fromkeys(("mo", "month"), (1, "month")),
    **dict.fromkeys(("a", "y", "yr", "year", "annum"), (1, "year")),
}
_MULTIPLES = {"thousand": 1e3, "1000": 1e3, "million": 1e6, "billion": 1e9}
_DIVIDED_BY = re.compile(r"\s*/\s*|\s+per\s+", re.I)
_LONGEST_UNIT = 60
_SHORTHAND = {
    **{"cfs": "ft3/s", "cumec": "m3/s", "cumecs": "m3/s", "mha": "million ha", "maf": "million af"},
    **{"km/day": "1000 m/day", "km/d": "1000 m/day", "km/h": "1000 m/h"},  # km alone is more likely a slip for km3
}
_OTHER_TEMPERATURES = re.compile(r"(°|deg(rees?)?)? ?[fk]|fahrenheit|kelvin", re.I)
CURRENCY_SIGNS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "₹": "INR"}

NO_UNIT = Unit("", 1, Dimensions())
PER_CENT = Unit("%", 0.01, Dimensions())


@lru_cache(maxsize=1024)
def read_unit(text: str, currency: str = "USD") -> Unit:
    """Read `Mm3/month`, `cents/kWh` or `m per m3/s`. Money is in the workbook's one currency."""
    tidy = unicodedata.normalize("NFKC", text).replace("^", "").strip()
    if len(tidy) > _LONGEST_UNIT:
        raise _unknown(text, currency)
    if _OTHER_TEMPERATURES.fullmatch(tidy):
        raise BadEntry(f"'{text}' is not a unit that shom knows", "If this is a temperature, convert it to °C")
    if tidy == "C":  # elsewhere it is a cent
        return Unit(tidy, 1, Dimensions(temperature=1))
    tidy = re.sub(r"(?i)(?<=\sper\s)(cfs|cumecs?)$", lambda rate: _SHORTHAND[rate[0].casefold()], tidy)
    # "m per m3/s" divides by all that follows "per", so its seconds come out on top.
    if (nested := re.fullmatch(r"([^/]+?)(?:\s+per\s+|/(?=\())\(?([^/()]+/[^/()]+)\)?", tidy, re.I)) is not None:
        top, bottom = read_unit(nested[1], currency), read_unit(nested[2], currency)
        if top.dimensions == Dimensions(length=1) and bottom.per == "day":
            return Unit(text, top.size / bottom.size, _divide(top.dimensions, bottom.dimensions))

    first, *divisors = _DIVIDED_BY.split(_SHORTHAND.get(tidy.casefold(), tidy))
    size, dimensions = _read_word(first, text, currency)
    per = None
    for word in divisors:
        if per is None and word.casefold() in _TIMES:
            times, per = _TIMES[word.casefold()]
            size *= times
        else:
            divisor_size, divisor_dimensions = _read_word(word, text, currency)
            size, dimensions = size / divisor_size, _divide(dimensions, divisor_dimensions)
    return Unit(text.strip(), size, dimensions, per)


def _divide(top: Dimensions, bottom: Dimensions) -> Dimensions:
    return Dimensions(*(a - b for a, b in zip(top, bottom, strict=True)))


def _money(written: str) -> str:
    tidy = written.upper().replace(" ", "")
    return CURRENCY_SIGNS.get(tidy, tidy)


def _read_word(written: str, unit_text: str, currency: str) -> tuple[float, Dimensions]:
    word = _SHORTHAND.get(written.casefold(), written).casefold().replace(" ", "")
    multiple = 1.0
    for prefix, times in _MULTIPLES.items():
        if word.startswith(prefix) and word != prefix:
            word, multiple = word.removeprefix(prefix), times
    if word == "mm3":  # nobody measures a river in cubic millimetres
        word = "mcm"
    if _money(word) == _money(currency):
        return multiple, Dimensions(money=1)
    if known := _WORDS.get(word) or (_WORDS.get(word.removesuffix("s")) if len(word) > 3 else None):
        return multiple * known[0], known[1]

    if guess := nearest(word, _WORDS, likeness=0.8):
        raise BadEntry(f"'{unit_text}' is not a unit that shom knows", f"Did you mean '{guess}' for '{written}'?")
    if word.upper() in CURRENCY_SIGNS or re.fullmatch("[A-Z]{3}", written):
        raise BadEntry(
            f"'{written}' in '{unit_text}' is neither a unit nor this workbook's currency, {currency}",
            f"Use a unit such as Mm3, m3/s, ha or {currency}/t; for other money, change the setting Currency",
        )
    raise _unknown(unit_text, currency)


def _unknown(text: str, currency: str) -> BadEntry:
    return BadEntry(
        f"'{text}' is not a unit that shom knows", f"Use a unit such as Mm3, m3/s, mm/month, ha or {currency}/t"
    )


def with_money_sign(own: Unit, stated: Unit | None, currency: str) -> Unit:
    """The unit of `$200` under the header `USD/t`: a sign alone only repeats the money of the stated unit."""
    if own.dimensions != Dimensions(money=1) or own.per or stated is None or not stated.dimensions.money:
        return own
    if read_unit(_DIVIDED_BY.split(stated.text)[0], currency) != own:
        raise BadEntry(
            f"the number is marked '{own.text}', but its unit is '{stated.text}'",
            "Remove the sign, or write the whole unit after the number",
        )
    return stated


@dataclass(frozen=True)
class Quantity:
    """A kind of thing that is measured. The first of its `units` is the one that shom keeps it in."""

    name: str
    units: tuple[str, ...]
    only_per: Per | None = None
    unit_goes_unsaid: bool = False
    """A bare number can only be in shom's own unit."""
    hint: str = ""
    """Follows the range in a message, for a quantity that is often typed in the wrong unit."""

    @property
    def unit(self) -> Unit:
        return read_unit(self.units[0]) if self.units else NO_UNIT

    @property
    def accrues(self) -> bool:
        """Whether it adds up over time, as a flow does, and is not held, as a price is."""
        return self.unit.per is not None

    def spelt(self, currency: str) -> list[str]:
        return [unit.replace("USD", currency) for unit in self.units]

    def fits(self, unit: Unit, *, as_total: bool = False) -> bool:
        """Whether the unit measures this quantity. A total for a known period needs no "per month"."""
        timed = (unit.per is not None or as_total) if self.accrues else unit.per is None
        return timed and self.only_per in (None, unit.per) and unit.dimensions == self.unit.dimensions

    def convert(self, number: float, unit: Unit) -> float:
        """The number in shom's own unit; what accrues stays per day, month or year as it was."""
        if unit == PER_CENT:  # 35% is 0.35 exactly, which 35 * 0.01 is not
            return float(Decimal(str(number)).scaleb(-2))
        return number * (unit.size / self.unit.size)


SHARE = Quantity("share", ())
RATIO = Quantity("plain number", ())
VOLUME = Quantity("volume", ("Mm3", "bcm", "km3", "acre-feet"))
FLOW = Quantity("flow", ("Mm3/month", "m3/s", "Mm3/day", "bcm/year", "cfs"))
DEPTH = Quantity("depth of water over time", ("m/month", "mm/month", "mm/day", "m3/ha/month"))
HEIGHT = Quantity("height", ("m", "ft"))
LAND = Quantity("area", ("ha", "km2", "feddan", "acres"))
LAKE_AREA = Quantity("area", ("km2", "ha"))
POWER = Quantity("power", ("MW", "kW", "GW"))
YIELD = Quantity("yield", ("t/ha", "kg/ha", "t/feddan"))
ENERGY = Quantity("energy over time", ("MWh/month", "GWh/month", "GWh/year"))
HARVEST = Quantity("harvest over time", ("t/year", "thousand t/year"))
MONEY = Quantity("money", ("USD", "million USD", "billion USD"))
MONEY_A_YEAR = Quantity("money for each year", ("USD/year", "million USD/year"), only_per="year")
DAILY_FLOW = Quantity("flow by the day or second", ("Mm3/day", "m3/s"), only_per="day")
LOAD = Quantity("load by the day or second", ("t/day", "kg/s"), only_per="day")
DAYS = Quantity("time", ("days",), unit_goes_unsaid=True)
RISE = Quantity("rise with flow", ("m per m3/s",))
CROP_PRICE = Quantity("price of a crop", ("USD/t", "USD/kg"))
LAND_COST = Quantity("cost per area", ("USD/ha", "USD/feddan"))
POWER_PRICE = Quantity("price of energy", ("USD/MWh", "cents/kWh", "USD/kWh"))
WATER_PRICE = Quantity("price of water", ("USD/m3", "cents/m3"))
LATITUDE = Quantity("latitude", ("°N", "°S"))
TEMPERATURE = Quantity("temperature", ("°C",), hint=" °C; convert Fahrenheit or Kelvin first")
WARMING = Quantity("temperature", ("°C",), unit_goes_unsaid=True)
WIND = Quantity(
    "wind speed", ("m/s", "km/day", "km/h"), only_per="day", hint=" m/s; if it is in km/day, give that unit"
)
SUNSHINE = Quantity("sunshine by the day", ("h/day",), only_per="day")
RAIN = Quantity("rainfall", ("mm/month", "mm/day"))
