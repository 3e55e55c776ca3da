"""Everything that needs Sionna RT. Importing this package alone starts nothing."""
