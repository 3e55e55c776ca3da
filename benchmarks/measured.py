"""A built surface's measured S21, beside the validator and the planner's closed form.

`python benchmarks/measured.py FILE` takes the measurements, which are not part of this project.
docs/benchmarks.md names their source and the file's keys. Nothing is fitted to them.
"""

import json
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import irs_sionna_plugin as irs

DEFAULT_FILE = Path(__file__).parents[2] / "shared" / "measured" / "bochum.json"
HEIGHT_M = 1.5
FLOOR = "v -20 -20 0\nv 20 -20 0\nv 20 20 0\nv -20 20 0\nf 1 2 3\nf 1 3 4\n"


def place(distance_m, angle_deg):
    angle = np.radians(angle_deg)
    return np.array([distance_m * np.cos(angle), distance_m * np.sin(angle), HEIGHT_M])


def predict(floor, data, geometry):
    """S21 [dB] by the validator and by the closed form, for horns of even gain."""
    horn, spot = (place(geometry[f"{end}_m"], geometry[f"{end}_deg"]) for end in ("tx", "rx"))
    square = (spot[:2] + 0.005 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])).tolist()
    settings = irs.Settings(
        hardware="bochum",
        frequency_ghz=data["frequency_ghz"],
        base_stations=[horn.tolist()],
        bs_antennas=1,
        tx_power_dbm=data["horn_gain_dbi"] + data["lna_gain_db"],
        user_gain_dbi=data["horn_gain_dbi"],
        noise_dbm=0,
        max_tiles=1,
        sites=[{"id": "s", "position": (0, 0, HEIGHT_M), "normal": (1, 0, 0)}],
        cells=[square],
        units="m",
        up="z",
        map_spacing_m=0.005,
        baseline_depth=0,
    )
    scene = irs.load_scene(floor, settings)
    graph = irs.GraphSolver(settings)(scene)
    # The horns point at the surface, and not at each other.
    direct = np.arange(len(graph.links)) == graph.link_number("bs", graph.cells[0].id)
    plan = irs.optimize(replace(graph, links=graph.links[~direct]), snr_db=-60)
    return float(np.mean(irs.validate(scene, plan)[1].snr_db)), plan.cells[0].snr_db


def compare(data):
    """Measured, validated and planned S21 [dB], shape (3, geometries)."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "your cells leave out")
        floor = Path(folder) / "floor.obj"
        floor.write_text(FLOOR)
        return np.array([(g["s21_db"], *predict(floor, data, g)) for g in data["geometries"]]).T


def main():
    from support import print_header, print_row

    path = Path(sys.argv[1]) if sys.argv[1:] else DEFAULT_FILE
    if not path.is_file():
        print(f"Skipped: no measurements in {path}.")
        return
    data = json.loads(path.read_text())
    measured, traced, planned = compare(data)
    print_header(
        "Transmitter (m)", "Receiver (m)", "Measured (dB)", "Validator (dB)", "Closed form (dB)"
    )
    for geometry, *values in zip(data["geometries"], measured, traced, planned, strict=True):
        print_row(geometry["tx_m"], geometry["rx_m"], *(f"{value:.1f}" for value in values))
    print_header("Difference (dB)", "Mean", "Standard deviation", "Largest")
    for name, gap in (
        ("Validator − measured", traced - measured),
        ("Closed form − validator", planned - traced),
    ):
        print_row(
            name, f"{gap.mean():+.2f}", f"{gap.std():.2f}", f"{gap[np.abs(gap).argmax()]:+.2f}"
        )


if __name__ == "__main__":
    main()
