"""Plans as `RIS` objects of Sionna 0.19.2."""
