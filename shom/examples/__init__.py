"""The example workbooks, each a folder of CSV files."""

from pathlib import Path

NAMES = (
    "minimal",
    "sudan",
    "sudan_2014",
    "eastern_nile",
    "blue_nile_1988",
    "equatorial_lakes",
    "mtera_kidatu",
    "whole_nile",
    "nile_investments",
)


def folder(name: str) -> Path:
    return Path(__file__).parent / name
