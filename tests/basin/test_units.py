import pint
import pytest
from pytest import approx

from shom.basin import units
from shom.basin.units import read_unit
from shom.errors import BadEntry

PINT = pint.UnitRegistry()


@pytest.mark.parametrize(
    ("base", "spellings"),
    [
        ("m", {"mm": "mm", "cm": "cm", "ft": "ft", "inches": "inch", "masl": "m", "metres": "m", "m3/ha": "m**3/ha"}),
        ("m**2", {"ha": "ha", "km²": "km**2", "sq km": "km**2", "acres": "43560 ft**2", "feddan": "0.42 ha"}),
        ("m**2", {"Mha": "1e6 ha", "1000 ha": "1000 ha", "thousand feddans": "420 ha"}),
        ("m**3", {"Mm3": "hm**3", "MCM": "hm**3", "million m³": "hm**3", "bcm": "km**3", "km^3": "km**3"}),
        ("m**3", {"acre-feet": "43560 ft**3", "MAF": "43560e6 ft**3", "litres": "l", "cubic feet": "ft**3"}),
        ("m**3/day", {"m3/s": "m**3/s", "cumecs": "m**3/s", "cfs": "ft**3/s", "l per hour": "l/hour"}),
        ("tonne/m**2", {"t/ha": "tonne/ha", "kg/feddan": "kg/(0.42 ha)", "lb/acre": "lb/(43560 ft**2)"}),
        ("MW", {"kW": "kW", "GW": "GW"}),
        ("1/MWh", {"cents/kWh": "0.01/kWh", "USD/GWh": "1/GWh", "$/MWh": "1/MWh"}),
        ("m/(m**3/day)", {"m per m3/s": "m/(m**3/s)", "m/(m3/s)": "m/(m**3/s)", "ft per cfs": "ft/(ft**3/s)"}),
    ],
)
def test_units_have_the_sizes_that_pint_gives_them(base, spellings):
    for ours, theirs in spellings.items():
        assert read_unit(ours).size == approx(PINT(f"1 * {theirs}").to(base).magnitude, rel=1e-12), ours


def test_months_and_years_stay_with_the_unit():
    assert [read_unit(text).per for text in ("Mm3", "Mm3/month", "bcm/yr", "m3/s")] == [None, "month", "year", "day"]


def test_a_volume_is_a_flow_only_as_the_total_of_a_known_period():
    assert not units.FLOW.fits(read_unit("Mm3"))
    assert units.FLOW.fits(read_unit("Mm3"), as_total=True)
    assert not units.VOLUME.fits(read_unit("Mm3/month"))


def test_every_whole_percentage_is_its_fraction_exactly():
    assert all(units.SHARE.convert(n, read_unit("%")) == n / 100 for n in range(101))


@pytest.mark.parametrize(("text", "currency"), [("SDG/t", "SDG"), ("€/t", "EUR"), ("$/t", "$"), ("USD/t", "US$")])
def test_money_is_in_the_currency_of_the_workbook(text, currency):
    assert read_unit(text, currency) == read_unit("USD/t")


@pytest.mark.parametrize("text", ["EUR/t", "furlongs", "m3/s/s", "Mm3/", "/", "million"])
def test_other_money_and_unknown_units_are_refused(text):
    with pytest.raises(BadEntry):
        read_unit(text)
