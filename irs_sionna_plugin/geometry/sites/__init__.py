"""Find where surfaces can be mounted."""

from irs_sionna_plugin.geometry.sites.find import find_sites

__all__ = ["find_sites"]
