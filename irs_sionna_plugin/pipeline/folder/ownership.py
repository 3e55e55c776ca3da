"""Which files of a folder we wrote, and nobody has changed since.

Each result records a digest of its files. Release 0.1.0 kept no record, so a file that no record
lists is judged by its looks.
"""

import csv
import hashlib
import io
import json
import math
import re
from pathlib import Path

from irs_sionna_plugin.pipeline.folder.swap import STATE, is_inside

RECORD = f"{STATE}/files.json"
_MESH = re.compile(r".+-([0-9a-f]{10})\.ply")
_GRAPH = rb'(?s)\{\n "format": "irs-graph",\n.*\n "settings": \{'
_LOOKS = {
    "*.json": rb'\{\n "format": "irs-(validation|phases)",\n',
    "graph*.json": _GRAPH,
    "figure_3.json": _GRAPH,
    "plan*.json": rb'(?s)\{\n "format": "irs-plan",\n.*\n "settings": \{[^\n]*\},?\n',
    "*.graphml": rb'(?s).{,2000}"gain_db".*>base_station<',
    "report.html": rb"(?s).*>Made by irs-sionna-plugin ",
    "coverage.npz": rb"(?s)PK.*direct_snr_db\.npy",
    "*.png": rb"(?s)\x89PNG.{,200}Matplotlib.{,200}pHYs\0\0\x13\xfe",  # at 130 dots an inch
    "*.csv": rb"(\xef\xbb\xbf)?(site,kind,tiles,x,y,z,normal_x,normal_y,normal_z,facing_deg,"
    rb"|cell,served,zone,|site,tile,row,|base_station,scheme,|passive_surfaces,snr_db,)",
    "scene/scene.xml": rb"(?s).*<!-- irs-sionna-plugin \{",
}


def digest(file: Path) -> str:
    """The SHA-256 of a file."""
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def read_record(folder: Path) -> dict[str, str]:
    """The digest of each file that we wrote in `folder`, by its name there."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return {name: str(value) for name, value in record.items() if is_inside(name)}
    except (OSError, ValueError, AttributeError):
        return {}


class Ownership:
    """Tells our files from the user's. A result in a subfolder may be in several records."""

    def __init__(self) -> None:
        self._records: dict[Path, dict[str, str]] = {}

    def recorded(self, file: Path) -> set[str]:
        """The digests that the folders above a file have for it."""
        found = set()
        for folder in file.parents:
            if folder not in self._records:
                self._records[folder] = read_record(folder)
            found.add(self._records[folder].get(file.relative_to(folder).as_posix(), ""))
        return found - {""}

    def is_ours(self, file: Path) -> bool:
        """Whether `file`, a path without links, is as we wrote it."""
        try:
            if not file.is_file() or file.resolve() != file:
                return False
            if recorded := self.recorded(file):
                return digest(file) in recorded
            return self._looks_ours(file)
        except (OSError, ValueError, LookupError, TypeError, csv.Error):
            return False

    def _looks_ours(self, file: Path) -> bool:
        if mesh := _MESH.fullmatch(file.name):
            return digest(file).startswith(mesh[1])
        patterns = [pattern for name, pattern in _LOOKS.items() if file.match(name)]
        content = file.read_bytes() if patterns else b""
        if not any(re.match(pattern, content) for pattern in patterns):
            return False
        if file.name == "scene.xml":  # alone, it may come from the user's call of save_scene
            return (file.parent.parent / "validation.json").is_file()
        return file.name != "plan.json" or _is_unedited(content, file.with_name("surfaces.csv"))


def _is_unedited(content: bytes, table: Path) -> bool:
    """Whether a plan agrees with itself, and with the table that was written with it."""
    plan = json.loads(content)
    surfaces, sites = plan["surfaces"], {surface["site"] for surface in plan["surfaces"]}
    if table.is_file():
        rows = csv.DictReader(io.StringIO(table.read_text("utf-8-sig")))
        for surface, row in zip(surfaces, rows, strict=True):
            listed = [float(row[axis]) for axis in "xyz" if row[axis]]
            moved = math.dist(listed, surface.get("position", [])) > 1e-5
            if moved or (row["kind"], int(row["tiles"])) != (surface["kind"], surface["tiles"]):
                return False
    return (
        plan["snr_target_db"] == plan["settings"]["snr_db"]
        and math.isclose(plan["cost"], sum(surface["cost"] for surface in surfaces), rel_tol=1e-6)
        and all(len(s.get("tile_centers", [])) in (0, s["tiles"]) for s in surfaces)
        and all(sites.issuperset(cell["route"][1:]) for cell in plan["cells"])
    )
