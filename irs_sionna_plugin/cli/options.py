"""The flags that commands share, and the settings that they add up to."""

import functools
import inspect
import shlex
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from irs_sionna_plugin.errors import InputError

if TYPE_CHECKING:
    from irs_sionna_plugin.pipeline.jobs import Request

Scene = Annotated[
    str, typer.Argument(metavar="SCENE", help="A file, or a scene's name such as office or munich.")
]
Command = Callable[..., None]


def flag(kind: type, metavar: str | None, text: str, *names: str) -> object:
    return Annotated[kind | None, typer.Option(*names, metavar=metavar, help=text)]


IMPORT_FLAGS = {
    "units": flag(str, "m|cm|mm|in|ft", "The file's unit of length.", "--units"),
    "up": flag(str, "x|y|z", "The file's up axis.", "--up"),
    "scale": flag(str, "1:N", "The scale of a PDF, or of a drawing on paper.", "--scale"),
    "metres_per_pixel": flag(str, "M", "The scale of a picture.", "--metres-per-pixel"),
    "known_distance": flag(
        str, "X0,Y0,X1,Y1,M", "Or two points, and the metres between them.", "--known-distance"
    ),
    "page": flag(str, "N,...", "Pages of a PDF. Several are stacked as storeys.", "--page"),
    "page_box": flag(list[str], "X0,Y0,X1,Y1", "The part of the page with the plan.", "--page-box"),
    "base_stations": flag(
        list[str],
        "X,Y,Z|FILE.csv|auto",
        "A base station, a table of them, or auto to have them chosen. Repeat for several.",
        "--bs",
    ),
    "region": flag(str, "X0,Y0,X1,Y1", "Plan only here.", "--region"),
    "storey": flag(str, "NAME,...|all", "Storeys by name or by number from 0.", "--storey"),
}
RADIO_FLAGS = {
    "preset": flag(
        str, "NAME", "The radios, such as indoor-28ghz. See irs-sionna presets.", "--preset"
    ),
    "frequency_ghz": flag(str, "F", "Carrier frequency. Default 3.5.", "--frequency-ghz"),
    "bandwidth_mhz": flag(str, "B", "Channel width, which sets the noise.", "--bandwidth-mhz"),
    "noise_figure_db": flag(str, "DB", "The user's noise figure.", "--noise-figure-db"),
    "hardware": flag(str, "NAME|FILE.toml", "The surfaces, such as 1-bit.", "--hardware"),
    "max_eirp_dbm": flag(str, "DBM", "Limit for stations and active surfaces.", "--max-eirp-dbm"),
    "links": flag(
        str, "line-of-sight|multipath", "What a hop may be. Default line-of-sight.", "--links"
    ),
}
SCENE_FLAGS = {
    **IMPORT_FLAGS,
    **RADIO_FLAGS,
    "sites": flag(str, "FILE.csv", "Your own candidate sites.", "--sites"),
    "mounts": flag(str, "KIND,...", "Of wall,corner,ceiling,pole. Default wall.", "--mounts"),
    "bs_candidates": flag(str, "FILE.csv", "Your own stations to choose from.", "--bs-candidates"),
}
TARGET_FLAGS = {
    "snr_db": flag(str, "DB", "SNR target. Default 20, or the preset's.", "--snr-db"),
    "throughput_mbps": flag(str, "R", "Or a throughput target.", "--throughput-mbps"),
    "received_power_dbm": flag(str, "DBM", "Or a received-power target.", "--received-power-dbm"),
    "uplink_snr_db": flag(str, "DB", "A second target, in the uplink.", "--uplink-snr-db"),
}
ZONE_FLAGS = {
    "zones": flag(str, "FILE.csv", "Areas with their own target or weight.", "--zones"),
    "baseline": flag(
        str,
        "line-of-sight|ray-traced",
        "ray-traced spends nothing where the stations' own paths meet the target.",
        "--baseline",
    ),
}
PLANNING_FLAGS = {
    **TARGET_FLAGS,
    "coverage": flag(str, "F", "Least cost that serves this share of the area.", "--coverage"),
    "budget": flag(str, "COST", "Most area within this cost.", "--budget"),
    "method": flag(
        str, "auto|fast|exact|paper|enumerate", "The optimiser. Default auto.", "--method"
    ),
    "time_limit_s": flag(str, "S", "Time limit of the optimiser.", "--time-limit"),
    "passive_only": flag(bool, None, "No active surfaces.", "--passive-only"),
    "station_cost": flag(str, "COST", "Of a chosen station that states none.", "--station-cost"),
    "max_stations": flag(str, "N", "Most stations, the given ones included.", "--max-stations"),
    "max_hops": flag(str, "N", "Most surfaces on one route. Default 4.", "--max-hops"),
    "margin_db": flag(str, "DB", "Plan for this much above the target.", "--margin-db"),
    "seed": flag(str, "N", "Seed of the search and of sample points.", "--seed"),
    **ZONE_FLAGS,
}
_GENERAL_FLAGS = {
    "out": flag(Path, "DIR", "Folder for the results. Default irs-out.", "-o", "--out"),
    "config": flag(Path, "CONFIG.toml", "Any settings; flags override them.", "-c", "--config"),
    "assignments": flag(list[str], "KEY=VALUE", "Any one setting. Repeat for several.", "--set"),
}


