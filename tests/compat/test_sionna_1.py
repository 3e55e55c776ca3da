"""Runs beside Sionna 1.2 and TensorFlow: see .ci/compat."""

import json
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import irs_sionna_plugin as irs

pytestmark = pytest.mark.compat
ROOT = Path(__file__).parents[2]


def run(folder, *arguments):
    result = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_whole_flow_from_a_live_scene():
    import sionna.rt as rt
    import tensorflow as tf

    assert metadata.version("sionna-rt").startswith("1.2")
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.tx_array = rt.PlanarArray(num_rows=2, num_cols=4, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    scene.add(rt.Transmitter("bs", position=[-50, 0, 8], power_dbm=30))
    graph = irs.GraphSolver(region=(-60, -45, 0, 45))(scene)
    plan = irs.optimize(graph, snr_db=15, method="fast")
    surfaces = irs.place(scene, plan)
    validation, coverage = irs.validate(scene, plan)
    assert len(surfaces) > 0 and validation.met_fraction > 0.95
    assert validation.coverage_after > validation.coverage_before

    cell = max(plan.cells, key=lambda cell: (cell.served, len(cell.route), cell.area_m2))
    phases = irs.compute_phases(scene, surfaces, cell.id)
    radio_map = irs.CoverageSolver()(scene, surfaces, cell_size=2)
    assert np.mean(radio_map.snr_db > 15) > 0.2 and np.isfinite(coverage.snr_db).any()
    camera = rt.Camera([-30, -150, 150], look_at=[-30, 0, 0])
    scene.render(camera=camera, radio_map=radio_map, resolution=(64, 48), num_samples=1)

    scene.add(rt.Receiver("user", position=phases.target))
    channel = irs.ChannelSolver()(scene, surfaces, max_depth=1)
    a, tau = channel.cir(out_type="tf")
    assert isinstance(a, tf.Tensor) and isinstance(tau, tf.Tensor) and a.dtype == tf.complex64
    h = a.numpy()[0, :, 0, :, -1, 0] @ channel.precoder[0, 0]
    snr_db = 10 * np.log10((h.conj() @ np.linalg.solve(channel.noise_covariance[0], h)).real)
    assert snr_db == pytest.approx(phases.snr_db, abs=0.05)


def test_the_demo_passes_and_its_scene_loads(tmp_path):
    import sionna.rt as rt

    run(tmp_path, str(Path(sys.executable).with_name("irs-sionna")), "demo", "-o", "out")
    assert json.loads((tmp_path / "out" / "validation.json").read_text())["passed"]
    scene = rt.load_scene(str(tmp_path / "out" / "scene" / "scene.xml"))
    assert any(name.startswith("irs-") for name in scene.radio_materials)


def test_the_link_level_example_decodes_only_with_the_surfaces(tmp_path):
    output = run(tmp_path, str(ROOT / "examples" / "link_level.py"))
    print(output)
    found = re.findall(r"SNR (\S+) dB, block error rate (\S+)", output)
    (before_db, before_rate), (after_db, after_rate) = np.array(found, dtype=float)
    assert after_db > 19 and after_rate < 0.01
    assert before_db < after_db - 10 and before_rate > 0.5
