"""Inputs that shom works out from other inputs, as they are told to the reader."""

from typing import NamedTuple


class Derived(NamedTuple):
    place: str
    """The cell that asked for it."""
    what: str
    value: str
    """In words, with its unit."""
    method: str
