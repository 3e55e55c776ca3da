import os
import shutil
import threading
from pathlib import Path

import pytest

from irs_sionna_plugin.errors import InputError, IrsWarning
from irs_sionna_plugin.parsing.files import write_text
from irs_sionna_plugin.pipeline.folder import OutputFolder
from irs_sionna_plugin.pipeline.folder.ownership import RECORD
from tests.pipeline.folder.watching import contents, copies_at_each_change

OLD = {"plan.json": b"1", "a.csv": b"1", "gone.csv": b"1", "scene/meshes/1.ply": b"1"}
NEW = {"plan.json": b"2", "a.csv": b"2", "added.csv": b"2", "scene/more/2.ply": b"2"}
MINE = {"notes.txt": b"mine", "scene/mine.txt": b"mine"}


def publish(path, files, inputs=(), meanwhile=lambda folder: None):
    with OutputFolder(path, inputs) as folder:
        folder.claim(*files)
        folder.supersede("plan.json", "a.csv", "gone.csv", "added.csv", "scene")
        meanwhile(folder)
        for name, content in files.items():
            write_text(folder / name, content.decode())


@pytest.fixture
def out(tmp_path):
    publish(tmp_path / "out", OLD)
    for name, content in MINE.items():
        (tmp_path / "out" / name).write_bytes(content)
    return tmp_path / "out"


@pytest.mark.parametrize("links", [True, False])
def test_wherever_a_run_is_killed_one_whole_result_is_left(out, tmp_path, monkeypatch, links):
    def refuse(*_, **__):
        raise PermissionError

    for name in () if links else ("symlink", "link"):
        monkeypatch.setattr(os, name, refuse)
    with copies_at_each_change(out, tmp_path / "killed") as copies:
        publish(out, NEW)
    assert contents(out) == NEW | MINE and not (out / "scene/meshes").exists()
    found = []
    for copy in copies:
        as_killed = contents(copy)
        with OutputFolder(copy):
            found.append([OLD | MINE, NEW | MINE].index(contents(copy)))
            assert as_killed == contents(copy) or not links
            assert not any(file.is_symlink() for file in copy.rglob("*"))
        publish(copy, OLD)  # what is there still counts as ours
        assert contents(copy) == OLD | MINE
    assert found == sorted(found) and min(found.count(0), found.count(1)) > 4


def test_a_failed_run_leaves_nothing(out, tmp_path):
    for path in (out, tmp_path / "new" / "deep"):
        with pytest.raises(KeyboardInterrupt), OutputFolder(path) as folder:
            write_text(folder / "plan.json", "half")
            raise KeyboardInterrupt
    assert contents(out) == OLD | MINE and not (tmp_path / "new").exists()


def test_a_second_run_waits_for_the_first(out):
    second = threading.Thread(target=publish, args=(out, OLD))

    def start_second(_):
        second.start()
        second.join(0.3)
        assert second.is_alive()

    publish(out, NEW, meanwhile=start_second)
    second.join()
    assert contents(out) == OLD | MINE


@pytest.mark.parametrize(
    ("name", "cause"), [("plan.json", "was edited"), ("added.csv", "your own")]
)
def test_a_file_of_the_user_stops_the_run_before_its_work(out, name, cause):
    (out / name).write_bytes(b"mine")
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        publish(out, NEW, meanwhile=pytest.fail)
    assert contents(out) == OLD | MINE | {name: b"mine"}


def test_a_link_or_a_folder_in_a_files_place_is_the_users(out, tmp_path):
    shutil.move(out / "scene", tmp_path / "elsewhere")
    (out / "scene").symlink_to(tmp_path / "elsewhere")
    (out / "added.csv").mkdir()
    (out / "b.csv").symlink_to("nowhere")
    for name in ("scene/meshes/1.ply", "added.csv", "b.csv"):
        with pytest.raises(InputError, match="Rename"):
            publish(out, {name: b"2"})
    publish(out, {"plan.json": b"2"})
    assert (tmp_path / "elsewhere/meshes/1.ply").is_file()


def test_a_file_edited_during_the_run_is_set_aside(out):
    with pytest.warns(IrsWarning, match="a.1.csv"):
        publish(out, NEW, meanwhile=lambda _: (out / "a.csv").write_bytes(b"mine"))
    assert contents(out) == NEW | MINE | {"a.1.csv": b"mine"}


def test_what_is_superseded_stays_if_it_is_edited_an_input_or_in_the_users_scene(out):
    kept = {"gone.csv": b"mine", "scene/mine.xml": b'<string value="meshes/1.ply"/>'}
    for name, content in kept.items():
        (out / name).write_bytes(content)
    publish(out, {"plan.json": b"2"}, inputs=[out / "a.csv"])
    assert contents(out) == OLD | MINE | kept | {"plan.json": b"2"}


def test_a_plan_without_a_successor_moves_aside_whole(out):
    with pytest.warns(IrsWarning, match="earlier"):
        publish(out, {"a.csv": b"2"})
    earlier = {f"earlier/{name}": content for name, content in OLD.items()}
    assert contents(out) == MINE | earlier | {"a.csv": b"2"}


def test_a_run_cut_short_stays_aside_until_the_next_whole_one(out):
    with pytest.warns(IrsWarning, match="cut short"):
        publish(out, NEW, meanwhile=lambda folder: folder.step_aside("plan.json"))
    assert contents(out) == OLD | MINE | {f"interrupted/{name}": b"2" for name in NEW}
    publish(out, NEW)
    assert contents(out) == NEW | MINE


@pytest.mark.parametrize("record", [b"", b"[1]", b'{"../x": 1, "plan.json": null}', b"\xff"])
def test_a_damaged_record_loses_nothing(out, record):
    (out / RECORD).write_bytes(record)
    with pytest.raises(InputError, match="would be overwritten"):
        publish(out, NEW)


def test_the_working_folder_can_be_the_output(out, monkeypatch):
    monkeypatch.chdir(out)
    publish(".", NEW)
    assert contents(Path.cwd()) == NEW | MINE


def test_a_result_in_a_subfolder_gives_way_to_the_users_drawing(out):
    (out / "row").mkdir()
    (out / "row/plan.dxf").write_bytes(b"mine")
    with pytest.warns(IrsWarning), OutputFolder(out) as folder, folder.within("row"):
        write_text(folder.unclaimed("plan.dxf"), "2")
        write_text(folder.unclaimed("plan.json"), "2")
    assert contents(out / "row") == {"plan.dxf": b"mine", "irs-plan.dxf": b"2", "plan.json": b"2"}
    publish(out / "row", NEW)  # by the record of the folder above, plan.json is ours
