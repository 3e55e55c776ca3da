"""The forms that the specifications of PLY, OBJ, STL and glTF allow, all of one room."""

import base64
import json
import struct

import numpy as np
import pytest
import trimesh

from irs_sionna_plugin.errors import InputError, IrsWarning

ROOM = trimesh.creation.box(bounds=[[0, 0, 0], [9, 7, 3]])
POINTS = np.array(ROOM.vertices)
QUADS = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
MIXED = [(0, 1, 3), *QUADS[1:], (0, 3, 2)]
TRIANGLES = ROOM.faces.tolist()


@pytest.fixture
def load(read, tmp_path):
    def load(name, content, **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, **{"up": "z"} | settings)

    return load


def assert_room(mesh):
    solid = trimesh.Trimesh(**trimesh.triangles.to_kwargs(mesh.triangles))
    assert len(solid.faces) == 12 and solid.is_watertight
    assert solid.area == pytest.approx(ROOM.area, rel=1e-4)
    assert mesh.bounds == pytest.approx(ROOM.bounds, abs=1e-3)


CODES = {"uchar": "B", "int8": "b", "ushort": "H", "int": "i", "float": "f", "float64": "d"}
VERTEX = "vertex", {"float x": POINTS[:, 0], "float64 y": POINTS[:, 1], "ushort z": [0, 3] * 4}


def ply(encoding, *elements, newline="\n"):
    """Each element is a name, and the values of each property by its declaration."""
    header, values = ["ply", f"format {encoding} 1.0", "comment element face 99"], []
    for name, properties in elements:
        records = list(zip(*properties.values(), strict=True))
        header += [f"element {name} {len(records)}", *(f"property {p}" for p in properties)]
        for record in records:
            for declared, value in zip(properties, record, strict=True):
                *kinds, _ = declared.split()
                if kinds[0] == "list":
                    values += [(kinds[1], len(value)), *((kinds[2], item) for item in value)]
                else:
                    values.append((kinds[0], value))
    start = newline.join([*header, "end_header", ""]).encode()
    if encoding == "ascii":
        return start + " ".join(str(value) for _, value in values).encode()
    order = ">" if "big" in encoding else "<"
    return start + b"".join(struct.pack(order + CODES[kind], value) for kind, value in values)


def ply_layouts(faces):
    indices = {"list uchar int vertex_indices": faces}
    texture = {"list uchar float texcoord": [[0.5] * 2 * len(face) for face in faces]}
    return [
        [VERTEX, ("face", indices | texture)],
        [VERTEX, ("face", texture | {"int8 flags": [-1] * len(faces)} | indices)],
        [
            ("material", {"uchar red": [200], "list int uchar name": [b"oak"]}),
            VERTEX,
            ("face", indices),
        ],
        [("face", {"list int ushort vertex_index": faces}), ("edge", {"int a": []}), VERTEX],
    ]


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian", "binary_big_endian"])
@pytest.mark.parametrize("faces", [MIXED, QUADS, TRIANGLES], ids=["mixed", "quads", "triangles"])
def test_a_ply_may_list_any_elements_and_properties_in_any_order(encoding, faces, load):
    for elements, newline in zip(ply_layouts(faces), ["\n", "\r\n"] * 2, strict=True):
        assert_room(load("room.ply", ply(encoding, *elements, newline=newline)))


def test_a_ply_may_hold_strips(load):
    strips = [[a, b, d, c, -1] for a, b, c, d in QUADS]
    lists = [np.ravel(strips[:4]), np.ravel(strips[4:])[:-1]]
    element = "tristrips", {"list int int vertex_indices": lists}
    assert_room(load("room.ply", ply("binary_little_endian", VERTEX, element)))


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian"])
@pytest.mark.parametrize(("count", "message"), [(6, "holds more"), (8, "holds less")])
def test_a_ply_whose_header_miscounts_is_refused(encoding, count, message, load):
    content = ply(encoding, *ply_layouts(MIXED)[0]).replace(b"face 7", b"face %d" % count)
    with pytest.raises(InputError, match=message):
        load("room.ply", content)


def obj(scale=1):
    lines = [f"v {x} {y} {z}" for x, y, z in POINTS * scale]
    return "\n".join([*lines, *("f " + " ".join(f"{i + 1}//1" for i in face) for face in MIXED)])


@pytest.mark.parametrize(
    "text",
    [
        "# saved to C:\\models\\\n" + obj(),
        obj().replace("f 1//1", "f \\\n 1//1"),
        obj().upper(),
        obj().replace("\nv", " 0.5 0.5 0.5 # grey\nv") + "\nl 1 2\ns off\nvn 0 0 1",
    ],
)
def test_spellings_of_an_obj(text, load):
    assert_room(load("room.obj", text))


def test_a_damaged_vertex_of_an_obj_does_not_shift_the_others_in_silence(load):
    spare = obj() + "\nv 4 4 1"
    with pytest.raises(InputError, match="damaged"):
        load("room.obj", "v\n" + spare)
    with pytest.warns(IrsWarning, match='start with "v0.0" are not read'):
        load("room.obj", spare.replace("v 0.0", "v0.0", 1))
    with pytest.raises(InputError, match="point cloud"):
        load("room.obj", obj().partition("\nf")[0])


def test_a_unit_in_a_comment_is_used(load):
    feet = trimesh.Trimesh(POINTS / 0.3048, ROOM.faces)
    files = {
        "room.obj": "# Units: ft\n" + obj(1 / 0.3048),
        "room.stl": b"UNITS=ft".ljust(80) + feet.export(file_type="stl")[80:],
        "room.ply": feet.export(file_type="ply").replace(b"comment", b"comment units are feet;"),
    }
    for name, content in files.items():
        mesh = load(name, content)
        assert_room(mesh)
        assert any("feet, as the file states" in note for note in mesh.notes)


