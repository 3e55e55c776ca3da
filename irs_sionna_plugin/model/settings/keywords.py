"""The settings as keyword arguments, for editors. Written by docs/make_settings.py."""

# fmt: off

from collections.abc import Iterable, Mapping
from typing import Literal, TypedDict


class SettingValues(TypedDict, total=False):
    """Any of the settings, by name."""

    snr_db: float
    throughput_mbps: float | None
    received_power_dbm: float | None
    uplink_snr_db: float | None
    margin_db: float
    coverage: float | None
    budget: float | None
    passive_only: bool
    passive_tiles: int | None
    active_tiles: int | None
    max_hops: int | None
    max_stations: int | None
    baseline: Literal["line-of-sight", "ray-traced"]
    site_rules: Mapping[str, object]
    cell_rules: Mapping[str, object]
    zones: Iterable[object]
    method: Literal["auto", "fast", "exact", "paper", "enumerate"]
    time_limit_s: float | None
    seed: int
    preset: Literal["physical", "paper", "indoor-3.5ghz", "indoor-28ghz", "indoor-60ghz", "street-3.5ghz", "street-28ghz"]
    frequency_ghz: float
    tx_power_dbm: float
    station_draw_w: float | None
    bs_antennas: int
    bs_rows: int | None
    bs_spacing: float
    bs_pattern: Literal["iso", "dipole", "hw_dipole", "tr38901"]
    bs_polarization: object
    max_eirp_dbm: float | None
    user_power_dbm: float
    user_gain_dbi: float
    body_loss_db: float
    noise_dbm: float
    bandwidth_mhz: float | None
    noise_figure_db: float | None
    station_noise_figure_db: float | None
    temperature_k: float
    reference_gain_db: float | None
    path_loss_exponent: float
    hardware: object
    tile_side: int
    max_tiles: int
    element_spacing: float
    element_pattern: object
    field_of_view_deg: float
    near_field: Literal["saturate", "clip"]
    phase_bits: int | None
    reflection_loss_db: float
    amplifier_power_dbm: float
    amplifier_gain_db: float | None
    amplifier_noise_figure_db: float | None
    passive_cost: float
    passive_tile_cost: float
    active_cost: float
    active_tile_cost: float
    units: Literal["m", "cm", "mm", "in", "ft"] | None
    up: Literal["x", "y", "z"] | None
    materials: object
    default_material: str
    ignore_objects: Iterable[object]
    doors: Literal["open", "closed"]
    wall_layers: Iterable[object]
    window_layers: Iterable[object] | None
    single_lines: Literal["walls", "ignore"] | None
    scale: float | None
    metres_per_pixel: float | None
    known_distance: Iterable[object] | None
    page: Iterable[object]
    page_box: Iterable[object]
    wall_height_m: float
    door_height_m: float
    sill_height_m: float
    level_height_m: float
    building_height_m: float
    height_property: str | None
    crs: str | None
    coordinates: Literal["scene", "lonlat"] | None
    max_triangles: int
    max_file_mb: float
    base_stations: object
    auto_stations: bool
    bs_candidates: object
    station_cost: float
    region: object
    user_height_m: float
    wall_margin_m: float
    obstacle_height_m: float
    environment: Literal["indoor", "outdoor"] | None
    storey: int | str | Iterable[object] | None
    floor_height_m: float | None
    indoor_extent: Literal["spaces", "walls", "roof", "slab"] | None
    max_opening_m: float
    courtyards: bool
    exclude_areas: object
    sites: Iterable[object]
    add_found_sites: bool
    mounts: object
    brackets: Mapping[str, object]
    head_room_m: float
    poles: Iterable[object]
    site_spacing_m: float | None
    site_heights_m: object
    max_sites: int
    exclude_objects: object
    exclude_site_areas: object
    partition: Literal["adaptive", "grid"]
    cell_size_m: float | None
    min_cell_size_m: float | None
    cells: Iterable[object]
    links: Literal["line-of-sight", "multipath"]
    link_depth: int
    exclude_reflectors: Iterable[object]
    link_range_m: float
    panel_shadows: bool
    max_cells: int
    map_spacing_m: float | None
    max_map_points: int
    max_rounds: int
    min_met_fraction: float
    max_shortfall_db: float
    baseline_depth: int
    baseline_penetration: bool
    baseline_diffraction: bool
    baseline_spacing_m: float | None
    baseline_samples: int | None
