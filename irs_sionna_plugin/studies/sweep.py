"""Cost against targets, coverage shares and prices, for several schemes and base stations."""

import itertools
import math
import pickle
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from irs_sionna_plugin.budget.rules import cost_table
from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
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
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.parsing.records import canonical_key
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.studies.schemes import SCHEMES, scheme_named
from irs_sionna_plugin.studies.sweep_store import PlanStore, graph_digest
from irs_sionna_plugin.studies.sweep_workers import cluster_client, run_locally, run_on_cluster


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

    def row(self, plan: Plan) -> SweepRow:
        return SweepRow.from_plan(plan, self.base_station, self.scheme, self.values, self.plan_file)


def sweep(
    graphs: LosGraph | Mapping[str, LosGraph],
    axes: Mapping[str, Values],
    settings: Settings | None = None,
    *,
    schemes: Iterable[str] | str | None = None,
    directory: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **overrides: Unpack[SettingValues],
) -> Sweep:
    """Optimise for every combination of graph, swept values and scheme.

    The plans are the model's: none is validated by ray tracing. After Ctrl-C the result holds
    those that were finished, and counts the others as `missing`.

    Args:
        graphs: One graph, or one for each base-station position, by name.
        axes: Values by setting: `{"snr_db": "10:30:5", "active_tile_cost": [2, 3]}`.
        settings: All that stays fixed; by default what each graph was traced with.
        schemes: Names from `SCHEMES`; by default the joint design and the three benchmarks.
        directory: Keeps each plan as it is finished. Those of an earlier run are reused if the
            graph and the settings are the same.
        workers: Local processes; by default one for each core. With 1 no process is started.
        scheduler: The address of a Dask scheduler to use in their place.
        **overrides: Single settings.
    """
    check_workers(workers, scheduler)
    if isinstance(graphs, LosGraph):
        graphs = {" + ".join(station.id for station in graphs.base_stations): graphs}
    if not graphs:
        raise InputError("there is no graph to sweep.")
    fixed = {
        name: (settings or graph.settings or Settings()).updated(**overrides)
        for name, graph in graphs.items()
    }
    for name, graph in graphs.items():
        Problem.build(graph, fixed[name])  # gives its errors and warnings once, and early
    grid = SweepGrid.checked(axes, schemes, next(iter(fixed.values())), graphs.values())
    store = None if directory is None else PlanStore(Path(directory))
    jobs = [job for name in graphs for job in _jobs(name, graphs[name], fixed[name], grid, store)]
    rows = {
        number: job.row(plan)
        for number, job in enumerate(jobs)
        if job.plan_file and (plan := PlanStore.load(job.plan_file))
    }
    reused = len(rows)
    if reused < len(jobs):
        with suppress(KeyboardInterrupt):
            _solve_missing(jobs, rows, graphs, workers, scheduler)
    return Sweep(
        base_stations=tuple(graphs),
        axes=grid.axes,
        schemes={name: SCHEMES[name].label for name in grid.schemes},
        rows=tuple(rows[number] for number in sorted(rows)),
        reused=reused,
        missing=len(jobs) - len(rows),
    )


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Refuse a choice of workers that cannot be meant."""
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or a scheduler: a cluster brings its own workers.")
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}, but should be at least 1.")


def _jobs(
    name: str, graph: LosGraph, settings: Settings, grid: SweepGrid, store: PlanStore | None
) -> list[_SweepJob]:
    digest = graph_digest(graph)
    jobs = []
    for scheme, values in grid.points():
        point = settings.with_values({**values, **SCHEMES[scheme].overrides})
        jobs.append(
            _SweepJob(name, scheme, values, point, store.path(digest, point) if store else None)
        )
    return jobs


def _solve_missing(
    jobs: list[_SweepJob],
    rows: dict[int, SweepRow],
    graphs: Mapping[str, LosGraph],
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Add a row for each job that has none, and store its plan, as soon as it is finished."""
    missing = [number for number in range(len(jobs)) if number not in rows]
    pickled = {name: pickle.dumps(graph) for name, graph in graphs.items()}
    tasks = [(pickled[jobs[number].base_station], jobs[number].settings) for number in missing]
    with ExitStack() as stack:
        if scheduler is None:
            results = run_locally(tasks, workers)
        else:
            results = run_on_cluster(tasks, stack.enter_context(cluster_client(scheduler)))
        advance = stack.enter_context(stage("Sweeping", len(tasks)))
        for task, plan in stack.enter_context(closing(results)):
            if was_interrupted(plan):  # the best plan so far must not pass for a result
                return
            job = jobs[missing[task]]
            if job.plan_file:
                plan.save(job.plan_file)
            rows[missing[task]] = job.row(plan)
            advance(1)
