"""What reading a faulty workbook complains of."""

import pytest
import sample

from shom.errors import InputError


def raised(action, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        action(*arguments, **keywords)
    return [str(fault) for fault in caught.value.faults]


def found(settings=None, **sheets):
    """The faults of the smallest example with these changes."""
    return raised(sample.basin, settings, **sheets)


def only(settings=None, **sheets):
    [fault] = found(settings, **sheets)
    return fault


def places(faults):
    return [fault.partition(": ")[0] for fault in faults]
