"""Settings from users' config files and tables."""
