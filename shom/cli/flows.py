"""The command flows."""

from shom.cli.arguments import Workbook


def flows(file: Workbook) -> None:
    raise NotImplementedError
