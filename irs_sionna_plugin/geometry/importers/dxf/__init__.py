"""DXF floor plans."""
