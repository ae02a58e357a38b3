"""Compiled code never outlives the sources that it was made from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xlisa

KERNEL = """
from xlisa.kernels.jit import kernel
from xlisa.kernels.sample_helper import helper
from xlisa.sample_constant import CONSTANT

@kernel
def total():
    return helper() + CONSTANT
"""
HELPER = "from xlisa.kernels.jit import inline\n@inline\ndef helper():\n    return {}\n"


@pytest.mark.slow
def test_a_kernel_follows_constants_and_helpers_in_other_files(tmp_path):
    package = tmp_path / "xlisa"
    shutil.copytree(Path(xlisa.__file__).parent / "kernels", package / "kernels")
    (package / "__init__.py").touch()
    (package / "sample.py").write_text(KERNEL)
    program = "from xlisa.sample import total; print(total(), sum(total.stats.cache_hits.values()))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def value_and_cache_hits(helper, constant):
        (package / "kernels" / "sample_helper.py").write_text(HELPER.format(helper))
        (package / "sample_constant.py").write_text(f"CONSTANT = {constant}\n")
        done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=env, capture_output=True)
        return tuple(map(int, done.stdout.split()))

    assert value_and_cache_hits(1, 10) == (11, 0)
    assert value_and_cache_hits(1, 10) == (11, 1)
    assert value_and_cache_hits(2, 10) == (12, 0)
    assert value_and_cache_hits(2, 20) == (22, 0)
