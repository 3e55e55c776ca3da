"""DXF drawings."""

from irs_sionna_plugin.geometry.extras import require

require("ezdxf", "dxf", "Reading DXF")
