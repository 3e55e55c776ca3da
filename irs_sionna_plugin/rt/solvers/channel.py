"""The channel to the scene's receivers: Sionna's ordinary paths, and those through surfaces."""

import inspect
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.model.types import ComplexArray, FloatArray
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.buffers import tensor
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces
from irs_sionna_plugin.rt.solvers.channel_paths import SurfacePaths, Terminal, surface_paths
from irs_sionna_plugin.rt.solvers.deployment import PlanInScene, deployed
from irs_sionna_plugin.rt.solvers.phases import Target, aim, phases_for

Response: TypeAlias = Any
"""Sionna returns the arrays of whichever framework `out_type` names."""
_PER_PATH = ("a", "tau", "doppler", "valid", "theta_t", "phi_t", "theta_r", "phi_r")


@dataclass(eq=False, repr=False)
class Channel:
    """Sionna's ordinary paths, followed by one path for each surface on a receiver's route.

    As in `Paths`, `a`, `tau`, `doppler`, `valid`, `theta_t`, `phi_t`, `theta_r` and `phi_r` hold
    a value for each of them.

    Attributes:
        paths: The ordinary `sionna.rt.Paths` alone, for instance for `scene.preview`.
        merged: Those and the paths through surfaces.
        phases: The configuration that each receiver meets; None where no route reaches it.
        precoder: The unit-norm weights that go with it, shape (num_rx, num_tx, num_tx_ant). They
            are not applied to the channel, and are zero for the other transmitters.
        noise_covariance: The noise [W] on each receiver's antennas, shape (num_rx, num_rx_ant,
            num_rx_ant): the plan's `noise_dbm`, plus what the active surface amplifies.
    """

    paths: sionna_rt.Paths
    merged: sionna_rt.Paths
    phases: tuple[Phases | None, ...]
    precoder: ComplexArray
    noise_covariance: ComplexArray

    @property
    def noise_power(self) -> FloatArray:
        """The diagonal of `noise_covariance` [W], shape (num_rx, num_rx_ant)."""
        return np.einsum("rii->ri", self.noise_covariance).real

    def __getattr__(self, name: str) -> mi.TensorXf:
        if name not in _PER_PATH:
            hint = (
                " Its ordinary paths have: see `paths`." if hasattr(sionna_rt.Paths, name) else ""
            )
            raise AttributeError(f'a Channel has no attribute "{name}".{hint}')
        return getattr(self.merged, name)

    def cir(self, **options: object) -> Response:
        """Coefficients and delays, with the arguments, shapes and `out_type` of `Paths.cir`."""
        return self.merged.cir(**options)

    def cfr(self, *arguments: object, **options: object) -> Response:
        """The frequency response, as `Paths.cfr` gives it."""
        return self.merged.cfr(*arguments, **options)

    def taps(self, *arguments: object, **options: object) -> Response:
        """The discrete impulse response, as `Paths.taps` gives it."""
        return self.merged.taps(*arguments, **options)

    def __repr__(self) -> str:
        ordinary, total = self.paths.tau.shape[-1], self.merged.tau.shape[-1]
        return f"Channel({len(self.phases)} receivers, {ordinary} + {total - ordinary} paths)"


