"""The elements of a Mitsuba XML file, with includes, defaults and file names resolved."""

import os
import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from xml.parsers.expat import ErrorString

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.parsing.decoding import decode
from irs_sionna_plugin.parsing.files import MAX_NESTING

MAX_INCLUDES = 10_000
_LONGEST_VALUE = 4096
_ENDS_EARLY = {3, 5, 6}  # expat: no element found, unclosed token, partial character
_NOT_GEOMETRY = re.compile(
    "sensor|integrator|emitter|medium|texture|volume|phase|sampler|film|rfilter|ref|"
    "boolean|integer|float|string|rgb|spectrum"
)


class SceneTree:
    """A scene file and those that it includes.

    Attributes:
        elements: The top-level elements. Tags, attribute names and types are in lower case.
        comments: The top-level comments of the main file.
    """

    def __init__(self, job: ImportJob) -> None:
        self.comments: list[str] = []
        self._job = job
        self._defaults: dict[str, str] = {}
        self._folders = [job.path.parent]
        self._includes = 0
        self.elements = list(self._expand(job.path, ()))

    def locate(self, name: str) -> Path:
        """The file that the scene means, even if the name was written on another system."""
        relative = name.strip().replace("\\", "/")
        for folder in self._folders:
            if os.path.isfile(folder / relative):  # noqa: PTH113  (never raises)
                return folder / relative
        # A path from the author's machine, or in a letter case that only Windows forgives.
        parts = PureWindowsPath(relative).parts
        for tail in [parts[-2:], parts[-1:]] if PureWindowsPath(relative).anchor else [parts]:
            if found := _find_ignoring_case(self._job.path.parent, tail):
                return found
        raise self._job.error(
            f'the file "{name}" that it uses does not exist. Copy the scene with its meshes.'
        )

    def _expand(self, path: Path, parents: tuple[Path, ...]) -> Iterator[ET.Element]:
        self._includes += 1
        if path.resolve() in parents:
            raise self._job.error(f'"{path.name}" includes itself.')
        if len(parents) > MAX_NESTING or self._includes > MAX_INCLUDES:
            raise self._job.error(
                f"its includes are nested more than {MAX_NESTING} deep, or number more than "
                f"{MAX_INCLUDES:,}. Put the shapes in one file."
            )
        root = _parse(decode(self._job.read(path), path), path)
        if root.tag != "scene" and not parents:
            raise self._job.error(f"it holds <{root.tag}>, but a Sionna scene holds <scene>.")
        if path.parent not in self._folders:
            self._folders.append(path.parent)
        for element in root if root.tag == "scene" else [root]:
            if not isinstance(element.tag, str):
                self.comments += [] if parents else [element.text or ""]
            else:
                self._substitute(element)
                yield from self._follow(element, (*parents, path.resolve()))

    def _follow(self, element: ET.Element, parents: tuple[Path, ...]) -> Iterator[ET.Element]:
        if element.tag == "default":
            self._defaults.setdefault(element.get("name", ""), element.get("value", ""))
        elif element.tag == "path":
            self._folders.insert(0, parents[-1].parent / element.get("value", ""))
        elif element.tag == "include":
            yield from self._expand(self.locate(element.get("filename", "")), parents)
        elif element.tag in ("shape", "bsdf", "alias") or _NOT_GEOMETRY.fullmatch(element.tag):
            yield element
        else:
            hint = did_you_mean(element.tag, ["shape", "bsdf", "include", "default"])
            raise self._job.error(f"a scene cannot hold the element <{element.tag}>.{hint}")

    def _substitute(self, element: ET.Element) -> None:
        for node in element.iter():
            for key, value in node.items():
                if "$" in value:
                    for name in sorted(self._defaults, key=len, reverse=True):
                        value = value.replace(f"${name}", self._defaults[name])[:_LONGEST_VALUE]
                    node.set(key, value)


def _parse(text: str, path: Path) -> ET.Element:
    if "<!ENTITY" in text:
        raise InputError(f'"{path}" declares XML entities, which Sionna scenes cannot use.')
    # The text is decoded already, so a declared encoding no longer holds.
    text = re.sub(r"\A(\s*)<\?xml.*?\?>", r"\1", text, flags=re.DOTALL)
    try:
        root = ET.fromstring(text, ET.XMLParser(target=ET.TreeBuilder(insert_comments=True)))
    except ET.ParseError as error:
        fault = "is truncated" if error.code in _ENDS_EARLY else "is not valid XML"
        raise InputError(
            f'"{path}" {fault}: {ErrorString(error.code)} on line {error.position[0]}.'
        ) from None
    level = [root]
    for _ in range(MAX_NESTING):
        for node in level:
            node.tag = node.tag.rpartition("}")[2].lower()
            node.attrib = {key.lower(): value.strip() for key, value in node.items()}
            if "type" in node.attrib:
                node.set("type", node.attrib["type"].lower())
        level = [child for node in level for child in node if isinstance(child.tag, str)]
    if level:
        raise InputError(f'"{path}" is nested more than {MAX_NESTING} levels deep.')
    return root


def _find_ignoring_case(folder: Path, parts: tuple[str, ...]) -> Path | None:
    for part in parts:
        entries = folder.iterdir() if folder.is_dir() else ()
        found = [entry for entry in entries if entry.name.casefold() == part.casefold()]
        if len(found) != 1 and part != "..":
            return None
        folder = found[0] if found else folder / part
    return folder if folder.is_file() else None


def child(element: ET.Element, name: str) -> ET.Element | None:
    """The property of this name; `toWorld` of Mitsuba 0.6 is `to_world`."""
    wanted = name.replace("_", "")
    found = (node for node in element if node.get("name", "").lower().replace("_", "") == wanted)
    return next(found, None)


def text_property(element: ET.Element, name: str) -> str:
    """The value of a property, or nothing."""
    node = child(element, name)
    return "" if node is None else node.get("value", "")
