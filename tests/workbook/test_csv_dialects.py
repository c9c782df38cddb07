import faults
import pytest
import sample

from shom.workbook import convert, read

SCHEMES = "Name|Draws from|Country|Area (ha)|Efficiency\r\n{name}|River|A|{area}|{efficiency}\r\n"


def folder_with(tmp_path, content):
    folder = sample.write(tmp_path / "sample", sample.tables())
    (folder / "Schemes.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def schemes(separator, name="Farm", area="50000", efficiency="1"):
    return SCHEMES.format(name=name, area=area, efficiency=efficiency).replace("|", separator)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "الجزيرة"),
        ("utf-16", "الجزيرة"),
        ("utf-16-le", "Séguéla"),
        ("utf-16-be", "Séguéla"),
        ("cp1252", "Périmètre créé"),
        ("cp1256", "الجزيرة"),
    ],
)
def test_every_separator_and_encoding_gives_the_same_basin(tmp_path, separator, encoding, name):
    folder = folder_with(tmp_path, schemes(separator, name).encode(encoding))
    expected = sample.basin(Schemes=[sample.FARM | {"Name": name}])
    assert read(folder) == read(convert(folder, tmp_path / "out" / "sample")) == expected
    assert bool(read(folder).notices) == encoding.startswith("cp")


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\r\n" + schemes(";"),
        "Schemes, as surveyed, in full\r\n" + schemes(";"),
        schemes(",").replace("\r\n", "\r"),
        schemes(", ", name='"Farm" '),
        schemes(",") + ",,,,\r\n" * 3 + "\x1a",
        schemes(";", area="50.000", efficiency="1,0"),
        schemes(",", area='"50,000"', efficiency="1.0"),
    ],
)
def test_the_habits_of_programs_change_nothing(tmp_path, text):
    assert read(folder_with(tmp_path, text)) == sample.basin()


def test_an_empty_file_is_told_of(tmp_path):
    assert read(folder_with(tmp_path, "")).notices == ("Schemes.csv is empty, without even its headers.",)


def test_a_further_sheet_of_series_keeps_its_meaning_in_a_copy(tmp_path):
    folder = folder_with(tmp_path, schemes(","))
    (folder / "Series Atbara.csv").write_text("Flows, as gauged\nYear;Gauge (Mm3)\n2001;1.200\n2002;7,5\n")
    for path in (folder, convert(folder, tmp_path / "copy.xlsx")):
        assert read(path).series[0].values.tolist() == [1200, 7.5]


@pytest.mark.parametrize("area", ["50.000", "50,000"])
def test_semicolons_alone_settle_no_separator(tmp_path, area):
    [fault] = faults.raised(read, folder_with(tmp_path, schemes(";", area=area)))
    assert fault.startswith(f"Schemes!D2: '{area}' could mean 50000 or 50")


@pytest.mark.parametrize("note", ["", "from the last survey"])
def test_a_comma_that_parts_a_number_is_refused(tmp_path, note):
    text = f"Name,Draws from,Country,Area (ha),Canal capacity (m3/s),Note\nFarm,River,A,1,200,,{note}\n"
    [fault] = faults.raised(read, folder_with(tmp_path, text))
    assert fault.startswith("Schemes!D2: the line has more cells than the headers, so '1,200' may be one number")
