"""Building footprints in GeoJSON."""
