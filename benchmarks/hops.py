"""The closed form of single hops against the element sum, under `indoor-28ghz` with `--bs auto`.

Other scenes can be given: `python benchmarks/hops.py FILE...`.
"""

import sys
from pathlib import Path

import numpy as np
from support import print_header, print_row

import irs_sionna_plugin as irs

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.rt.graph.overrating import hops_by_strength, overrated_db

HOPS = 30
OPTIONS = {"preset": "indoor-28ghz", "auto_stations": True, "base_stations": []}

print_header("Scene", "From", "Hops", "Median (dB)", "Lowest", "Highest")
for source in sys.argv[1:] or ["office"]:
    scene, random = irs.load_scene(source, **OPTIONS), np.random.default_rng(0)
    graph = irs.GraphSolver(**OPTIONS)(scene)
    for name, from_station in (("a station", True), ("a surface", False)):
        hops = hops_by_strength(graph, from_station)
        # An optimiser seeks out the strongest ones.
        chosen = [*hops[:HOPS], *random.choice(hops[HOPS : len(hops) // 2], HOPS)]
        errors_db = [overrated_db(scene, graph, hop, random) for hop in chosen]
        errors_db = [error_db for error_db in errors_db if error_db is not None]
        spread = (f"{value:+.1f}" for value in np.percentile(errors_db, [50, 0, 100]))
        print_row(f"`{Path(source).stem}`", name, len(errors_db), *spread)
