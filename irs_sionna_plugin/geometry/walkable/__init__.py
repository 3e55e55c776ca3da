"""Find where users can stand."""

from irs_sionna_plugin.geometry.walkable.find import find_floors

__all__ = ["find_floors"]
