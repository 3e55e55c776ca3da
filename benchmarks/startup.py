"""`--help` and the demo, beside a Python that only imports Sionna."""

import tempfile

from support import print_header, print_row, run_command, run_python


def best_of(count, run):
    return min(run().seconds for _ in range(count))


sionna_s = best_of(3, lambda: run_python("-c", "import irs_sionna_plugin, sionna.rt"))
with tempfile.TemporaryDirectory() as folder:
    # A home of its own has no compiled kernels yet.
    fresh = {"HOME": folder, "NUMBA_CACHE_DIR": folder, "MPLCONFIGDIR": folder}
    times_s = {
        "import sionna.rt": sionna_s,
        "irs-sionna --help": best_of(5, lambda: run_command("--help")),
        "irs-sionna demo, first run": run_command("demo", "-o", f"{folder}/1", **fresh).seconds,
        "irs-sionna demo, later runs": run_command("demo", "-o", f"{folder}/2", **fresh).seconds,
    }
print_header("Command", "Time (s)", "Relative to the import")
for name, seconds in times_s.items():
    print_row(f"`{name}`", f"{seconds:.2f}", f"{seconds / sionna_s:.2f}×")
