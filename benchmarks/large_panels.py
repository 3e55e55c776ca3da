"""Validation of a route over two large panels, beside the first release in the same run.

Each run is a process of its own, and is timed on a second validation of a fresh scene, so that
start-up and compilation count for neither side.

The panels are 30 m apart, which suits the release best: closer ones cost it minutes more.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from support import print_header, print_row, release, run_python

# Elements along a side, frequency [GHz], and whether an edge cuts the hop between the panels.
CASES = [(10, 3.5, False), (30, 3.5, False), (96, 28, False), (96, 28, True), (256, 28, False)]
MOST_IN_RELEASE = 118


def validate(side, frequency_ghz, shadowed):
    """Uses only the public API, so that it runs on both sides."""
    import irs_sionna_plugin as irs

    surfaces = [
        {"site": "a", "position": (-40, -6, 4), "normal": (1, 0.5, 0)},
        {"site": "b", "position": (-12, 5, 4), "normal": (-0.6, -0.8, 0)},
    ]
    if shadowed:  # a third panel, on no route, reaches up into the beam
        top_m = 4 - 0.55 * side * 0.15 / frequency_ghz
        surfaces.append({"site": "c", "position": (-26, -0.5, top_m), "normal": (0.93, 0.37, 0)})
    square = [(-17, -6, 1.5), (-11, -6, 1.5), (-11, 0, 1.5), (-17, 0, 1.5)]
    plan = irs.Plan(
        snr_target_db=0,
        surfaces=[{"tiles": 4, **surface} for surface in surfaces],
        cells=[{"id": "cell", "route": ("bs", "a", "b"), "polygon": square}],
        settings=irs.Settings(
            frequency_ghz=frequency_ghz,
            tile_side=side // 2,
            base_stations=[(-28, -7, 6)],
            baseline_depth=0,
        ),
    )
    scene = irs.load_scene("simple_street_canyon", plan.settings)
    started = time.perf_counter()
    coverage = irs.validate(scene, plan)[1]
    return time.perf_counter() - started, coverage.snr_db.tolist()


def measure(case, **environment):
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "result.json"
        run = run_python(__file__, "--case", json.dumps(case), result, **environment)
        seconds, snr_db = json.loads(result.read_text())
    return seconds, run.peak_gb, np.array(snr_db)


def main():
    print_header(
        *("Elements", "Hop", "Points", "Time (s)", "Release (s)", "Speed"),
        *("Largest difference (dB)", "Memory (GB)", "Release (GB)"),
    )
    for case in CASES:
        seconds, peak_gb, snr_db = measure(case)
        old = ["refused", "", "", f"{peak_gb:.2f}", ""]
        if case[0] <= MOST_IN_RELEASE:
            old_s, old_gb, old_db = measure(case, **release())
            difference = f"{np.abs(snr_db - old_db).max():.3f}"
            old = (
                f"{old_s:.2f}",
                f"{old_s / seconds:.1f}×",
                difference,
                f"{peak_gb:.2f}",
                f"{old_gb:.2f}",
            )
        hop = "partly shadowed" if case[2] else "free"
        print_row(f"{case[0]} × {case[0]}", hop, f"{len(snr_db):,}", f"{seconds:.2f}", *old)


if sys.argv[1:2] == ["--case"]:
    side, *rest = json.loads(sys.argv[2])
    validate(min(side, 40), *rest)
    Path(sys.argv[3]).write_text(json.dumps(validate(side, *rest)))
else:
    main()
