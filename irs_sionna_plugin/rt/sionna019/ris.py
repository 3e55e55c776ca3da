"""One panel as a `sionna.rt.RIS` of Sionna 0.19.2: a full rectangle of cells λ/2 apart."""

from typing import TYPE_CHECKING

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers.names import PANEL_PREFIX
from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.rt.field.beamforming import best_states
from irs_sionna_plugin.rt.sionna019.scene import legacy_rt

if TYPE_CHECKING:
    import sionna.rt

MIN_CELLS_PER_SIDE = 3


def make_ris(panel: Panel, radio: RadioSettings, origin: FloatArray) -> "sionna.rt.RIS":
    """The RIS over a panel's tiles, set to absorb."""
    cells, _ = _grid(panel, radio)
    rows, columns, _ = cells.shape
    across, _ = panel_axes(panel.normal)
    yaw, pitch = np.arctan2(-across[0], across[1]), -np.arcsin(np.clip(panel.normal[2], -1, 1))
    ris = legacy_rt().RIS(
        PANEL_PREFIX + panel.site,
        position=cells.mean(axis=(0, 1)) - origin,
        num_rows=rows,
        num_cols=columns,
        orientation=np.array([yaw, pitch, 0.0]),
        dtype=legacy_rt().Scene().dtype,
    )
    ris.amplitude_profile.values = np.zeros((1, rows, columns))
    return ris


def configure_ris(
    ris: "sionna.rt.RIS",
    panel: Panel,
    radio: RadioSettings,
    ends: tuple[FloatArray, FloatArray],
    amplitude: float,
) -> None:
    """Make a RIS a lens from one point to another. Cells without a tile stay absorbing."""
    cells, covered = _grid(panel, radio)
    length_m = sum(np.linalg.norm(cells - end, axis=-1) for end in ends)
    # Coverage maps follow the slope of the phase, so it is not wrapped.
    smooth = (2 * np.pi / radio.wavelength_m * (length_m - np.min(length_m)))[None]
    ris.amplitude_profile.values = amplitude * covered[None]
    ris.phase_profile.values = smooth
    if radio.surface.states:
        rt, choices = legacy_rt(), np.array(radio.surface.states)
        chosen = best_states((np.exp(-1j * smooth) * covered).ravel(), choices)
        states = choices[chosen].reshape(smooth.shape)
        ris.amplitude_profile.values = amplitude * covered * np.abs(states)
        ris.phase_profile = rt.DiscretePhaseProfile(
            ris.cell_grid,
            values=smooth + np.angle(states * np.exp(-1j * smooth)),
            interpolator=rt.LagrangeProfileInterpolator(ris.phase_profile),
            dtype=rt.Scene().dtype,
        )


def settings_limits(radio: RadioSettings) -> list[str]:
    """Sentences on the settings that this release ignores."""
    hardware = radio.surface
    spacings = dict.fromkeys(f"{pitch_m / radio.wavelength_m:.3g}" for pitch_m in hardware.pitch_m)
    differences = {
        f"elements λ/2 apart, not {' × '.join(spacings)} λ: the same area is filled with "
        "those": list(spacings) != ["0.5"],
        "its own element pattern, not that of the plan": hardware.pattern != "sionna",
        "free-space path loss, not the plan's reference_gain_db and path_loss_exponent": (
            radio.reference_gain_db is not None or radio.path_loss_exponent != 2
        ),
        f"the {radio.phase_bits}-bit phases in compute_paths only: coverage_map follows the "
        "continuous ones": hardware.states is not None,
    }
    return [f"Sionna 0.19.2 uses {text}." for text, applies in differences.items() if applies]


def _grid(panel: Panel, radio: RadioSettings) -> tuple[FloatArray, BoolArray]:
    """Cell positions, shape (rows, columns, 3) from the top, and which of them lie on a tile."""
    axes, pitch_m = np.stack(panel_axes(panel.normal)), radio.wavelength_m / 2
    tiles = (panel.tile_centers - panel.position) @ axes.T
    columns, rows = np.rint(np.array(panel.size_m) / pitch_m).astype(int)
    if min(rows, columns) < MIN_CELLS_PER_SIDE:
        raise InputError(
            f'surface "{panel.site}" spans {columns} × {rows} cells of λ/2, but a RIS of Sionna '
            f"0.19.2 needs {MIN_CELLS_PER_SIDE} each way. Plan with a larger tile_side."
        )
    steps = np.meshgrid(np.arange(columns) - (columns - 1) / 2, (rows - 1) / 2 - np.arange(rows))
    flat = np.stack(steps, axis=-1) * pitch_m + (tiles.min(axis=0) + tiles.max(axis=0)) / 2
    half_tile_m = np.array(panel.hardware.tile_size_m) / 2 * (1 + 1e-3)
    on_tile = (np.abs(flat[:, :, None] - tiles) <= half_tile_m).all(axis=-1)
    return panel.position + flat @ axes, on_tile.any(axis=-1)
