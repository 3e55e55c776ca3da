"""Settings for where users stand and where surfaces can go."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from irs_sionna_plugin.model.nodes import BaseStation, Site
from irs_sionna_plugin.model.records import Numbers, Outline, Record


class LayoutSettings(Record):
    """The walkable area, the base stations and the candidate sites."""

    base_stations: tuple[BaseStation, ...] = Field(
        (), description="Positions, or tables with `position`, `id`, `power_dbm`, `orientation`"
    )
    region: Annotated[Outline, Numbers] | None = Field(
        None, description="Plan only here: `[x0, y0, x1, y1]` or a polygon"
    )
    user_height_m: float = Field(1.5, gt=0, le=100, description="Users' height above the floor")
    wall_margin_m: float = Field(0.3, ge=0, le=50, description="Users' distance from walls")
    sites: tuple[Site, ...] = Field((), description="Your own sites, in place of found ones")

    @field_validator("base_stations", mode="before")
    @classmethod
    def _name_base_stations(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        if given and all(isinstance(value, int | float) for value in given):
            given = [given]
        named: list[Any] = []
        for index, station in enumerate(given):
            default_id = "bs" if len(given) == 1 else f"bs{index}"
            if isinstance(station, BaseStation):
                named.append(station)
            elif isinstance(station, dict):
                has_id = any(str(key).lower() == "id" for key in station)
                named.append(station if has_id else {"id": default_id, **station})
            else:
                named.append({"id": default_id, "position": station})
        return named

    @field_validator("region", mode="before")
    @classmethod
    def _box_to_polygon(cls, region: Any) -> Any:
        if hasattr(region, "exterior"):
            return [corner[:2] for corner in region.exterior.coords[:-1]]
        if isinstance(region, str):
            region = region.split(",")
        if not isinstance(region, list | tuple) or any(isinstance(v, list | tuple) for v in region):
            return region
        try:
            x0, y0, x1, y1 = map(float, region)
        except (TypeError, ValueError):
            raise ValueError("give four numbers X0,Y0,X1,Y1, or a polygon") from None
        if x0 == x1 or y0 == y1:
            raise ValueError("the box X0,Y0,X1,Y1 has no area")
        return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
