import os
import shutil

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def ipopt_program():
    if shutil.which("ipopt") is None:
        assert not os.environ.get("CI"), "CI must install the ipopt program"
        pytest.skip("the ipopt program is not on the PATH; conda-forge has it")
    return "ipopt"
