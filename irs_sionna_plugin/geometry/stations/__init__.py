"""Find where base stations can be mounted."""

from irs_sionna_plugin.geometry.stations.find import StationFinder

__all__ = ["StationFinder"]
