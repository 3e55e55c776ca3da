"""Default plans under ray tracing, beside those of release 0.1.0.

Further scenes can be given: `python benchmarks/fidelity.py FILE X,Y,Z [FILE X,Y,Z ...]`.
"""

import tempfile
from pathlib import Path

from support import print_header, print_row, read_results, release, run_command, scenes_to_plan


def planned(scene, target_db, **environment):
    with tempfile.TemporaryDirectory() as folder:
        run = run_command("plan", *scene, "--snr-db", target_db, "-o", folder, **environment)
        return run.seconds, *read_results(folder, "plan", "validation")


print_header(
    *("Scene", "dB", "Served", "`met_fraction`", "Worst shortfall (dB)", "Rounds"),
    *("Cost", "Bound", "Release's cost", "Release's bound", "Time (s)", "Over the release's"),
)
for scene in scenes_to_plan():
    for target_db in (10, 20, 30):
        seconds, plan, validation = planned(scene, target_db)
        old_s, old, _ = planned(scene, target_db, **release())
        print_row(
            *(f"`{Path(scene[0]).stem}`", target_db, f"{plan['coverage']:.1%}"),
            *(f"{validation['met_fraction']:.4f}", f"{validation['worst_shortfall_db']:.2f}"),
            *(validation["rounds"], plan["cost"], plan["lower_bound"] or ""),
            *(old["cost"], old["lower_bound"] or "", f"{seconds:.0f}", f"{seconds / old_s:.1f}×"),
        )
