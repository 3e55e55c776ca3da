"""Sionna's own `PathSolver`, as the judge of our paths and of the claims that rest on them."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from irs_sionna_plugin.budget.link import LinkBudget
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.engine import sionna_rt

STANDOFF_M = 0.002


def solve_paths(scene, source, points, polarization="V", samples=20_000, **options):
    """Each path's power over both polarisations, relative to 1 m of free space, shape (points,
    paths), and the directions in which its two ends see it, shape (2, points, paths, 3)."""
    array = {"num_rows": 1, "num_cols": 1, "pattern": "iso"}
    before = scene.tx_array, scene.rx_array, list(scene.transmitters.values())
    for name in list(scene.transmitters):
        scene.remove(name)
    scene.tx_array = sionna_rt.PlanarArray(**array, polarization=polarization)
    scene.rx_array = sionna_rt.PlanarArray(**array, polarization="VH")
    devices = [sionna_rt.Transmitter("judge", np.asarray(source, float).tolist())]
    devices += [sionna_rt.Receiver(f"rx{i}", list(map(float, p))) for i, p in enumerate(points)]
    for device in devices:
        scene.add(device)
    paths = sionna_rt.PathSolver()(scene, samples_per_src=samples, **options)
    power, angles = np.zeros((len(points), 1)), np.zeros((2, 2, len(points), 1))
    if paths.tau.shape[-1]:
        power = np.square([part.numpy() for part in paths.a], dtype=float).sum(axis=(0, 2, 3, 4))
        angles = [(paths.theta_t, paths.theta_r), (paths.phi_t, paths.phi_r)]
        angles = np.array([[end.numpy()[:, 0] for end in ends] for ends in angles])
    for device in devices:
        scene.remove(device.name)
    scene._tx_array, scene._rx_array = before[:2]
    for transmitter in before[2]:
        scene.add(transmitter)
    zenith, azimuth = angles
    directions = np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)
    return power * (4 * np.pi / float(scene.wavelength[0])) ** 2, np.stack(directions, axis=-1)


def path_powers(*arguments, **options):
    return solve_paths(*arguments, **options)[0]


def route_snr_db(scene, plan, route, points, samples):
    """The link budget of a route, with each hop on `PathSolver`'s strongest path.

    A station alone, which must be isotropic, adds up all its paths.
    """
    settings, budget = plan.settings, LinkBudget.from_settings(plan.settings)
    station = next(station for station in plan.stations if station.id == route[0])
    surfaces = [next(s for s in plan.surfaces if s.site == site) for site in route[1:]]
    options = {"samples": samples, "max_depth": 5}
    level = budget.station_level(station)
    if not surfaces:
        power = path_powers(scene, station.position, points, **options).sum(axis=1)
        return to_db(level * settings.reference_gain * power)

    def start_of(node):
        return np.add(node.position, STANDOFF_M * np.array(getattr(node, "normal", (0, 0, 0))))

    def pattern(node, directions):
        if node not in surfaces:
            return 1.0
        cosine, hardware = directions @ node.normal, settings.surface
        in_view = cosine >= np.cos(np.radians(hardware.field_of_view_deg)) - 1e-3
        return hardware.element_gain(cosine) * in_view

    gains = []
    for sender, receiver in pairwise([station, *surfaces, None]):
        ends = points if receiver is None else [start_of(receiver)]
        power, (leaving, arriving) = solve_paths(scene, start_of(sender), ends, **options)
        power = power * pattern(sender, leaving) * pattern(receiver, arriving)
        gains.append(settings.reference_gain * power.max(axis=1))
    stages = [budget.stage(surface.kind, surface.tiles) for surface in surfaces]
    hops = [gain[0] for gain in gains[:-1]]
    return to_db([budget.route_snr(level, [*hops, last], stages) for last in gains[-1]])


def judged_snr_db(scene, plan, routes, points, enough_db, samples=(3000, 30_000, 300_000)):
    """The SNR at each point along its route. `PathSolver` misses paths but invents none, so a point
    gets more rays for as long as it stays below `enough_db`."""
    snr_db = np.full(len(points), -np.inf)
    for count in samples:
        waiting = defaultdict(list)
        for index in np.flatnonzero(snr_db < enough_db):
            waiting[routes[index]].append(index)
        for route, rows in waiting.items():
            # It has room for a million candidate paths, which all points of a call share.
            for batch in np.array_split(rows, 1 + len(rows) * count // 500_000):
                found_db = route_snr_db(scene, plan, route, points[batch], count)
                snr_db[batch] = np.maximum(snr_db[batch], found_db)
    return snr_db


def refuted(scene, plan, coverage, count, samples=(3000, 30_000, 300_000)):
    """How many of some random served points `PathSolver` puts over 1 dB below their target."""
    served = np.flatnonzero([plan.cells[cell].served for cell in coverage.cell])
    rows = np.random.default_rng(1).choice(served, count, replace=False)
    routes = [plan.cells[cell].route for cell in coverage.cell[rows]]
    floor_db = coverage.target_db[rows] - 1
    snr_db = judged_snr_db(scene, plan, routes, coverage.points[rows], floor_db, samples)
    return int((snr_db < floor_db).sum())


def shares_before(scene, plan, coverage, count, samples=(20_000, 300_000)):
    """Of some random points, the share that one station covers by our map, and by `PathSolver`."""
    rows = np.random.default_rng(2).choice(len(coverage.points), count, replace=False)
    points, target_db = coverage.points[rows], coverage.target_db[rows]
    ours, routes = coverage.baseline_snr_db[rows] >= target_db, [(plan.stations[0].id,)] * count
    theirs = judged_snr_db(scene, plan, routes, points, target_db, samples[:1]) >= target_db
    doubted = np.flatnonzero(ours & ~theirs)
    again_db = judged_snr_db(scene, plan, routes, points[doubted], target_db[doubted], samples[1:])
    theirs[doubted] = again_db >= target_db[doubted]
    return ours.mean(), theirs.mean()
