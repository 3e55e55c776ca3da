"""The colours that the figures and the page share."""

from typing import Any, TypeAlias

Property: TypeAlias = Any
"""A property of an artist, which matplotlib leaves untyped."""

COLORS = {
    "wall": "#1c2128",
    "station": "#c4002f",
    "bought": "#00a651",
    "elsewhere": "#c5cad0",
    "passive": "#ffffff",
    "active": "#ffd92f",
    "route": "#4a148c",
    "unserved": "#1c2128",
    "short": "#e0007a",
    "backdrop": "#eceef0",
    "floor": "#dcecf5",
    "reached": "#a6dbb9",
    "closed": "#fdc38a",
    "cell": "#7b8794",
    "after": "#1f6fb2",
    "before": "#e6550d",
    "direct": "#6b6470",
    "site": "#1b7f5c",
}
