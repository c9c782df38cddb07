"""Descriptions, for the user, of the inputs that shom calculates from other inputs."""

from typing import NamedTuple


class Derived(NamedTuple):
    place: str
    """The cell that caused the value to be derived."""
    what: str
    value: str
    """The value as text, with its unit."""
    method: str
