"""Small .xlsx files for tests, copies of them with their XML edited, and copies that LibreOffice has saved."""

import shutil
import subprocess
import zipfile

import openpyxl
import pytest

needs_libreoffice = pytest.mark.skipif(shutil.which("soffice") is None, reason="LibreOffice is not installed")


def write(path, tables, formats=None):
    """Save sheets as `sample.tables` gives them. `formats` holds number formats by cell, such as `Dams!B2`."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tables.items():
        page, titles = book.create_sheet(name), list(dict.fromkeys(title for row in rows for title in row))
        for cells in [titles, *([row.get(title) for title in titles] for row in rows)]:
            page.append(cells)
    for place, code in (formats or {}).items():
        name, cell = place.split("!")
        book[name][cell].number_format = code
    book.save(path)
    return path


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def pack(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def edited(source, target, part, old, new):
    """Copy a zipped workbook, with the first `old` in one part replaced."""
    parts = parts_of(source)
    assert old.encode() in parts[part]
    return pack(target, parts | {part: parts[part].replace(old.encode(), new.encode(), 1)})


def saved_by_libreoffice(path, suffix):
    folder, profile = path.parent / "libreoffice", (path.parent / "profile").as_uri()
    command = ["soffice", f"-env:UserInstallation={profile}", "--headless", "--convert-to", suffix, "--outdir", folder]
    subprocess.run([*command, path], check=True, capture_output=True)
    return folder / f"{path.stem}.{suffix}"
