import copy
from dataclasses import replace

import numpy as np
import shapely

from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh, Space
from irs_sionna_plugin.model.provenance import digest_of, source_digest


def test_the_digest_follows_code_and_data_sheets_and_nothing_else(tmp_path):
    (tmp_path / "deep").mkdir()
    digests = []
    for name, content in [
        ("deep/code.py", b"a = 1\nb = 2\n"),
        ("deep/code.py", b"a = 1\r\nb = 2\r\n"),
        ("deep/code.pyc", b"compiled"),
        ("deep/code.py", b"a = 1\nb = 3\n"),
        ("sheet.toml", b"rows = 4"),
    ]:
        (tmp_path / name).write_bytes(content)
        digests.append(source_digest(tmp_path))
    assert [digests.index(digest) for digest in digests] == [0, 0, 0, 3, 4]
    assert source_digest(tmp_path, without=["deep"]) != source_digest(tmp_path)


def test_a_digest_sees_every_field_and_every_digit():
    outline = shapely.Point(0, 0).buffer(5)
    wall = MeshObject("wall", np.zeros((2000, 3)), np.zeros((1, 3), int))
    mesh = SceneMesh((wall,), spaces=(Space("hall", outline, 0, 3),))
    vertices = wall.vertices.copy()
    vertices[1000, 1] = 1e-9
    others = [
        replace(mesh, objects=(replace(wall, vertices=vertices),)),
        replace(mesh, objects=(replace(wall, guessed=True),)),
        replace(mesh, spaces=(Space("hall", outline.difference(shapely.box(4, 0, 5, 1)), 0, 3),)),
        replace(mesh, origin=(1e5, 0, 0)),
    ]
    assert len({digest_of(each) for each in (mesh, *others)}) == 5
    assert digest_of(mesh) == digest_of(copy.deepcopy(mesh))
    assert digest_of([[1], 2]) != digest_of([[1, 2]]) == digest_of([(1.0, 2.0)])