def with_request(*groups: dict[str, object]) -> Callable[[Command], Command]:
    """Give a command these flags, `-o`, `-c` and `--set`. Their sum is its first argument."""
    flags = {name: each for group in (*groups, _GENERAL_FLAGS) for name, each in group.items()}

    def decorate(command: Command) -> Command:
        collect: Callable[..., Request] = _request

        @functools.wraps(command)
        def run(**arguments: object) -> None:
            command(collect(**{name: arguments.pop(name) for name in flags}), **arguments)

        _, *parameters = inspect.signature(command).parameters.values()
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=each)
            for name, each in flags.items()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _request(
    out: Path | None, config: Path | None, assignments: list[str] | None, **flags: object
) -> "Request":
    from irs_sionna_plugin.model.hardware.sheet import names_hardware_file, read_data_sheet
    from irs_sionna_plugin.model.inputs import tables
    from irs_sionna_plugin.model.inputs.config import config_files, read_config
    from irs_sionna_plugin.model.settings import Settings
    from irs_sionna_plugin.model.settings.stating import merged_tables, overlaid
    from irs_sionna_plugin.parsing.records import canonical_key
    from irs_sionna_plugin.pipeline.jobs import Request

    values = read_config(config) if config else {}
    files = list(config_files(config)) if config else []
    typed = {name: value for name, value in flags.items() if value not in (None, [], False)}
    for assignment in assignments or ():
        for key, value in _parse_assignment(assignment).items():
            name = canonical_key(key)
            typed |= {name: value} | merged_tables({**values, **typed}, {name: value})
    if isinstance(stations := typed.get("base_stations"), list | str):
        entries = [stations] if isinstance(stations, str) else stations
        files += map(Path, filter(_is_table, entries))
        read = tables.read_base_stations
        typed["base_stations"] = [s for e in entries for s in (read(e) if _is_table(e) else [e])]
    for name, read_table in tables.TABLE_READERS.items():
        if isinstance(file := typed.get(name), str):
            files.append(Path(file))
            typed[name] = read_table(file)
    if names_hardware_file(typed.get("hardware")):
        files.append(Path(str(typed["hardware"])))
        typed["hardware"] = read_data_sheet(files[-1])
    values = overlaid(values, typed)
    Settings.check(values)
    command = shlex.join(["irs-sionna", *sys.argv[1:]])
    return Request(values, out or Path("irs-out"), tuple(files), command)


def _is_table(text: object) -> bool:
    return isinstance(text, str) and text.lower().endswith((".csv", ".tsv", ".txt"))


def _parse_assignment(assignment: str) -> dict[str, object]:
    key, equals, value = assignment.partition("=")
    # A word needs no quotes on the command line.
    for text in (value, f"'{value.strip()}'") if equals else ():
        try:
            return tomllib.loads(f"{key} = {text}")
        except (tomllib.TOMLDecodeError, RecursionError):
            continue
    raise InputError(f'--set "{assignment}" is not of the form KEY=VALUE, such as max_tiles=4.')
