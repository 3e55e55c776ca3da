"""Sionna's own `PathSolver`, as the judge of our paths and of the claims that rest on them."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

import irs_sionna_plugin as irs
from irs_sionna_plugin.budget.link import LinkBudget
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.scene.meshes import scene_origin

STANDOFF_M = 0.002
EFFORTS = ((3000, 5), (30_000, 7), (100_000, 10), (300_000, 16))
"""Rays and depth. Our paths pass through any number of walls, so the depth must follow them."""


def solve_paths(
    scene, source, points, polarization="V", samples=20_000, reflections=None, **options
):
    """Each path's power over both polarisations, relative to 1 m of free space, shape (points,
    paths), and the directions in which its two ends see it, shape (2, points, paths, 3).

    Sionna's depth counts transmissions too; `reflections` is a limit as our depths are."""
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
        if reflections is not None:
            is_mirror = paths.interactions.numpy()[:, :, 0] == sionna_rt.InteractionType.SPECULAR
            power *= is_mirror.sum(axis=0) <= reflections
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


def beam_gains(settings, station, power, leaving, weights=None):
    """Each point's sum over paths with one precoder, on Sionna's own array. Without weights, it
    aims along the strongest path. The station's antennas must be isotropic."""
    rows, columns = settings.bs_array_shape
    spacing = {"vertical_spacing": settings.bs_spacing, "horizontal_spacing": settings.bs_spacing}
    array = sionna_rt.PlanarArray(
        num_rows=rows, num_cols=columns, pattern="iso", polarization="V", **spacing
    )
    turn = Rotation.from_euler("ZYX", station.orientation or (0, 0, 0))
    response = np.exp(2j * np.pi * leaving @ turn.apply(array.normalized_positions.numpy().T).T)
    if weights is None:
        weights = response[np.arange(len(power)), power.argmax(axis=1)].conj() / np.sqrt(
            rows * columns
        )
    return (power * np.abs(np.einsum("npm,nm->np", response, weights)) ** 2).sum(axis=1)


def exported_beams(scene, plan, points):
    """The route to each point and the station's precoder, as a Sionna script gets them."""
    before, names = scene.rx_array, [f"user{number}" for number in range(len(points))]
    scene.rx_array = sionna_rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    for name, point in zip(names, points - scene_origin(scene), strict=True):
        scene.add(sionna_rt.Receiver(name, point.tolist()))
    phases = irs.ChannelSolver()(scene, plan, max_depth=0, los=False, samples_per_src=100).phases
    for name in names:
        scene.remove(name)
    scene._rx_array = before
    return [beam.route for beam in phases], np.array([beam.weights for beam in phases])


def route_snr_db(scene, plan, route, points, effort, weights=None):
    """The link budget of a route, with each hop on `PathSolver`'s strongest path.

    A station alone brings all its paths through one precoder.
    """
    settings, budget = plan.settings, LinkBudget.from_settings(plan.settings)
    station = next(station for station in plan.stations if station.id == route[0])
    surfaces = [next(s for s in plan.surfaces if s.site == site) for site in route[1:]]
    options = dict(zip(("samples", "max_depth"), effort, strict=True))
    level = budget.station_level(station)
    if not surfaces:
        power, (leaving, _) = solve_paths(scene, station.position, points, **options)
        gain = beam_gains(settings, station, power, leaving, weights) / settings.bs_antennas
        return to_db(level * settings.reference_gain * gain)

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


def judged_snr_db(scene, plan, routes, points, enough_db, efforts=EFFORTS, weights=None):
    """The SNR at each point along its route. `PathSolver` misses paths but invents none, so a point
    gets more rays and more depth for as long as it stays below `enough_db`."""
    snr_db = np.full(len(points), -np.inf)
    for effort in efforts:
        waiting = defaultdict(list)
        for index in np.flatnonzero(snr_db < enough_db):
            waiting[routes[index]].append(index)
        for route, rows in waiting.items():
            # It has room for a million candidate paths, which all points of a call share.
            for batch in np.array_split(rows, min(1 + len(rows) * effort[0] // 300_000, len(rows))):
                own = None if weights is None else weights[batch]
                found_db = route_snr_db(scene, plan, route, points[batch], effort, own)
                snr_db[batch] = np.maximum(snr_db[batch], found_db)
    return snr_db


def refuted(scene, exported, plan, coverage, count, efforts=EFFORTS):
    """How many of some random served points `PathSolver` puts over 1 dB below their target.

    The beams are made in `scene`, and judged in `exported`, which holds the plan's panels.
    """
    served = np.flatnonzero([plan.cells[cell].served for cell in coverage.cell])
    rows = np.random.default_rng(1).choice(served, count, replace=False)
    points, floor_db = coverage.points[rows], coverage.target_db[rows] - 1
    routes, weights = exported_beams(scene, plan, points)
    return int(
        (judged_snr_db(exported, plan, routes, points, floor_db, efforts, weights) < floor_db).sum()
    )


def shares_before(scene, plan, coverage, count, efforts=EFFORTS[1:]):
    """Of some random points, the share that one station covers by our map, and by `PathSolver`."""
    rows = np.random.default_rng(2).choice(len(coverage.points), count, replace=False)
    points, target_db = coverage.points[rows], coverage.target_db[rows]
    ours, routes = coverage.baseline_snr_db[rows] >= target_db, [(plan.stations[0].id,)] * count
    theirs = judged_snr_db(scene, plan, routes, points, target_db, efforts[:1]) >= target_db
    doubted = np.flatnonzero(ours & ~theirs)
    again_db = judged_snr_db(scene, plan, routes, points[doubted], target_db[doubted], efforts[1:])
    theirs[doubted] = again_db >= target_db[doubted]
    return ours.mean(), theirs.mean()
