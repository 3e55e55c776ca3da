"""A small valid file for each parser of ours, using as much of its format as it can."""

import json
import struct
import zlib

import numpy as np

from irs_sionna_plugin import LosGraph, Plan, Settings
from irs_sionna_plugin.geometry.importers import import_scene, source_files
from irs_sionna_plugin.model.inputs.config import read_config
from irs_sionna_plugin.model.inputs.tables import TABLE_READERS
from tests.geometry.importers import test_layouts as room
from tests.model.inputs.test_readers import CONFIG, GRAPH, PLAN

XML = """<?xml version="1.0" encoding="utf-8"?>
<scene version="2.1.0">
<default name="high" value="1.5"/>
<path value="."/>
<include filename="materials.xml"/>
<bsdf type="radio-material" id="screen"><float name="relative_permittivity" value="4"/>
<float name="conductivity" value="0.1"/><rgb name="color" value="0.2 0.3 0.4"/></bsdf>
<alias id="screen" as="other"/>
<shape type="ply" id="mesh-room"><string name="filename" value="binary.ply"/>
<ref id="mat-itu_brick" name="bsdf"/></shape>
<shape type="shapegroup" id="desk"><shape type="cube"><ref id="other"/></shape></shape>
<shape type="instance" id="first"><ref id="desk"/><transform name="to_world">
<scale value="0.5"/><rotate z="1" angle="30"/><translate x="3" y="3" z="$high"/></transform></shape>
<shape type="sphere">
<point name="center" x="6" y="3" z="1"/><float name="radius" value="0.5"/></shape>
<shape type="cylinder"><point name="p1" value="0 0 3"/><float name="radius" value="0.2"/></shape>
<shape type="rectangle"><transform name="to_world"><matrix value="1 0 0 0 1 0 0 0 1"/>
<lookat origin="2 2 1" target="3 2 1" up="0 0 1"/></transform></shape>
<shape type="serialized"><string name="filename" value="room.serialized"/>
<integer name="shape_index" value="0"/></shape>
<!-- irs-sionna-plugin {"origin": [0, 0, 1], "storeys": [["Ground", 0]],
"spaces": [["Lab", "POLYGON ((0 0, 9 0, 9 7, 0 0))", 0, 3]]} -->
</scene>
"""
MATERIALS = """<bsdf type="itu-radio-material" id="mat-itu_brick">
<string name="type" value="brick"/><float name="thickness" value="0.2"/></bsdf>"""
TABLES = {
    "sites": "Sites\nid;x [mm];y;z;azimuth;tilt;kinds;active_cost;required;installed_tiles\n"
    ';;m;m;deg;deg\n"# 1";9900;4;2,25;90;5;both;5,50 €;yes;2\nSüd;3500;0,1;2;0;0;passive;7;no;\n',
    "zones": 'name,snr_db,x,y,wkt,x0,y0,x1,y1\na,25,,,"POLYGON ((0 0, 4 0, 4 3))"\n'
    "b,20,0,0\nb,,4,0\nb,,4,4\nc,15,,,,0,0,8,6\n",
    "bs_candidates": "id,x,y,z,power [W],azimuth_deg,cost\na,1,2,3,0.5,90,$40\nTotal,1,2,3,,,\n",
    "poles": "id\tlon\tlat\theight\na\t11.5\t48.1\t20 ft\n",
}
MORE_CONFIG = """region = [0, 0, 12, 8]
base_stations = [[1, 2, 3], { id = "b", position = [4, 5, 2], power_dbm = 20 }]
sites = "sites.csv"
[radio]
frequency_ghz = 28
[materials]
"Screen*" = { relative_permittivity = 4.2, thickness_m = 0.05 }
"""
HARDWARE = """columns = 16
rows = 8
pitch_m = [0.025, 0.02]
band_ghz = [3.3, 3.8]
field_of_view_deg = 60
states = [{ phase_deg = 0, amplitude_db = -1 }, { phase_deg = 170, amplitude_db = -2 }]
[passive]
cost = 5
tile_draw_w = 1
[active]
max_gain_db = 14
output_power_dbm = -5
noise_figure_db = 7
"""


def feature(kind, coordinates, **tags):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": tags, "geometry": geometry}


def town(x, y, step, crs):
    def ring(x0, y0, x1, y1):
        corners = (x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)
        return [[round(x + step * a, 6), round(y + step * b, 6)] for a, b in corners]

    features = [
        feature("Polygon", [ring(0, 0, 4, 4), ring(1, 1, 2, 2)], building="yes", height="30 m"),
        feature("Polygon", [ring(2, 0, 4, 4)], **{"building:part": "yes", "building:levels": 3}),
        feature("MultiPolygon", [[ring(6, 0, 8, 2)]], building="roof", height=5, min_height=4),
        feature("Point", [x + 5 * step, y], highway="street_lamp", height=8),
    ]
    crs = {"type": "name", "properties": {"name": crs}}
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}, indent=1)


def serialized():
    mesh = struct.pack("<I2sQQ", 0x1000, b"a\0", 8, 12) + room.POINTS.astype("<f4").tobytes()
    mesh += np.array(room.TRIANGLES, "<u4").tobytes()
    return b"\x1c\x04\x04\0" + zlib.compress(mesh) + struct.pack("<QI", 0, 1)


def read_scene(path):
    source_files(path)
    assert np.isfinite(import_scene(path, Settings(max_triangles=100_000)).triangles).all()


def samples(folder):
    """The content and the reader of each file, by name. Those that they use go into `folder`."""
    (folder / "materials.xml").write_text(MATERIALS)
    (folder / "room.serialized").write_bytes(serialized())
    scenes = {
        "binary.ply": room.ply("binary_little_endian", *room.ply_layouts(room.MIXED)[2]),
        "text.ply": room.ply("ascii", *room.ply_layouts(room.QUADS)[0]),
        "room.obj": "# units: m\no room\nusemtl brick\n" + room.obj() + "\ng a\nf -1 -2 -4 -3\n",
        "binary.stl": room.ROOM.export(file_type="stl"),
        "text.stl": room.ROOM.export(file_type="stl_ascii"),
        "room.glb": room.ROOM.export(file_type="glb"),
        **{f"{form.__name__}.gltf": form(room.Gltf()) for form in room.GLTF_FORMS},
        "scene.xml": XML,
        "degrees.geojson": town(11.5, 48.1, 1e-4, "OGC:CRS84"),
        "metres.geojson": town(500_000, 5_300_000, 10, "EPSG:25832"),
    }
    files = {
        **{name: (content, read_scene) for name, content in scenes.items()},
        **{f"{key}.csv": (text, TABLE_READERS[key]) for key, text in TABLES.items()},
        "config.toml": (CONFIG + MORE_CONFIG, lambda path: Settings(**read_config(path))),
        "hardware.toml": (HARDWARE, lambda path: Settings(hardware=str(path)).surface.pitch_m),
        "graph.json": (json.dumps(GRAPH, indent=1), LosGraph.load),
        "plan.json": (json.dumps(PLAN, indent=1), lambda path: Plan.load(path).panels()),
    }
    return {
        name: (content.encode() if isinstance(content, str) else content, read)
        for name, (content, read) in files.items()
    }
