"""Default plans under ray tracing, and what the closed loop adds to their cost.

Further scenes can be given: `python benchmarks/fidelity.py FILE X,Y,Z [FILE X,Y,Z ...]`.
"""

import tempfile
from pathlib import Path

from support import print_header, print_row, read_results, run_command, scenes_to_plan

print_header(
    *("Scene", "Target (dB)", "Served", "`met_fraction`", "Worst shortfall (dB)", "Status"),
    *("Cost", "Relative to the first plan", "Rounds", "Time (s)"),
)
for scene in scenes_to_plan():
    for target_db in (10, 20, 30):
        with tempfile.TemporaryDirectory() as folder:
            run = run_command("plan", *scene, "--snr-db", target_db, "-o", folder)
            plan, validation = read_results(folder, "plan", "validation")
        added = plan["cost"] / validation["first_cost"] - 1 if validation["first_cost"] else 0
        print_row(
            *(f"`{Path(scene[0]).stem}`", target_db, f"{plan['coverage']:.1%}"),
            *(f"{validation['met_fraction']:.4f}", f"{validation['worst_shortfall_db']:.2f}"),
            *(plan["status"], plan["cost"], f"{added:+.1%}", validation["rounds"]),
            f"{run.seconds:.0f}",
        )
