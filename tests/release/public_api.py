"""A description of all that programs can rely on. Run under a release, it prints its snapshot."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import pydantic
import typer

import irs_sionna_plugin as irs
from irs_sionna_plugin.cli import app
from irs_sionna_plugin.model.results.comparison import ComparisonRow, TurningPoint

CORRIDOR = Path(__file__).parent.parent / "data" / "release"
HOUSE = CORRIDOR.with_name("release-0.2.0")


def signature(function):
    """Name, kind and default of each parameter; the default is None where one is required."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """The fields and properties of a class (None), and its methods (their signatures)."""
    found = dict.fromkeys(getattr(kind, "model_fields", ()))
    if dataclasses.is_dataclass(kind):
        found |= dict.fromkeys(field.name for field in dataclasses.fields(kind))
    for base in reversed(kind.__mro__):
        for name in vars(base) if base.__module__.startswith(irs.__name__) else ():
            if name in ("__call__", "__enter__", "__len__") or not name.startswith(("_", "model_")):
                member = getattr(kind, name)
                found[name] = signature(member) if callable(member) else None
    return {name: member for name, member in found.items() if not name.startswith("_") or member}


def public(value):
    if inspect.ismodule(value):  # in 0.1.0, `optimize` was a package that could be called
        value = importlib.import_module(f"{value.__name__}.dispatch").optimize
    if callable(value) and not inspect.isclass(value):
        return {"__call__": signature(value)}
    if not inspect.isclass(value):
        return dict.fromkeys(value)
    if issubclass(value, BaseException):
        return dict.fromkeys(base.__name__ for base in value.__mro__)
    if issubclass(value, pydantic.BaseModel):
        return members(value)
    return members(value) | {"__init__": signature(value)}


def fields(result):
    return {name: None for name, method in members(type(result)).items() if method is None}


def results():
    """The objects that public calls return, whose classes have no public name."""
    graph = irs.LosGraph.load(CORRIDOR / "out" / "graph.json")
    scene = irs.load_scene(CORRIDOR / "corridor.obj", graph.settings)
    result = irs.PlanSolver(graph.settings, method="fast")(scene)
    house = irs.Plan.load(HOUSE / "out" / "plan.json")
    return {
        "PlanSolver()()": result,
        "Plan.cells[]": result.plan.cells[0],
        "Validation.cells[]": result.validation.cells[0],
        "LosGraph.base_stations[]": graph.base_stations[0],
        "LosGraph.sites[]": graph.sites[0],
        "LosGraph.cells[]": graph.cells[0],
        "LosGraph.links": graph.links,
        "Sweep.rows[]": irs.sweep(graph, {}, schemes="joint", workers=1, method="fast").rows[0],
        "SCHEMES[]": irs.SCHEMES["joint"],
        "compare_kinds()": irs.compare_kinds(20, 4),
        "Comparison.rows[]": ComparisonRow("stations", result, None, False),
        "Comparison.turning_point": TurningPoint(1, 1, 1, 1),
        "PRESETS[]": irs.PRESETS["paper"],
        "Settings.hardware": house.settings.hardware,
        "Settings.zones[]": house.settings.zones[0],
        "Plan.hops[]": irs.Plan.load(HOUSE / "two_rooms_plan.json").hops[0],
        "Plan.last_costs[]": house.last_costs[0],
        "Plan.unplanned[]": house.unplanned[0],
    }


def flags(command):
    """Each flag, and each argument by position: whether it is required, repeats, is a switch."""
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    return {
        name: [p.required, p.multiple or p.nargs < 0, getattr(p, "is_flag", False)]
        for p in command.params
        for name in ([f"argument {arguments.index(p)}"] if p in arguments else p.opts)
    }


def snapshot():
    commands = typer.main.get_command(app).commands
    return {
        "names": {name: public(getattr(irs, name)) for name in irs.__all__}
        | {name: fields(value) for name, value in results().items()},
        "commands": {name: flags(command) for name, command in commands.items()},
        "settings": {name: irs.Settings(preset=name).to_dict() for name in irs.PRESETS},
    }


if __name__ == "__main__":
    lines = (
        f' "{part}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(entry)}' for name, entry in entries.items())
        + "\n }"
        for part, entries in snapshot().items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
