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


@pytest.mark.parametrize(
    ("text", "currency"),
    [("SDG/t", "SDG"), ("MNT/t", "MNT"), ("BND/t", "BND"), ("€/t", "EUR"), ("$/t", "$"), ("USD/t", "US$")],
)
def test_money_is_in_the_currency_of_the_workbook(text, currency):
    assert read_unit(text, currency) == read_unit("USD/t")


@pytest.mark.parametrize("text", ["EUR/t", "furlongs", "m3/s/s", "Mm3/", "/", "million"])
def test_other_money_and_unknown_units_are_refused(text):
    with pytest.raises(BadEntry):
        read_unit(text)


@pytest.mark.parametrize(
    ("meaning", "spellings"),
    [
        ("m**3/s", "cms|CMS|cumec|Cumecs|m3s|m3 s-1|m3s-1|m³ s⁻¹|m³·s⁻¹|m3.s-1|m^3 s^-1|m**3 s**-1|m3 s−1|M3/S|㎥/s"),
        ("m**3/s", "m3/sec|m3/seg|cu.m/s|cu m/sec.|cum/s|cubic metres per second|cubic meters a second|м³/с|م٣/ث"),
        ("ft**3/s", "cfs|CFS|c.f.s.|cusec|cusecs|ft^3/s|ft³/s|ft3 s-1|cu ft/s|cubic feet per second|second-feet"),
        ("1000 ft**3/s", "kcfs|1000 cusecs|thousand cfs|'000 cusecs"),
        ("l/s", "l/s|L/s|lps|l s-1|litres per second"),
        ("Ml/day", "ML/d|ML/day|Ml/d|MLD|ML d-1|megalitres per day|1000 m3/day|10³ m³/d|dam3/d"),
        ("hm**3/week", "Mm3/week|GL/wk|MCM per week"),
        ("m**3/min", "m3/min"),
        ("1e6 gallon/day", "MGD|Mgal/d|million US gallons per day"),
        ("1e6 imperial_gallon/day", "MIGD|million imp gal/day"),
    ],
)
def test_a_flow_is_read_in_its_usual_spellings(meaning, spellings):
    for text in spellings.split("|"):
        unit = read_unit(text)
        assert units.FLOW.fits(unit) and unit.per == "day", text
        assert unit.size == approx(PINT(f"1 * {meaning}").to("m**3/day").magnitude, rel=1e-12), text


@pytest.mark.parametrize(
    ("m3", "spellings"),
    [
        (1e3, "ML|Ml|megalitres|dam³|1,000 m3"),
        (1e4, "ha-m|ha.m|hectare metres"),
        (
            1e6,
            "GL|gigalitres|Mm³|M m3|M.cum|10^6 m3|10⁶ m³|x10^6 m3|1e6 m3|Mio. m³|million cubic metres|millions of m3",
        ),
        (1e8, "10^8 m3"),
        (1e9, "Gm3|milliard m3|cubic kilometres|thousand million m3|10⁹ m³|bn m3"),
        (1233.48183754752, "AF|ac-ft|acre ft|acre-feet|ac.ft"),
        (1233481.83754752, "TAF|kaf|thousand acre-feet|1000 AF"),
        (1233481837.54752, "MAF|million acre-feet"),
        (28316846.592, "TMC|tmcft|thousand million cubic feet"),
        (86400, "cumec-days"),
    ],
)
def test_a_volume_is_read_in_its_usual_spellings(m3, spellings):
    for text in spellings.split("|"):
        assert units.VOLUME.fits(read_unit(text)) and read_unit(text).size == approx(m3, rel=1e-12), text


@pytest.mark.parametrize(
    ("text", "same"),
    [
        *[("t ha-1", "t/ha"), ("mm d⁻¹", "mm/day"), ("m3 ha-1 month-1", "m3/ha/month"), ("USD m-3", "USD/m3")],
        *[("km3 yr-1", "bcm/year"), ("hm3/año", "Mm3/year"), ("AFY", "af/yr"), ("m per cms", "m per m3/s")],
        *[("m a.s.l.", "m"), ("USD/ML", "USD/1000 m3"), ("km d-1", "km/day"), ("millimetres", "mm")],
    ],
)
def test_other_quantities_take_the_same_spellings(text, same):
    assert read_unit(text) == read_unit(same)


@pytest.mark.parametrize("text", ["mL", "ml", "mL/day", "ml/d", "USD/mL"])
def test_millilitres_are_never_taken_for_megalitres(text):
    with pytest.raises(BadEntry, match="millilitres"):
        read_unit(text)


@pytest.mark.parametrize("text", ["106 m3", "10-6 m3", "10^-6 m3", "cms/month", "MCF", "m3 s", "10000 m3", "m3 s-2"])
def test_a_unit_in_doubt_is_refused(text):
    with pytest.raises(BadEntry):
        read_unit(text)


@pytest.mark.parametrize("text", ["MMcf/d", "MMCF/day", "mmcfd", "MMcft/d"])
def test_mmcf_is_a_million_cubic_feet(text):
    assert read_unit(text) == read_unit("million ft3/day")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("Mcf", "(28,317 m3) for 'Mcf'"),
        ("MMcm", "(1,000,000 m3) for 'MMcm'"),
        ("thousand hectars", "'hectare' (10,000 m2) for 'hectars'"),
    ],
)
def test_a_suggested_unit_comes_with_its_size(text, advice):
    with pytest.raises(BadEntry) as caught:
        read_unit(text)
    assert advice in caught.value.remedy
