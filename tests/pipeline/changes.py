"""A small problem, and for each setting another value, as one types it after `--set NAME=`.

A new setting needs a line in one of the three tables, or test_each_setting.py fails.
"""

import tomllib

import trimesh

from tests.rt.support import box, room

BASE = {
    "base_stations": [[1, 1.5, 2.5]],
    "bs_candidates": [{"id": "far", "position": [10.5, 11, 2.5]}],
    "links": "multipath",
    "link_depth": 1,
    "baseline_depth": 1,
    "baseline_samples": 2000,
    "baseline_spacing_m": 1,
    "bandwidth_mhz": 100,
    "tx_power_dbm": -8,
    "mounts": ["corner"],
    "max_sites": 3,
    "max_tiles": 4,
    "partition": "grid",
    "cell_size_m": 3,
    "map_spacing_m": 1.5,
    "method": "enumerate",
}

SAME_GRAPH = {
    "snr_db": "26",
    "throughput_mbps": "150",
    "received_power_dbm": "-75",
    "uplink_snr_db": "58",
    "margin_db": "5",
    "coverage": "0.4",
    "budget": "5",
    "passive_only": "true",
    "passive_tiles": "4",
    "active_tiles": "2",
    "max_hops": "0",
    "max_stations": "1",
    "site_rules": "{ far = { required = true } }",
    "cell_rules": "{ c0 = { snr_db = 70 } }",
    "method": "'fast'",
    "time_limit_s": "500",
    "seed": "3",
    "station_draw_w": "20",
    "passive_cost": "0.5",
    "passive_tile_cost": "9",
    "active_cost": "0.5",
    "active_tile_cost": "9",
    "station_cost": "1",
    "brackets": "{ corner = { cost = 2.5 } }",
    "coordinates": "'scene'",
    "map_spacing_m": "1.2",
    "max_rounds": "1",
    "min_met_fraction": "0.9",
    "max_shortfall_db": "2",
}
"""Prices, goals and options. A stored graph gives what a new one gives, and is reused."""

SAME_SITES = {
    "preset": "'physical'",
    "zones": "[{ name = 'end', polygon = [[9, 6], [12, 6], [12, 12], [9, 12]], snr_db = 60 }]",
    "baseline": "'ray-traced'",
    "tx_power_dbm": "-14",
    "bs_antennas": "2",
    "bs_rows": "1",
    "bs_spacing": "0.4",
    "max_eirp_dbm": "-4",
    "user_power_dbm": "10",
    "user_gain_dbi": "6",
    "body_loss_db": "6",
    "noise_dbm": "-81",
    "bandwidth_mhz": "400",
    "noise_figure_db": "13",
    "station_noise_figure_db": "9",
    "temperature_k": "4000",
    "reference_gain_db": "-48",
    "hardware": "'active'",
    "tile_side": "8",
    "max_tiles": "1",
    "element_spacing": "0.45",
    "near_field": "'clip'",
    "phase_bits": "1",
    "reflection_loss_db": "6",
    "amplifier_power_dbm": "-40",
    "amplifier_gain_db": "3",
    "amplifier_noise_figure_db": "30",
    "max_triangles": "1000",
    "max_file_mb": "1",
    "max_cells": "1000",
    "max_map_points": "100000",
}
"""A stored graph gives what a new one with the same sites and cells gives. A folder traces anew."""

NEW_GRAPH = {
    "frequency_ghz": "5",
    "bs_pattern": "'dipole'",
    "bs_polarization": "'H'",
    "path_loss_exponent": "2.2",
    "element_pattern": "'cosine'",
    "field_of_view_deg": "60",
    "units": "'m'",
    "up": "'z'",
    "materials": "{ core = 'wood' }",
    "default_material": "'brick'",
    "ignore_objects": "['north']",
    "doors": "'closed'",
    "wall_layers": "['A-WALL']",
    "window_layers": "['A-GLAZ']",
    "single_lines": "'ignore'",
    "scale": "'1:100'",
    "metres_per_pixel": "0.02",
    "known_distance": "[0, 0, 100, 0, 5]",
    "page": "2",
    "page_box": "[0, 0, 100, 100]",
    "wall_height_m": "4",
    "door_height_m": "2",
    "sill_height_m": "1",
    "level_height_m": "4",
    "building_height_m": "20",
    "height_property": "'tall'",
    "crs": "'EPSG:25832'",
    "base_stations": "[[2, 1.5, 2.5]]",
    "auto_stations": "true",
    "bs_candidates": "[{ id = 'far', position = [10.5, 9, 2.5] }]",
    "region": "[0, 0, 12, 6]",
    "user_height_m": "1.2",
    "wall_margin_m": "0.5",
    "obstacle_height_m": "0.5",
    "environment": "'indoor'",
    "storey": "0",
    "floor_height_m": "0",
    "indoor_extent": "'slab'",
    "max_opening_m": "2",
    "courtyards": "false",
    "exclude_areas": "[[3, 0, 6, 3]]",
    "sites": "[{ id = 'own', position = [11.9, 1, 2] }]",
    "add_found_sites": "true",
    "mounts": "['wall']",
    "head_room_m": "2.5",
    "poles": "[{ id = 'mast', position = [10, 2], height_m = 2.5 }]",
    "site_spacing_m": "30",
    "site_heights_m": "[2.2]",
    "max_sites": "2",
    "exclude_objects": "['east']",
    "exclude_site_areas": "[[9, -1, 13, 3]]",
    "partition": "'adaptive'",
    "cell_size_m": "4",
    "min_cell_size_m": "1",
    "cells": "[[[1, 1], [2, 1], [2, 2], [1, 2]]]",
    "links": "'line-of-sight'",
    "link_depth": "2",
    "exclude_reflectors": "['south']",
    "link_range_m": "100",
    "panel_shadows": "false",
    "baseline_depth": "2",
    "baseline_penetration": "false",
    "baseline_diffraction": "true",
    "baseline_spacing_m": "1.5",
    "baseline_samples": "3000",
}
"""A stored graph refuses these, and a folder traces anew."""

CHANGES = SAME_GRAPH | SAME_SITES | NEW_GRAPH


def change(name):
    return tomllib.loads(f"{name} = {CHANGES[name]}")


def write_scene(path):
    """Two 3 m wide arms, along the south and the east of a 12 m square."""
    parts = [*room(12, 12), box("core", (0, 3, 0), (9, 12, 3))]
    trimesh.Scene({p.name: trimesh.Trimesh(p.vertices, p.faces) for p in parts}).export(path)
    return path
