"""Cost against targets, coverage shares and prices, for several schemes and base stations."""

import itertools
import math
import pickle
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from irs_sionna_plugin.budget.rules import cost_table
from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.results.interruption import was_interrupted
from irs_sionna_plugin.model.results.sweep import (
    AXES,
    MAX_PLANS,
    Sweep,
    SweepRow,
    Values,
    parse_values,
)
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.records import canonical_key
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.studies.schemes import SCHEMES, scheme_named
from irs_sionna_plugin.studies.sweep_store import PlanStore, graph_digest
from irs_sionna_plugin.studies.sweep_workers import SweepRunner


@dataclass(frozen=True)
class SweepGrid:
    """What a sweep varies, checked before any work starts."""

    axes: Mapping[str, tuple[float, ...]]
    schemes: tuple[str, ...]

    @classmethod
    def checked(
        cls,
        axes: Mapping[str, Values],
        schemes: Iterable[str] | str | None,
        settings: Settings,
        graphs: Collection[LosGraph] = (),
    ) -> "SweepGrid":
        """Parse the values, and try them and each scheme on `settings` and the graphs' rules."""
        parsed = {}
        for given, values in axes.items():
            name = canonical_key(given)
            if name not in AXES:
                raise InputError(
                    f'"{given}" cannot be swept; choose from {", ".join(AXES)}.'
                    + did_you_mean(name, AXES)
                )
            parsed[name] = parse_values(values, name)
        grid = cls(parsed, _usable_schemes(schemes, settings, graphs))
        count = math.prod(map(len, parsed.values())) * len(grid.schemes)
        if count > MAX_PLANS:
            raise InputError(
                f"the sweep has {count:,} plans, and the limit is {MAX_PLANS:,}. "
                "Use larger steps, or sweep one setting at a time."
            )
        for end in (0, -1):  # every setting's valid values form an interval
            settings.with_values({name: values[end] for name, values in parsed.items()})
        return grid

    def points(self) -> list[tuple[str, dict[str, float]]]:
        """Every combination of a scheme with the swept values."""
        return [
            (scheme, dict(zip(self.axes, values, strict=True)))
            for values in itertools.product(*self.axes.values())
            for scheme in self.schemes
        ]


def _usable_schemes(
    given: Iterable[str] | str | None, settings: Settings, graphs: Collection[LosGraph]
) -> tuple[str, ...]:
    names = given.split(",") if isinstance(given, str) else SCHEMES if given is None else given
    usable = []
    for name in dict.fromkeys(name.strip().lower() for name in names if name.strip()):
        overrides = scheme_named(name).overrides
        try:
            restricted = settings.updated(**overrides)
            for graph in graphs:
                cost_table(graph, restricted)
        except InputError as error:
            if given is not None:
                raise InputError(f'the scheme "{name}" cannot be used: {error}') from None
            warn(f'the scheme "{name}" is left out: {error}')
        else:
            usable.append(name)
    if not usable:
        raise InputError(f"no scheme is given; choose from {', '.join(SCHEMES)}.")
    return tuple(usable)


@dataclass(frozen=True)
class _SweepJob:
    base_station: str
    scheme: str
    values: Mapping[str, float]
    settings: Settings
    plan_file: Path | None

    def row(self, plan: Plan, validation: Validation | None) -> SweepRow:
        row = SweepRow.from_plan(plan, self.base_station, self.scheme, self.values, self.plan_file)
        return row if validation is None else replace(row, passed=validation.passed)


def sweep_graphs(
    graphs: Mapping[str, LosGraph],
    axes: Mapping[str, Values],
    schemes: Iterable[str] | str | None,
    run: SweepRunner,
    store: PlanStore | None,
) -> Sweep:
    """Have `run` solve each combination that `store` lacks. The graphs' own settings stay fixed."""
    if not graphs:
        raise InputError("there is no graph to sweep.")
    fixed = {name: graph.settings or Settings() for name, graph in graphs.items()}
    for name, graph in graphs.items():
        Problem.build(graph, fixed[name])  # gives its errors and warnings once, and early
    grid = SweepGrid.checked(axes, schemes, next(iter(fixed.values())), graphs.values())
    jobs = [job for name in graphs for job in _jobs(name, graphs[name], fixed[name], grid, store)]
    rows = {
        number: job.row(*stored)
        for number, job in enumerate(jobs)
        if store and job.plan_file and (stored := store.load(job.plan_file))
    }
    reused = len(rows)
    if missing := [number for number in range(len(jobs)) if number not in rows]:
        pickled = {name: pickle.dumps(graph) for name, graph in graphs.items()}
        results = run([(pickled[jobs[n].base_station], jobs[n].settings) for n in missing])
        with (
            suppress(KeyboardInterrupt),
            stage("Sweeping", len(missing)) as advance,
            closing(results),
        ):
            for task, plan, validation in results:
                if was_interrupted(plan):  # the best plan so far must not pass for a result
                    break
                job = jobs[missing[task]]
                if store and job.plan_file:
                    store.save(job.plan_file, plan, validation)
                rows[missing[task]] = job.row(plan, validation)
                advance(1)
    return Sweep(
        base_stations=tuple(graphs),
        axes=grid.axes,
        schemes={name: SCHEMES[name].label for name in grid.schemes},
        rows=tuple(rows[number] for number in sorted(rows)),
        reused=reused,
        missing=len(jobs) - len(rows),
    )


def _jobs(
    name: str, graph: LosGraph, settings: Settings, grid: SweepGrid, store: PlanStore | None
) -> Iterator[_SweepJob]:
    digest = graph_digest(graph)
    for scheme, values in grid.points():
        point = settings.with_values({**values, **SCHEMES[scheme].overrides})
        yield _SweepJob(name, scheme, values, point, store.path(digest, point) if store else None)
