"""The examples, each read and solved once for all the tests that need it."""

from functools import cache

import shom
from shom import examples


@cache
def example(name):
    return shom.read(examples.folder(name))


@cache
def base_case(name):
    return shom.run(example(name))
