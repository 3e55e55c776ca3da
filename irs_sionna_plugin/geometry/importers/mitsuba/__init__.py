"""The XML of Sionna and Mitsuba."""
