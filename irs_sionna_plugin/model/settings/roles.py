"""What each setting acts on. Keys, seals and the reuse of stored results all follow from this.

A setting has the role of its section unless it is named here. So a new one counts towards the
graph's key, or else it is withheld from the tracer: it cannot change a graph unnoticed.
"""

from collections.abc import Mapping
from enum import Enum, auto

from irs_sionna_plugin.model.settings import GROUPS, Settings
from irs_sionna_plugin.model.settings.baseline import BaselineSettings
from irs_sionna_plugin.model.settings.importing import ImportSettings
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.settings.planning import PlanningSettings, Zone
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.settings.tracing import GraphSettings, ValidationSettings
from irs_sionna_plugin.model.types import KINDS


class Role(Enum):
    """What a setting acts on."""

    LAYOUT = auto()  # which cells, sites and stations there are
    LINKS = auto()  # the scene, and the gains of all links
    MULTIPATH = auto()  # the gains of paths with reflections or transmissions
    RADIO = auto()  # the link budget; it also guides the choice of sites and ends weak paths
    LIMIT = auto()  # whether the work is refused as too large
    PRICE = auto()
    GOAL = auto()
    EFFORT = auto()  # how a plan is searched for and checked


TRACED = (Role.LAYOUT, Role.LINKS, Role.MULTIPATH, Role.RADIO, Role.LIMIT)
"""The roles that the tracer is given."""

_BY_SECTION = {
    PlanningSettings: Role.GOAL,
    RadioSettings: Role.RADIO,
    ImportSettings: Role.LINKS,
    LayoutSettings: Role.LAYOUT,
    GraphSettings: Role.LAYOUT,
    ValidationSettings: Role.EFFORT,
    BaselineSettings: Role.MULTIPATH,
}
_BY_NAME = {
    Role.LINKS: (
        *("links", "baseline", "link_range_m", "panel_shadows"),
        *("bs_pattern", "bs_polarization", "element_pattern", "field_of_view_deg"),
    ),
    Role.MULTIPATH: (
        *("frequency_ghz", "path_loss_exponent", "link_depth"),
        *("materials", "default_material", "exclude_reflectors"),
    ),
    Role.LIMIT: ("max_file_mb", "max_triangles", "max_cells", "max_map_points"),
    Role.PRICE: (
        *("passive_cost", "passive_tile_cost", "active_cost", "active_tile_cost"),
        *("station_cost", "station_draw_w"),
    ),
    # Positions are in the scene's metres before anything is traced.
    Role.EFFORT: ("method", "time_limit_s", "seed", "coordinates"),
}
ROLES: Mapping[str, Role] = {
    **{name: _BY_SECTION[section] for section in GROUPS for name in section.model_fields},
    **{name: role for role, names in _BY_NAME.items() for name in names},
}


def tracing_input(settings: Settings) -> Settings:
    """All that the tracer is given, so that its digest is the graph's key.

    Prices, goals and search options are at their defaults, also inside zones, brackets and the
    hardware. A zone keeps its outline, along which cells are cut.
    """
    withheld = {
        name: field.default
        for name, field in Settings.model_fields.items()
        if ROLES[name] not in TRACED
    }
    withheld["zones"] = tuple(
        Zone(name="zone", polygon=zone.polygon) for zone in settings.zones if zone.polygon
    )
    brackets = {kind: each.replace(cost=None) for kind, each in settings.brackets.items()}
    withheld["brackets"] = {kind: each for kind, each in brackets.items() if each.to_dict()}
    if sheet := settings.hardware:
        devices = {kind: device for kind in KINDS if (device := getattr(sheet, kind))}
        unpriced = {kind: each.replace(cost=None, tile_cost=None) for kind, each in devices.items()}
        withheld["hardware"] = sheet.replace(**unpriced)
    return settings.replace(**withheld)


def changed_names(old: Settings, new: Settings, *roles: Role) -> list[str]:
    """The settings with these roles whose values differ."""
    return [
        name
        for name, role in ROLES.items()
        if role in roles and getattr(old, name) != getattr(new, name)
    ]
