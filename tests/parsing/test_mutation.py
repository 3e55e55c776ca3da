"""A damaged file ends in a result or a clear error: no traceback, abort, hang or raw warning."""

import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.parsing.files import parse_json

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")


@pytest.mark.parametrize(
    ("first_seed", "count"), [(0, 25), pytest.param(25, 700, marks=pytest.mark.slow)]
)
def test_mutated_files(first_seed, count, tmp_path):
    command = [
        sys.executable,
        "-m",
        "tests.parsing.mutation",
        tmp_path,
        str(first_seed),
        str(count),
    ]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=120 + count
    )
    assert done.returncode == 0, done.stderr[-1000:]
    assert done.stdout == "", f"the files are in {tmp_path}"
    assert f"{first_seed + count - 1}-plan.json" in done.stderr


def test_half_a_character_in_json_is_replaced():
    text = r'{"a\ud800": ["\ud83d\ude00", "\\ud800"]}'
    assert parse_json(text, "file") == {"a\ufffd": ["😀", "\\ud800"]}


def test_the_check_tells_faults_from_refusals():
    from tests.parsing.mutation import fault_of

    def refuse(path):
        raise InputError(f'"{path}" is truncated.')

    assert fault_of(refuse, "a") is None
    assert "ValueError" in fault_of(int, "a")
    assert "RuntimeWarning" in fault_of(lambda path: warnings.warn(path, RuntimeWarning, 1), "a")
