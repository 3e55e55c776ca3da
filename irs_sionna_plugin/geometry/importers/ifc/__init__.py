"""IFC building models."""

from irs_sionna_plugin.geometry.extras import require

require("ifcopenshell", "ifc", "Reading IFC")
