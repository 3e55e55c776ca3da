"""Write the bundled scenes: `python scenes/build.py [FOLDER]`.

Each is a Sionna XML file with its meshes, and a TOML file with its default settings.
"""

import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import trimesh

# Sionna treats each face as a slab, so a solid wall is two slabs of half its thickness.
THICKNESS_M = {"concrete": 0.15, "wood": 0.02, "metal": 0.005}


def box(x0, y0, x1, y1, top, bottom=0.0):
    return trimesh.creation.box(bounds=[(x0, y0, bottom), (x1, y1, top)])


def wall(start, end, height, thickness, doors=(), door_height=2.3):
    """A wall along x or y. `doors` are ranges along it that are open under a lintel."""
    axis = int(start[0] == end[0])
    half, middle = thickness / 2, start[1 - axis]
    stops = [start[axis] - half, *(stop for door in doors for stop in door), end[axis] + half]
    pieces = []
    for index in range(len(stops) - 1):
        low, high = (stops[index], middle - half), (stops[index + 1], middle + half)
        corners = (*low[::-1], *high[::-1]) if axis else (*low, *high)
        pieces.append(box(*corners, height, door_height if index % 2 else 0.0))
    return pieces


def shell(width, depth, height, thickness, ceiling=True):
    """Floor, outer walls and ceiling around the room from (0, 0) to (width, depth)."""
    outer = (-thickness, -thickness, width + thickness, depth + thickness)
    parts = {
        "floor": [box(*outer, 0.0, -0.3)],
        "wall_south": [box(-thickness, -thickness, width + thickness, 0, height)],
        "wall_north": [box(-thickness, depth, width + thickness, depth + thickness, height)],
        "wall_west": [box(-thickness, 0, 0, depth, height)],
        "wall_east": [box(width, 0, width + thickness, depth, height)],
    }
    if ceiling:
        parts["ceiling"] = [box(*outer, height + 0.3, height)]
    return {name: ("concrete", pieces) for name, pieces in parts.items()}


def paper_floor():
    """Sixteen cells of a 10 m grid, numbered by rows from the south-west corner."""
    objects = shell(40, 40, 4, 0.2, ceiling=False)
    walls = [
        ((0, 10), (10, 10)),
        ((10, 10), (10, 20)),
        ((10, 20), (30, 20)),
        ((20, 10), (30, 10)),
        ((20, 30), (20, 40)),
    ]
    for number, ends in enumerate(walls, 1):
        objects[f"wall_{number}"] = ("concrete", wall(*ends, 4, 0.2))
    sites = {
        2: (22, 9.85, 0, -1),
        3: (35, 0.05, 0, 1),
        4: (2, 10.15, 0, 1),
        5: (10.15, 18, 1, 0),
        6: (28, 19.85, 0, -1),
        7: (39.95, 15, -1, 0),
        8: (0.05, 22, 1, 0),
        9: (18, 20.15, 0, 1),
        11: (39.95, 25, -1, 0),
        12: (5, 39.95, 0, -1),
    }
    lines = [
        "# A reconstruction: the size and the cells that hold sites follow arXiv 2309.11918,",
        "# while the walls and the positions are our own. Site sN stands in cell N.",
        'preset = "paper"',
        "base_stations = [[5, 5, 3]]",
        "# Each cell of the 10 m grid, less half a metre along its sides.",
        "cells = [",
    ]
    for y in range(0, 40, 10):
        for x in range(0, 40, 10):
            corners = [[x + a, y + b] for a, b in ((0.5, 0.5), (9.5, 0.5), (9.5, 9.5), (0.5, 9.5))]
            lines.append(f"    {corners},")
    lines += ["]", "sites = ["]
    for cell, (x, y, *normal) in sites.items():
        lines.append(
            f'    {{ id = "s{cell}", position = {[x, y, 2.5]}, normal = {[*normal, 0]} }},'
        )
    return objects, [*lines, "]"]


def office():
    """A lobby, a corridor with a bend, and four rooms behind doorways."""
    objects = shell(24, 14, 3, 0.3)
    walls = {
        "wall_corridor_north": ((0, 8.5), (24, 8.5), [(4.2, 6.2), (12.4, 14.0), (21.0, 22.8)]),
        "wall_corridor_south": ((8, 5.2), (20.5, 5.2), []),
        "wall_lobby": ((8, 0), (8, 5.2), []),
        "wall_lab": ((20.5, 0), (20.5, 5.2), [(1.0, 3.0)]),
        "wall_meeting": ((8, 8.5), (8, 14), []),
        "wall_offices": ((16, 8.5), (16, 14), []),
    }
    for name, (start, end, doors) in walls.items():
        objects[name] = ("concrete", wall(start, end, 3, 0.3, doors))
    objects["pillar"] = ("concrete", [box(3.7, 2.7, 4.3, 3.3, 3)])
    desks = [(2.5, 11), (4.1, 11), (9.5, 12), (13, 12), (17.5, 12), (21, 12), (11, 2), (15, 2)]
    objects["desks"] = ("wood", [box(x, y, x + 1.6, y + 0.8, 0.75, 0.71) for x, y in desks])
    return objects, ["base_stations = [[1.5, 6.5, 2.2]]"]


def warehouse():
    """Two blocks of four racks, 5 m high, in a hall with a loading area at its west end."""
    objects = shell(44, 26, 8, 0.3)
    corners = [(x, y) for x in (10, 27) for y in (3.4, 9.0, 14.6, 20.2)]
    for number, (x, y) in enumerate(corners, 1):
        objects[f"rack_{number}"] = ("metal", [box(x, y, x + 13, y + 2.4, 5)])
    objects["pillars"] = ("concrete", [box(5, y, 5.6, y + 0.6, 8) for y in (8.4, 17.0)])
    return objects, ["base_stations = [[2, 13, 6.5]]", 'exclude_objects = ["rack*"]']


def write(folder, objects, config):
    (folder / "meshes").mkdir(parents=True, exist_ok=True)
    root = ET.Element("scene", version="2.1.0")
    for material in dict.fromkeys(material for material, _ in objects.values()):
        bsdf = ET.SubElement(root, "bsdf", type="itu-radio-material", id=f"mat-{material}")
        ET.SubElement(bsdf, "string", name="type", value=material)
        ET.SubElement(bsdf, "float", name="thickness", value=str(THICKNESS_M[material]))
    for name, (material, pieces) in objects.items():
        file = f"meshes/{name}.ply"
        trimesh.util.concatenate(pieces).export(folder / file)
        shape = ET.SubElement(root, "shape", type="ply", id=f"mesh-{name}")
        ET.SubElement(shape, "string", name="filename", value=file)
        ET.SubElement(shape, "boolean", name="face_normals", value="true")
        ET.SubElement(shape, "ref", id=f"mat-{material}", name="bsdf")
    ET.indent(root)
    (folder / f"{folder.name}.xml").write_text(ET.tostring(root, encoding="unicode") + "\n")
    (folder / f"{folder.name}.toml").write_text("\n".join(config) + "\n")


def main(root):
    for build in (paper_floor, office, warehouse):
        write(root / build.__name__, *build())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
