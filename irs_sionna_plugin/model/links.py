"""The links of a graph, and reading them from the records of `graph.json`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import cast

import numpy as np
from pydantic import Field

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.parsing.decoding import plain
from irs_sionna_plugin.parsing.records import MAX_COORDINATE_M, Decibels, Identifier, Record

_NEAREST_M = 1e-6


@dataclass(frozen=True, eq=False)
class Links:
    """Directed links as parallel arrays. Nodes are numbered base stations, sites, then cells.

    For a link to a cell, `distance_m` is the largest distance, and `gain_db` is what the worst
    position gains beyond β₀·distance^−α. For a link to a site, `limit_db` is the share of the sent
    power that ever larger surfaces tend to collect. It is NaN where that is the model's default:
    all of it from a surface, and no limit from a base station.
    """

    source: IntArray
    target: IntArray
    distance_m: FloatArray
    gain_db: FloatArray
    limit_db: FloatArray = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if len(self.limit_db) == 0:
            object.__setattr__(self, "limit_db", np.full(len(self.source), np.nan))
        for name, values in vars(self).items():
            column = np.array(values, dtype=int if name in ("source", "target") else float)
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, which: BoolArray | IntArray) -> "Links":
        return Links(*(column[which] for column in vars(self).values()))

    @staticmethod
    def join(parts: "list[Links]") -> "Links":
        """All the links of `parts`, in order."""
        columns = ([getattr(part, item.name) for part in parts] for item in fields(Links))
        return Links(*(np.concatenate(column or [[]]) for column in columns))


class _StoredLink(Record):
    # "from" is a Python keyword, so it cannot be declared in the usual way.
    __annotations__ = {
        "from": Identifier,
        "to": Identifier,
        "distance_m": float,
        "gain_db": Decibels,
        "limit_db": Decibels | None,
    }
    distance_m = Field(ge=_NEAREST_M, le=MAX_COORDINATE_M)
    gain_db = 0.0
    limit_db = None


def read_links(
    records: list[object], ids: Sequence[str], first_site: int, first_cell: int
) -> Links:
    """The checked links between the nodes `ids`: base stations, then sites, then cells."""
    index = {name: number for number, name in enumerate(ids)}
    links = _plain_links(records, index) or _written_links(records, index)
    source, target = links.source, links.target
    repeated = np.ones(len(links), dtype=bool)
    repeated[np.unique(source * len(ids) + target, return_index=True)[1]] = False
    misdirected = (source >= first_cell) | (target < first_site) | (source == target)
    for number in np.flatnonzero(misdirected | repeated)[:1]:
        ends = f'from "{ids[source[number]]}" to "{ids[target[number]]}"'
        if repeated[number]:
            raise InputError(f"links[{number}] is a duplicate link {ends}.")
        raise InputError(
            f"links[{number}] goes {ends}, but a link goes from a base station or a site to "
            "another site or a cell."
        )
    return links


def _plain_links(records: list[object], index: Mapping[str, int]) -> Links | None:
    """The links, if all are plainly valid. A district has too many to check one by one."""
    rows = cast("list[dict[str, str]]", records)  # anything else raises below
    try:
        ends = [[index[row[end]] for row in rows] for end in ("from", "to")]
        distances = [row["distance_m"] for row in rows]
        gains = [row.get("gain_db", 0.0) for row in rows]
        limits = [row.get("limit_db", np.nan) for row in rows]
        if not {*map(type, distances), *map(type, gains), *map(type, limits)} <= {int, float}:
            return None
        links = Links(*map(np.array, (*ends, distances, gains, limits)))
    except (KeyError, TypeError, OverflowError):
        return None
    in_range = (links.distance_m >= _NEAREST_M) & (links.distance_m <= MAX_COORDINATE_M)
    in_range &= (np.abs(links.gain_db) <= 300) & ~(np.abs(links.limit_db) > 300)
    known_keys = set().union(*rows) <= _StoredLink.model_fields.keys()
    return links if known_keys and in_range.all() else None


def _written_links(records: list[object], index: Mapping[str, int]) -> Links:
    """The links as typed by hand, or an error that names the first faulty one."""
    uses = Counter(map(_loosely, index))
    loose_index = {_loosely(name): n for name, n in index.items() if uses[_loosely(name)] == 1}
    rows = []
    for number, record in enumerate(records):
        link = dict(_StoredLink.parse(record, f"links[{number}]"))
        ends = []
        for name in (link["from"], link["to"]):
            ends.append(index.get(name, loose_index.get(_loosely(name))))
            if ends[-1] is None:
                hint = did_you_mean(name, index)
                raise InputError(f'links[{number}] names the unknown id "{name}".{hint}')
        rows.append((*ends, link["distance_m"], link["gain_db"], link["limit_db"]))
    return Links(*np.array(rows, dtype=float).reshape(-1, 5).T)


def _loosely(name: str) -> str:
    return plain(name).casefold()
