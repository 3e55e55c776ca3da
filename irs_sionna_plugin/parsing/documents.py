"""The envelope that this package's JSON files share: a format name and a version."""

import re
from collections import Counter

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.parsing.files import PathLike, parse_json, read_text
from irs_sionna_plugin.parsing.records import canonical_key


def read_document(path: PathLike, format_name: str, version: int) -> dict[str, object]:
    """The keys of a file, without `format` and `version`, which may be absent but not wrong."""
    content = parse_json(read_text(path), path)
    if not isinstance(content, dict):
        raise InputError(f'"{path}" is not an {format_name} file: it holds no JSON object.')
    document = {canonical_key(key): value for key, value in content.items()}
    if len(document) < len(content):
        key = Counter(map(canonical_key, content)).most_common(1)[0][0]
        raise InputError(f'"{path}": the key "{key}" is a duplicate.')
    found = document.pop("format", format_name)
    if canonical_key(found) != canonical_key(format_name):
        raise InputError(f'"{path}" has the format "{found}", but "{format_name}" is needed here.')
    found = document.pop("version", version)
    if isinstance(found, str) and (digits := re.fullmatch(r"\s*(\d{1,9})([.,]0+)?\s*", found)):
        found = int(digits[1])
    if isinstance(found, bool) or not isinstance(found, int | float) or not found >= 1:
        problem = f"the version is {found!r}, but should be a whole number from 1."
        raise InputError(f'"{path}": {problem}')
    if found > version:
        raise InputError(
            f'"{path}" has version {found}, newer than the {version} that this release reads. '
            "Upgrade irs-sionna-plugin."
        )
    return document
