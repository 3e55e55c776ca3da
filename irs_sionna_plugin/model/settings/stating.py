"""What the user stated, as against what follows from it.

A setting's value is the first of: what the user stated, what the hardware says or other settings
imply, the preset's, the default. Only the first kind is carried into a changed copy, so all that
was derived is derived anew. Stored settings hold every value, and say which were stated.
"""

from collections.abc import Mapping

from irs_sionna_plugin.parsing.records import canonical_key

TARGETS = ("snr_db", "throughput_mbps", "received_power_dbm")
GOALS = ("coverage", "budget")
_REPLACED = {
    **{name: set(rivals) - {name} for rivals in (TARGETS, GOALS) for name in rivals},
    "noise_figure_db": {"noise_dbm"},
}


def is_none(value: object) -> bool:
    """TOML and the command line have no null, so they say "none"."""
    return value is None or (isinstance(value, str) and canonical_key(value) == "none")


def overlaid(older: Mapping[str, object], newer: Mapping[str, object]) -> dict[str, object]:
    """Values of two sources. A newer one also replaces another way to say the same thing."""
    replaced = set().union(*(_REPLACED.get(key, ()) for key in newer if not is_none(newer[key])))
    return {key: value for key, value in older.items() if key not in replaced} | dict(newer)


def merged_tables(older: Mapping[str, object], newer: Mapping[str, object]) -> dict[str, object]:
    """For each key that is a table in both, the older entries under the newer, at any depth."""
    return {
        key: {**old, **new, **merged_tables(old, new)}
        for key, new in newer.items()
        if isinstance(new, dict) and isinstance(old := older.get(key), dict)
    }


def stated_in(stored: Mapping[str, object], implied: Mapping[str, object]) -> dict[str, object]:
    """The stated values among stored ones: those listed as such, and those edited since.

    Args:
        implied: The stored form of the settings of the preset alone.
    """
    values = dict(stored)
    listed, derived = values.pop("stated"), values.pop("derived", {})
    if not isinstance(listed, list | tuple) or not isinstance(derived, Mapping):
        raise ValueError("stated should be a list of names, and derived a table")
    unedited = {**implied, **derived}
    edited = {k: v for k, v in values.items() if k not in listed and v != unedited.get(k, ...)}
    return overlaid({key: value for key, value in values.items() if key in listed}, edited)
