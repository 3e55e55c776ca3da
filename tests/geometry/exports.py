"""A scene saved as the mesh files that people bring."""

import numpy as np
import trimesh

Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
TURN = trimesh.transformations.rotation_matrix(np.radians(30), [0, 0, 1])[:3, :3]
FAR = np.array([500_000.0, 0, 0])

# The file's name, what happens to its coordinates, and what then happens to the scene's.
FORMS = {
    "plain.obj": (lambda v: v, lambda p: p),
    "y-up.glb": (lambda v: v @ Y_UP.T, lambda p: p),
    "millimetres.stl": (lambda v: v * 1000, lambda p: p),
    "turned.obj": (lambda v: v @ TURN.T, lambda p: p @ TURN.T),
    "far.obj": (lambda v: v + FAR, lambda p: p + FAR),
}


def export(objects, path, change=lambda vertices: vertices):
    parts = [trimesh.Trimesh(change(item.vertices), item.faces, process=False) for item in objects]
    whole = trimesh.Scene({item.name: part for item, part in zip(objects, parts, strict=True)})
    (whole.to_mesh() if path.suffix in (".stl", ".ply") else whole).export(path)
    return path
