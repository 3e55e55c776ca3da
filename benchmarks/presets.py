"""Each real preset on a scene that suits it, with the default method."""

import tempfile

from support import print_header, print_row, read_results, run_command

CANYON = ("simple_street_canyon", "--bs", "-50,0,8")
CASES = [
    ("indoor-3.5ghz", ("office",)),
    ("indoor-28ghz", ("office",)),
    ("indoor-28ghz", ("warehouse",)),
    ("indoor-60ghz", ("office",)),
    ("street-3.5ghz", CANYON),
    ("street-28ghz", CANYON),
]

print_header(
    *("Preset", "Scene", "Before", "Served", "Passed", "Surfaces", "Cost", "Bound", "Time (s)")
)
for preset, scene in CASES:
    with tempfile.TemporaryDirectory() as folder:
        run = run_command("plan", *scene, "--preset", preset, "-o", folder)
        plan, validation = read_results(folder, "plan", "validation")
    print_row(
        *(f"`{preset}`", f"`{scene[0]}`", f"{validation['coverage_before']:.1%}"),
        *(f"{plan['coverage']:.1%}", "yes" if validation["passed"] else "no"),
        *(len(plan["surfaces"]), plan["cost"], plan["lower_bound"] or "", f"{run.seconds:.0f}"),
    )
