"""Turn a building file into a Sionna scene: `python import_mesh.py [FILE]`.

Without a file, it makes one as a CAD program might: an STL in millimetres, with y up.
"""

import sys
from pathlib import Path

import sionna.rt
import trimesh

import irs_sionna_plugin as irs

folder = Path("irs-out")
folder.mkdir(exist_ok=True)
if len(sys.argv) > 1:
    source = Path(sys.argv[1])
else:
    source = folder / "room.stl"
    boxes_mm = [
        [[0, -200, 0], [12000, 0, 8000]],
        [[0, 0, 0], [12000, 3000, 200]],
        [[0, 0, 7800], [12000, 3000, 8000]],
        [[0, 0, 0], [200, 3000, 8000]],
        [[11800, 0, 0], [12000, 3000, 8000]],
        [[6000, 0, 0], [6200, 3000, 5000]],
    ]
    trimesh.util.concatenate([trimesh.creation.box(bounds=box) for box in boxes_mm]).export(source)

scene = irs.load_scene(source, default_material="brick")
irs.save_scene(scene, folder / "imported" / "scene.xml")

# The saved scene needs nothing but Sionna.
plain = sionna.rt.load_scene(str(folder / "imported" / "scene.xml"))
print("size in metres, with z up:", plain.mi_scene.bbox().extents())
print("radio materials:", ", ".join(plain.radio_materials))
