"""Settings of the optimisation problem. Changing them never needs a new graph."""

from typing import Annotated, Literal

from pydantic import Field

from irs_sionna_plugin.model.nodes import CellRule, SiteRule
from irs_sionna_plugin.parsing.records import Decibels, Folded, Identifier, Outline, Price, Record


class Zone(CellRule):
    """A target and a weight for a named area. Without a polygon, the scene supplies the area.

    With a `storey`, it holds on that one alone.
    """

    name: Identifier
    polygon: Outline | None = None
    storey: Identifier | None = None


class PlanningSettings(Record):
    """What to reach, at which prices, and how to search."""

    snr_db: float = Field(20.0, ge=-100, le=200, description="SNR target")
    throughput_mbps: float | None = Field(
        None, gt=0, description="Downlink throughput target, which sets `snr_db`"
    )
    received_power_dbm: Decibels | None = Field(
        None, description="Received-power target, which sets `snr_db`"
    )
    uplink_snr_db: float | None = Field(
        None, ge=-100, le=200, description="A second target, for the SNR at the base station"
    )
    margin_db: float = Field(0.0, ge=0, le=60, description="Plan for this much above the target")
    coverage: float | None = Field(
        None, gt=0, le=1, description="Share of the area to serve; by default the most possible"
    )
    budget: Price | None = Field(None, description="Serve the most area within this cost")
    passive_only: bool = Field(False, description="Use no active surfaces")
    passive_tiles: int | None = Field(None, ge=1, description="Fix every passive surface's size")
    active_tiles: int | None = Field(None, ge=1, description="Fix every active surface's size")
    max_hops: int | None = Field(4, ge=0, le=1000, description="Most surfaces on one route")
    max_stations: int | None = Field(
        None, ge=0, description="Most base stations in the plan; the given ones count, and stay"
    )
    baseline: Annotated[Literal["line-of-sight", "ray-traced"], Folded] = Field(
        "line-of-sight",
        description="`ray-traced` spends nothing on cells that the stations' own paths cover",
    )
    site_rules: dict[str, SiteRule] = Field(
        {}, description="Prices, kinds, size limit and status, by site id"
    )
    cell_rules: dict[str, CellRule] = Field({}, description="Target and weight, by cell id")
    zones: tuple[Zone, ...] = Field((), description="Target and weight, by named area")
    method: Annotated[Literal["auto", "fast", "exact", "paper", "enumerate"], Folded] = Field(
        "auto", description="The optimiser"
    )
    time_limit_s: float | None = Field(
        None, gt=0, description="After this the optimiser returns its best plan and bound"
    )
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of the search and of sample points")
