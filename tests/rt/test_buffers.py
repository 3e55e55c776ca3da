"""Dr.Jit's kernels load whole packets, so a page that cannot be read follows each buffer here."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import irs_sionna_plugin as irs

GUARDED = """
import ctypes, mmap, sys, types
import numpy as np
from irs_sionna_plugin.rt import buffers

def before_a_guard_page(count, dtype):
    size = count * np.dtype(dtype).itemsize
    end = -(-size // mmap.PAGESIZE) * mmap.PAGESIZE
    pages = np.frombuffer(mmap.mmap(-1, end + mmap.PAGESIZE), np.uint8)
    guard = ctypes.c_void_p(pages.ctypes.data + end)
    assert ctypes.CDLL(None).mprotect(guard, mmap.PAGESIZE, 0) == 0
    return pages[end - size : end].view(dtype)

buffers.np = types.SimpleNamespace(**vars(np) | {"empty": before_a_guard_page})
buffers.PACKET = int(sys.argv[1])
for count in range(2, 40):
    values = np.arange(count)
    assert ((buffers.floats(values) + 1).numpy() == values + 1).all()
    assert ((buffers.indices(values) + 1).numpy() == values + 1).all()
    assert ((~buffers.tensor(values > 3)).numpy() == (values <= 3)).all()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs mprotect")
def test_no_kernel_reads_past_a_buffer():
    from irs_sionna_plugin.rt.buffers import PACKET

    def status(spare):
        return subprocess.run([sys.executable, "-c", GUARDED, str(spare)], check=False).returncode

    assert status(PACKET) == 0
    if status(0) == 0:
        pytest.skip("on this processor, kernels stop at the end of an array without any padding")


def test_no_other_module_hands_a_numpy_array_to_drjit():
    handed = [
        f"{path.name}: {ast.unparse(node)}"
        for path in (Path(irs.__file__).parent / "rt").rglob("*.py")
        if path.name != "buffers.py"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func).startswith("mi.")
        for argument in map(ast.unparse, node.args)
        if (argument.startswith("np.") and "np.pi" not in argument)
        or argument.endswith((".ravel()", "32)"))
    ]
    assert not handed


@pytest.mark.slow
def test_two_plain_rooms_get_a_graph_with_candidate_stations(cli, data_dir):
    scene = data_dir / "faults" / "planning" / "two_rooms.obj"
    assert cli("graph", scene, "--bs", "auto", "-o", "out").status == 0
    assert irs.LosGraph.load("out/graph.json").area_m2 == pytest.approx(57.7, abs=0.1)
