"""Runs every benchmark, or those named: `python benchmarks/run.py district startup`."""

import subprocess
import sys
from pathlib import Path

scripts = {
    path.stem: path
    for path in sorted(Path(__file__).parent.glob("*.py"))
    if path.stem not in ("run", "support", "plain_milp")
}
for name in sys.argv[1:] or scripts:
    if name not in scripts:
        sys.exit(f"error: the benchmarks are {', '.join(scripts)}")
    print(f"\n## {name}", flush=True)
    subprocess.run([sys.executable, scripts[name]], check=True)
