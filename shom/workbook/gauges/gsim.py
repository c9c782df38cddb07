"""Index files of the Global Streamflow Indices and Metadata archive: the mean discharge of each month."""

from shom.workbook.gauges.gauge import Gauge, Reading, data_lines, is_remark, remark_in, unreadable

_DATE, _MEAN, _DAYS_MISSING = "date", "mean", "n.missing"


def is_theirs(lines: list[str]) -> bool:
    return any(is_remark(line) and "GSIM INDICES" in line.upper() for line in lines)


def read(lines: list[str], file_name: str) -> Gauge:
    remarks = [remark_in(line) for line in lines if is_remark(line)]
    if not any(remark.upper().startswith("MONTHLY GSIM") for remark in remarks):
        raise unreadable(file_name, "its indices are not monthly", "Import the station's .mon file")
    data = data_lines(lines, file_name, _MEAN)
    if not {_DATE, _MEAN} <= data[0].fields.keys():
        raise unreadable(file_name, "it lacks the column date or MEAN")

    means = [None if line.fields[_MEAN] == "NA" else line.number(_MEAN) for line in data]
    readings = [Reading(line.place, line.fields[_DATE], mean) for line, mean in zip(data, means, strict=True)]
    notices = ["The column MEAN is read, in m3/s as in all GSIM files. The other indices are left out."]
    if partial := sum(line.fields[_MEAN] != "NA" and bool(line.number(_DAYS_MISSING)) for line in data):
        notices.append(f"Months whose mean lacks some days: {partial:,}.")
    about = {parts[0].strip(): parts[1].strip() for remark in remarks if len(parts := remark.split(":")) > 1}
    number, station = about.get("gsim.no", ""), about.get("station", "").title()
    source = f"GSIM station {number}, {about.get('river', '').title()} at {station}"
    return Gauge(station or f"GSIM {number}", "m3/s", source, readings, notices)