class ChannelSolver:
    """Computes the channel from a scene's transmitters to its receivers, with surfaces."""

    def __init__(self) -> None:
        repeatable = "deterministic" in inspect.signature(sionna_rt.PathSolver).parameters
        self._path_solver = sionna_rt.PathSolver(**({"deterministic": True} if repeatable else {}))

    def __call__(
        self,
        scene: sionna_rt.Scene,
        surfaces: PlacedSurfaces | Plan,
        target: Target | None = None,
        **path_options: object,
    ) -> Channel:
        """The `Channel` of every receiver.

        Args:
            scene: A `sionna.rt.Scene` with receivers and an `rx_array`.
            surfaces: What `place` returned, or a plan.
            target: A cell's id, a point, a `Receiver` or `Phases`: one configuration for all. By
                default the receivers take turns, and each meets the beam steered to itself.
            path_options: Arguments of Sionna's `PathSolver`, such as `max_depth`.
        """
        known = list(inspect.signature(self._path_solver.__call__).parameters)[1:]
        for name in path_options.keys() - known:
            raise InputError(f'PathSolver has no option "{name}".{did_you_mean(name, known)}')
        with deployed(scene, surfaces) as deployment:
            if not scene.receivers or scene.rx_array is None:
                raise InputError("a channel needs receivers. Add them, and set scene.rx_array.")
            origin, wavelength_m = deployment.origin, deployment.settings.wavelength_m
            senders, receivers = (
                [Terminal.of(device, array, origin, wavelength_m) for device in devices.values()]
                for devices, array in (
                    (scene.transmitters, scene.tx_array),
                    (scene.receivers, scene.rx_array),
                )
            )
            points = np.array([receiver.ports[0].position for receiver in receivers])
            deployment.expect(points)
            if target is None:
                phases = _own_beams(deployment, points)
            else:
                phases = (phases_for(deployment, target),) * len(receivers)
            with stage("Ordinary paths"):
                paths = self._path_solver(scene, **path_options)
            through = surface_paths(deployment, senders, receivers, phases)
        precoder = np.zeros((len(receivers), len(senders), paths.tx_array.num_ant), np.complex64)
        for rx, beam in enumerate(phases):
            if beam is not None:
                tx = list(deployment.fields.stations).index(beam.station)
                precoder[rx, tx, : len(beam.weights)] = beam.weights
        noise = (np.eye(paths.rx_array.num_ant) + through.noise) * deployment.fields.noise_w
        return Channel(paths, _MergedPaths(paths, through), phases, precoder, noise)


def _own_beams(deployment: PlanInScene, points: FloatArray) -> tuple[Phases | None, ...]:
    beams: list[Phases | None] = [None] * len(points)
    with stage("Steering to each receiver", len(points)) as advance:
        for route, served in deployment.service(points).by_route().items():
            for rx in served:
                beam = aim(deployment, route, points[rx])
                beams[rx] = None if beam.snr_db is None else beam
                advance(1)
    return tuple(beams)


class _MergedPaths(sionna_rt.Paths):
    """Longer arrays of `_PER_PATH`, from which Sionna's own code derives every response."""

    # Plain attributes in place of Sionna's properties.
    a = tau = doppler = valid = theta_t = phi_t = theta_r = phi_r = None

    def __init__(self, paths: sionna_rt.Paths, through: SurfacePaths) -> None:
        self.__dict__.update(vars(paths))
        # Sionna keeps the carrier's phase out of `a`, and restores it from the delay.
        cycles = float(self._frequency[0]) * through.delay_s.astype(np.float32).astype(float)
        a = through.baseband * np.exp(2j * np.pi * cycles)[:, None, :, None]
        self.a = (_joined(paths.a[0], a.real), _joined(paths.a[1], a.imag))
        added = {
            "tau": through.delay_s,
            "doppler": through.doppler_hz,
            "valid": through.delay_s >= 0,
        }
        for end, (x, y, z) in zip("tr", np.moveaxis(through.directions, -1, 1), strict=True):
            added[f"theta_{end}"], added[f"phi_{end}"] = (
                np.arctan2(np.hypot(x, y), z),
                np.arctan2(y, x),
            )
        for name, values in added.items():
            if not paths.synthetic_array:
                values = np.broadcast_to(values[:, None, :, None], a.shape)
            setattr(self, name, _joined(getattr(paths, name), values))


def _joined(ordinary: mi.TensorXf, values: np.ndarray) -> mi.TensorXf:
    if values.shape[-1] == 0:
        return ordinary
    parts = [ordinary.numpy(), values] if ordinary.shape[-1] else [values]
    return tensor(np.concatenate(parts, axis=-1))
