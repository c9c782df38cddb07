"""The command brief."""

from shom.cli.arguments import Workbook


def brief(file: Workbook) -> None:
    raise NotImplementedError
