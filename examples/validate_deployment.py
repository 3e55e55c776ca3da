"""Ray trace a deployment written by hand, then the same one with a panel turned away."""

from matplotlib.figure import Figure

import irs_sionna_plugin as irs

scene = irs.load_scene("paper_floor")
panels = [
    irs.Surface(site="south", kind="active", tiles=2, position=(32, 0.05, 2.5), normal=(0, 1, 0)),
    irs.Surface(site="east", tiles=4, position=(39.95, 15, 2.5), normal=(-1, 0, 0)),
]
plan = irs.Plan(snr_target_db=20, surfaces=panels)

validation, coverage = irs.validate(scene, plan)
print("as built:   ", validation)

turned = [panels[0].replace(normal=(1.0, 0.0, 0.0)), panels[1]]
broken, _ = irs.validate(scene, irs.Plan(snr_target_db=20, surfaces=turned))
print("turned away:", broken, *broken.problems)

validation.save("irs-out/validation.json")
figure = Figure(figsize=(8, 7), layout="constrained")
coverage.show(ax=figure.add_subplot())
figure.savefig("irs-out/coverage.png")
