"""Record arrays, which compiled code reads by field name."""

from typing import Any

import numpy as np

from irs_sionna_plugin.budget.link import LinkBudget


def records(count: int, ints: str = "", floats: str = "") -> Any:
    """A zeroed record array with the named integer and float fields."""
    fields = [(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()]
    return np.zeros(count, dtype=np.dtype(fields, align=True))


def radio_record(budget: LinkBudget, ints: str, floats: str) -> Any:
    """One record with the constants of the link budget and the named further fields."""
    record = records(
        1, f"saturate {ints}", f"per_tile amplifier_snr coherence surface_gain {floats}"
    )
    for name in ("saturate", "amplifier_snr", "coherence", "surface_gain"):
        record[name] = getattr(budget, name)
    record["per_tile"] = budget.elements_per_tile
    return record
