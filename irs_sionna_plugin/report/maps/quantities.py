"""What a map can show. Every quantity is painted in decibels above a reference, in one scale."""

from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.model.results.coverage import CoverageMap, least_margin_db
from irs_sionna_plugin.model.settings.planning import PlanningSettings
from irs_sionna_plugin.model.throughput import throughput_mbps
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.maps.raster import BAND_EDGES_DB
from irs_sionna_plugin.report.text.formatting import number


@dataclass(frozen=True, eq=False)
class Quantity:
    """One way to read a map.

    Attributes:
        name: For a menu.
        title: Of the colour scale, with the unit.
        labels: The value at each of `BAND_EDGES_DB`.
        at_target: Whether the reference is the target, so that blue meets it.
        layers: Each point's decibels above the reference, in each of the views of `map_layers`.
    """

    name: str
    title: str
    labels: list[str]
    at_target: bool
    layers: dict[str, FloatArray]


def map_layers(coverage: CoverageMap) -> dict[str, FloatArray]:
    """The downlink's SNR [dB] at each point, in each view of a map."""
    layers = _layers(coverage, coverage.snr_db, coverage.baseline_snr_db)
    return layers | {"direct": coverage.direct_snr_db}


def margin_layers(coverage: CoverageMap) -> dict[str, FloatArray]:
    """Each point's decibels above its target, in the weaker of the directions that have one."""
    route_db, before_db = (
        least_margin_db(down_db, coverage.target_db, up_db, coverage.uplink_target_db)
        for down_db, up_db in (
            (coverage.snr_db, coverage.uplink_snr_db),
            (coverage.baseline_snr_db, coverage.baseline_uplink_snr_db),
        )
    )
    return _layers(coverage, route_db, before_db)


def quantities(coverage: CoverageMap) -> dict[str, Quantity]:
    """Those that the map has the data for."""
    snr_db, edges_db = map_layers(coverage), np.array(BAND_EDGES_DB, dtype=float)
    common = len(np.unique(coverage.target_db)) == 1
    usual_db = float(np.median(coverage.target_db)) if len(coverage.points) else 0.0
    title = "SNR (dB)" if common else "SNR above the cell's target (dB)"
    labels = _labels(edges_db + usual_db * common)
    found = {"snr": Quantity("SNR", title, labels, True, _above(snr_db, coverage.target_db))}
    heard = np.flatnonzero(np.isfinite(coverage.snr_db))
    if coverage.received_power_dbm is not None and len(heard):
        # Only an amplifier adds to the user's own noise.
        noise_dbm = float((coverage.received_power_dbm[heard] - coverage.snr_db[heard]).min())
        signal_db = snr_db | _layers(
            coverage, coverage.received_power_dbm - noise_dbm, snr_db["before"]
        )
        labels, layers = _labels(edges_db + usual_db + noise_dbm), _above(signal_db, usual_db)
        found["power"] = Quantity("Received power", "Received power (dBm)", labels, common, layers)
    if coverage.throughput_mbps is not None and coverage.throughput_mbps.any():
        bandwidth_mhz = coverage.throughput_mbps.max() / throughput_mbps(coverage.snr_db.max(), 1)
        labels = _labels(throughput_mbps(edges_db + usual_db, float(bandwidth_mhz)), decimals=0)
        layers = _above(snr_db, usual_db)
        found["throughput"] = Quantity("Throughput", "Throughput (Mbit/s)", labels, common, layers)
    if coverage.uplink_snr_db is not None and coverage.baseline_uplink_snr_db is not None:
        aimed = coverage.uplink_target_db is not None
        level_db = usual_db if coverage.uplink_target_db is None else coverage.uplink_target_db
        layers = _above(
            _layers(coverage, coverage.uplink_snr_db, coverage.baseline_uplink_snr_db), level_db
        )
        labels = _labels(edges_db + level_db)
        found["uplink"] = Quantity("Uplink SNR", "Uplink SNR (dB)", labels, aimed, layers)
        if aimed:
            title, layers = (
                "SNR above the target, in the weaker direction (dB)",
                margin_layers(coverage),
            )
            found["margin"] = Quantity("Both directions", title, _labels(edges_db), True, layers)
    return found


def main_quantity(offered: dict[str, Quantity], planning: PlanningSettings | None) -> str:
    """The quantity in which the target was given."""
    wanted = {
        "margin": True,
        "throughput": planning and planning.throughput_mbps is not None,
        "power": planning and planning.received_power_dbm is not None,
    }
    names = (name for name in wanted if wanted[name] and name in offered)
    return next((name for name in names if offered[name].at_target), "snr")


def _layers(
    coverage: CoverageMap, route_db: FloatArray, before_db: FloatArray
) -> dict[str, FloatArray]:
    """`after` is what a user gets in the end: the route, or the baseline if that is better."""
    after_db = route_db if coverage.counts_station_paths else np.maximum(route_db, before_db)
    return {"after": after_db, "before": before_db, "route": route_db}


def _above(layers: dict[str, FloatArray], level_db: FloatArray | float) -> dict[str, FloatArray]:
    return {name: values_db - level_db for name, values_db in layers.items()}


def _labels(values: FloatArray, decimals: int = 1) -> list[str]:
    return [number(value, decimals if abs(value) >= 10 else 1) for value in values.tolist()]
