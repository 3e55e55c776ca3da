"""TOML as people type it: a faulty line that can only mean one thing is mended."""

import re
import tomllib
from collections.abc import Collection

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.parsing.decoding import plain
from irs_sionna_plugin.parsing.files import MAX_NESTING, PathLike, read_text

_MOST_LINES_READ = 200_000  # each mended line costs another pass
_DEEP_KEY = re.compile(rf"""[\s\[]*+(?:[\w"' -]++\.){{{MAX_NESTING}}}""")
_ASSIGNMENT = re.compile(r"""(\s*(?:[\w.-]+|"[^"]*")\s*=\s*)([^#]*?)(\s*(?:#.*)?)""")


def read_toml(path: PathLike, example: str, keys: Collection[str] = ()) -> dict[str, object]:
    """The table in a file.

    Args:
        example: Right lines, to show beside a wrong one.
        keys: The keys that the file may have. A first line that starts with none may be a title.
    """
    lines = read_text(path).split("\n")
    if any(map(_DEEP_KEY.match, lines)):  # tomllib's memory grows with the square of a key's depth
        raise InputError(f'"{path}" is nested more than {MAX_NESTING} levels deep.')
    lines_read = 0
    while True:
        lines_read += len(lines)
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except tomllib.TOMLDecodeError as error:
            fault, _, place = str(error).rpartition(" (at ")
        except (RecursionError, ValueError):
            raise InputError(
                f'"{path}" is nested more than {MAX_NESTING} levels deep, or holds a number '
                "with too many digits."
            ) from None
        found = re.match(r"line (\d+)", place)
        if not found:
            raise InputError(f'"{path}" is truncated, or a bracket or a quote is not closed.')
        index = min(int(found[1]), len(lines)) - 1
        line = lines[index]
        lines[index] = _mended(line)
        if not "".join(lines[:index]).strip() and _is_title(line, keys):
            warn(f'"{path}": the line "{line.strip()[:60]}" is taken as a title.')
            lines[index] = ""
        if lines[index] == line or lines_read > _MOST_LINES_READ:
            fault = "a duplicate key" if re.search("overwrite|twice", fault) else fault.lower()
            raise InputError(
                f'"{path}" is not valid TOML: {fault} on line {index + 1}, `{line.strip()[:80]}`. '
                f"Lines look like {example}."
            )


def _is_title(line: str, keys: Collection[str]) -> bool:
    words = re.findall(r"\w+", line)
    if len(words) < 2 or re.search(r"[=:\[{<]", line):
        return False
    return not did_you_mean(words[0], keys, cutoff=0.9)


def _mended(line: str) -> str:
    line = re.sub("[“”„]", '"', re.sub("[‘’]", "'", line)).replace("−", "-")
    line = re.sub(r"[^\S\t ]", " ", line).replace("\u200b", "")
    if line.lstrip().startswith((";", "//")):
        return ""
    found = _ASSIGNMENT.fullmatch(line) if len(line) < 1000 else None
    if not found:
        return line
    key, value, comment = found.groups()
    if value.lower() in ("true", "false"):
        value = value.lower()
    elif re.fullmatch(r"""[^][{}"'=]+""", value):
        value = f"'{plain(value)}'"  # a bare word or a decimal comma, which records read
    elif re.fullmatch(r'"[^"]*"', value):
        value = value.replace("\\", "/")
    return key + value + comment