def test_forms_of_an_stl(load):
    binary, text = ROOM.export(file_type="stl"), ROOM.export(file_type="stl_ascii")
    body = text.strip().split("\n")[1:-1]
    two = ["solid SolidWorks vertex 1", *body[:35], "endsolid", "solid b", *body[35:], "endsolid b"]
    for content in (
        b"solid binary".ljust(80) + binary[80:] + bytes(200),
        binary[:80] + bytes(4) + binary[84:],
        text.upper(),
        "\n".join(two),
    ):
        assert_room(load("room.stl", content))


class Gltf:
    """A file with one node and one mesh, to which accessors are added."""

    def __init__(self):
        self.data, self.views, self.accessors = b"", [], []

    def view(self, array, **more):
        self.views.append({"buffer": 0, "byteOffset": len(self.data), "byteLength": array.nbytes})
        self.views[-1] |= more
        self.data += array.tobytes()
        return {"bufferView": len(self.views) - 1}

    def add(self, values, kind="<f4", **more):
        array = np.array(values, kind)
        component = {"<f4": 5126, "<u2": 5123, "u1": 5121}[kind]
        self.accessors.append({"componentType": component, "count": len(array)})
        self.accessors[-1] |= self.view(array) | more
        return len(self.accessors) - 1

    def primitive(self, position, corners=TRIANGLES, **more):
        indices = self.add(np.ravel(corners), "u1")
        return {"attributes": {"POSITION": position}, "indices": indices, **more}

    def text(self, primitives, node=(), **more):
        uri = "data:application/gltf-buffer;base64," + base64.b64encode(self.data).decode()
        content = {
            "asset": {"version": "2.0"},
            "buffers": [{"uri": uri, "byteLength": len(self.data)}],
            "bufferViews": self.views,
            "accessors": self.accessors,
            "meshes": [{"primitives": primitives}],
            "nodes": [{"mesh": 0, **dict(node)}],
        }
        return json.dumps(content | more)


def fans_and_strips(file):
    position = file.add(POINTS)
    fans = [file.primitive(position, quad, mode=6) for quad in QUADS[:3]]
    strips = [file.primitive(position, [a, b, d, c], mode=5) for a, b, c, d in QUADS[3:]]
    return file.text([*fans, *strips, file.primitive(position, mode=1), {"attributes": {}}])


def interleaved(file):
    rows = np.hstack([np.ones((8, 3)), POINTS]).astype("<f4")
    position = file.add(POINTS * 0, **file.view(rows, byteStride=24), byteOffset=12)
    return file.text([file.primitive(position)])


def sparse(file):
    rows = file.view(np.array([3, 7], "u1")) | {"componentType": 5121}
    changes = {"count": 2, "indices": rows, "values": file.view(POINTS[[3, 7]].astype("<f4"))}
    return file.text([file.primitive(file.add(POINTS[[0, 1, 2, 0, 4, 5, 6, 0]], sparse=changes))])


def quantised(file):
    position = file.add(np.round(POINTS / 9 * 65535), "<u2", normalized=True)
    required = ["KHR_mesh_quantization"]
    return file.text([file.primitive(position)], {"scale": [9] * 3}, extensionsRequired=required)


def morphed(file):
    primitive = file.primitive(file.add(POINTS / 2), targets=[{"POSITION": file.add(POINTS)}])
    return file.text([primitive], {"weights": [0.5]})


def instanced(file):
    """Half of the room, and its mirror image through the middle."""
    copies = {
        "TRANSLATION": file.add([[0, 0, 0], [9, 7, 3]]),
        "SCALE": file.add([[1] * 3, [-1] * 3]),
    }
    half = [file.primitive(file.add(POINTS), quad, mode=6) for quad in QUADS[::2]]
    return file.text(half, {"extensions": {"EXT_mesh_gpu_instancing": {"attributes": copies}}})


def with_a_hidden_node_and_optional_compression(file):
    hidden = {"mesh": 0, "extensions": {"KHR_node_visibility": {"visible": False}}}
    more = {"nodes": [{"mesh": 0}, hidden], "extensionsUsed": ["KHR_draco_mesh_compression"]}
    return file.text([file.primitive(file.add(POINTS))], **more)


GLTF_FORMS = [fans_and_strips, interleaved, sparse, quantised, morphed, instanced]


@pytest.mark.parametrize("form", [*GLTF_FORMS, with_a_hidden_node_and_optional_compression])
def test_forms_of_a_gltf(form, load):
    text = form(Gltf())
    assert_room(load("room.gltf", text))
    assert_room(load("room.gltf", json.dumps(json.loads(text, parse_int=float))))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("KHR_mesh_quantization", "KHR_draco_mesh_compression", "Draco compression"),
        ('"count": 8', '"count": 9', "does not fit its buffer"),
        ('"mesh": 0', '"mesh": -1', r"meshes\[-1\] does not exist"),
    ],
)
def test_faults_of_a_gltf_are_named(old, new, message, load):
    with pytest.raises(InputError, match=message):
        load("room.gltf", quantised(Gltf()).replace(old, new))


@pytest.mark.parametrize(("name", "width_m"), [("zero_morph", 4), ("int_morph", 8)])
def test_morph_targets_of_zeros_and_of_whole_numbers(name, width_m, read, data_dir):
    mesh = read(data_dir / "faults" / "meshes" / f"{name}.gltf", units="m", up="y")
    assert mesh.bounds == pytest.approx(np.array([(0, -3, 0), (width_m, 0, 0)]))
