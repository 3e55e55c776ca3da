"""Find where users can stand."""

from irs_sionna_plugin.geometry.walkable.find import find_floor

__all__ = ["find_floor"]
