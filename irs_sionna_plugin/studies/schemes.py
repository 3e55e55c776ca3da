"""The joint design and the three benchmarks of arXiv 2309.11918, section VI.

Each benchmark restricts the problem through settings, so every method can solve it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.settings.keywords import SettingValues


@dataclass(frozen=True)
class Scheme:
    """A named restriction: `optimize(graph, **SCHEMES["passive"].overrides)`."""

    label: str
    overrides: SettingValues


SCHEMES: Mapping[str, Scheme] = {
    "joint": Scheme("Joint design", {}),
    "passive": Scheme("Benchmark 1: passive, sized", {"passive_only": True}),
    "passive-fixed": Scheme(
        "Benchmark 2: passive, 4 tiles", {"passive_only": True, "passive_tiles": 4}
    ),
    "joint-fixed": Scheme(
        "Benchmark 3: 4 passive tiles or 1 active", {"passive_tiles": 4, "active_tiles": 1}
    ),
}


def scheme_named(name: str) -> Scheme:
    """The scheme of that name, or an error that lists them."""
    if name not in SCHEMES:
        raise InputError(
            f'there is no scheme "{name}"; choose from {", ".join(SCHEMES)}.'
            + did_you_mean(name, SCHEMES)
        )
    return SCHEMES[name]
