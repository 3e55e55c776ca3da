"""Plans with reflections and walls, judged by Sionna's PathSolver on the exported scene.

Further scenes can be given: `python benchmarks/claims.py FILE X,Y,Z [FILE X,Y,Z ...]`.
"""

import sys
import tempfile
from pathlib import Path

from support import print_header, print_row, run_command, scenes_to_plan

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.rt.paths.judge import refuted, shares_before

POINTS = 200
MILLIMETRE_WAVE = {
    "noise_dbm": -85,
    "tx_power_dbm": 24,
    "bs_antennas": 64,
    "tile_side": 32,
    "max_tiles": 4,
}
BANDS = {
    3.5: ["--snr-db", 20],
    28: ["--snr-db", 15, *(f"--set={key}={value}" for key, value in MILLIMETRE_WAVE.items())],
}
MODES = {"multipath": ["--links", "multipath"], "baseline": ["--baseline", "ray-traced"]}


def load(folder, frequency_ghz, panels):
    """In plain Sionna."""
    scene = sionna_rt.load_scene(str(folder / "scene" / "scene.xml"), merge_shapes=False)
    if not panels:
        scene.edit(remove=[name for name in scene.objects if name.startswith("irs-")])
    scene.frequency = frequency_ghz * 1e9
    return scene


print_header(
    *("Scene", "GHz", "Mode", "Cost", "Served", "Passed", "Rounds"),
    *(f"Refuted of {POINTS}", "Before, ours", "Before, `PathSolver`"),
)
for scene in scenes_to_plan():
    for frequency_ghz, radio in BANDS.items():
        for mode, flags in MODES.items():
            with tempfile.TemporaryDirectory() as name:
                folder, band = Path(name), ("--frequency-ghz", frequency_ghz, *radio)
                run_command("plan", *scene, *band, *flags, "--method=fast", "-o", folder)
                plan = irs.Plan.load(folder / "plan.json")
                validation = irs.Validation.load(folder / "validation.json")
                coverage = irs.CoverageMap.load(folder / "coverage.npz")
                bare, built = (load(folder, frequency_ghz, panels) for panels in (False, True))
                count = refuted(bare, built, plan, coverage, POINTS)
                before = ["", ""]  # the same in both modes
                if mode == "multipath":
                    before = [f"{s:.1%}" for s in shares_before(bare, plan, coverage, POINTS)]
            print_row(
                *(f"`{Path(scene[0]).stem}`", frequency_ghz, mode, plan.cost),
                *(f"{plan.coverage:.1%}", "yes" if validation.passed else "no", validation.rounds),
                *(count, *before),
            )
