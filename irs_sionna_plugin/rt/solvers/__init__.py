"""Radio maps and channels for Sionna scripts."""
