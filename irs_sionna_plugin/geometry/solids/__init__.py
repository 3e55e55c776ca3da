"""Which faces of a scene bound solid walls, and how thick those are."""
