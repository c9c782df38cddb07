"""The command line, run within the test's own process."""

from typer.testing import CliRunner

from shom.cli.commands import app


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
