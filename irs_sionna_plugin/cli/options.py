"""The flags that commands share, and the settings that they add up to."""

import functools
import inspect
import shlex
import sys
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from irs_sionna_plugin.errors import InputError

if TYPE_CHECKING:
    from irs_sionna_plugin.model.settings import Settings

DEFAULT_OUT = Path("irs-out")
Scene = Annotated[
    str, typer.Argument(metavar="SCENE", help="A file, or a scene's name such as office or munich.")
]
Out = Annotated[Path, typer.Option("-o", "--out", metavar="DIR", help="Folder for the results.")]


def _flag(kind: Any, metavar: str | None, text: str, *names: str) -> Any:
    return Annotated[kind | None, typer.Option(*names, metavar=metavar, help=text)]


IMPORT_FLAGS = {
    "units": _flag(str, "m|cm|mm|in|ft", "The file's unit of length.", "--units"),
    "up": _flag(str, "x|y|z", "The file's up axis.", "--up"),
    "base_stations": _flag(
        list[str], "X,Y,Z", "A base station, or a CSV file of them. Repeat for several.", "--bs"
    ),
    "region": _flag(str, "X0,Y0,X1,Y1", "Plan only here.", "--region"),
}
RADIO_FLAGS = {
    "preset": _flag(str, "physical|paper", "The radio model. Default physical.", "--preset"),
    "frequency_ghz": _flag(str, "F", "Carrier frequency. Default 3.5.", "--frequency-ghz"),
}
SCENE_FLAGS = {
    **IMPORT_FLAGS,
    **RADIO_FLAGS,
    "sites": _flag(str, "FILE.csv", "Your own candidate sites.", "--sites"),
}
TARGET_FLAGS = {"snr_db": _flag(str, "DB", "SNR target. Default 20.", "--snr-db")}
ZONE_FLAGS = {
    "zones": _flag(str, "FILE.csv", "Areas with their own target or weight.", "--zones"),
    "baseline": _flag(
        str,
        "line-of-sight|ray-traced",
        "ray-traced spends nothing where Sionna's radio map meets the target.",
        "--baseline",
    ),
}
PLANNING_FLAGS = {
    **TARGET_FLAGS,
    "coverage": _flag(str, "F", "Least cost that serves this share of the area.", "--coverage"),
    "budget": _flag(str, "COST", "Most area within this cost.", "--budget"),
    "method": _flag(
        str, "auto|fast|exact|paper|enumerate", "The optimiser. Default auto.", "--method"
    ),
    "time_limit_s": _flag(str, "S", "Time limit of the optimiser.", "--time-limit"),
    "passive_only": _flag(bool, None, "No active surfaces.", "--passive-only"),
    "max_hops": _flag(str, "N", "Most surfaces on one route. Default 4.", "--max-hops"),
    "margin_db": _flag(str, "DB", "Plan for this much above the target.", "--margin-db"),
    "seed": _flag(str, "N", "Seed of the search and of sample points.", "--seed"),
    **ZONE_FLAGS,
}
_GENERAL_FLAGS = {
    "config": _flag(Path, "CONFIG.toml", "Any settings; flags override them.", "-c", "--config"),
    "assignments": _flag(list[str], "KEY=VALUE", "Any one setting. Repeat for several.", "--set"),
}


@dataclass(frozen=True)
class Given:
    """The settings that the config and the flags give, and the files that they came from."""

    values: dict[str, Any]
    files: tuple[Path, ...]

    def for_scene(self, source: str) -> "Settings":
        """Complete settings. One of this package's scenes brings its own defaults."""
        from irs_sionna_plugin.model.settings import Settings
        from irs_sionna_plugin.pipeline.defaults import scene_defaults

        return Settings(**scene_defaults(source)).updated(**self.values)


def with_settings(*groups: dict[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags, `-c` and `--set`. It gets their sum as its argument `given`."""
    flags = {name: flag for group in (*groups, _GENERAL_FLAGS) for name, flag in group.items()}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            typed = {name: arguments.pop(name) for name in flags}
            command(**arguments, given=_collect(**typed))

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "given"]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for name, flag in flags.items()
        ]
        run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        return run

    return decorate


def typed_command() -> str:
    """The command line of this run, for the report."""
    return shlex.join(["irs-sionna", *sys.argv[1:]])


def _collect(config: Path | None, assignments: list[str] | None, **flags: Any) -> Given:
    from irs_sionna_plugin.model.inputs import tables
    from irs_sionna_plugin.model.inputs.config import config_files, read_config
    from irs_sionna_plugin.model.settings import Settings
    from irs_sionna_plugin.parsing.records import canonical_key

    values = read_config(config) if config else {}
    files = list(config_files(config)) if config else []
    typed = {name: value for name, value in flags.items() if value not in (None, [], False)}
    for assignment in assignments or ():
        for key, value in _parse_assignment(assignment).items():
            name = canonical_key(key)
            typed[name] = _merged(typed.get(name, values.get(name)), value)
    stations = typed.get("base_stations")
    if isinstance(stations, list) and len(stations) == 1 and _is_table(stations[0]):
        typed["base_stations"] = stations[0]
    elif isinstance(stations, str) and not _is_table(stations):
        typed["base_stations"] = [stations]
    for name in ("base_stations", "sites", "zones"):
        if isinstance(typed.get(name), str):
            files.append(Path(typed[name]))
            typed[name] = getattr(tables, f"read_{name}")(typed[name])
    for goal, other in (("coverage", "budget"), ("budget", "coverage")):
        if goal in typed:
            values.pop(other, None)
    values |= typed
    Settings(**values)
    return Given(values, tuple(files))


def _is_table(text: Any) -> bool:
    return isinstance(text, str) and text.lower().endswith((".csv", ".tsv", ".txt"))


def _parse_assignment(assignment: str) -> dict[str, Any]:
    key, equals, value = assignment.partition("=")
    # A word needs no quotes on the command line.
    for text in (value, f"'{value.strip()}'") if equals else ():
        try:
            return tomllib.loads(f"{key} = {text}")
        except (tomllib.TOMLDecodeError, RecursionError):
            continue
    raise InputError(f'--set "{assignment}" is not of the form KEY=VALUE, such as max_tiles=4.')


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}
