"""`show()` and the notebook display of graphs, plans and maps.

The model knows nothing of pictures. The package's `__init__` says where to find a `Display`, which
is loaded, with matplotlib, only when something is shown.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, ClassVar, Literal, Protocol, TypedDict, Unpack

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike


class ShowOptions(TypedDict, total=False):
    """The keywords of `show`; docs/report.md says which kind of value takes which."""

    legend: bool
    names: bool | None
    max_links: int
    walls: "ArrayLike | Mapping[str, ArrayLike]"
    routes: bool
    layer: Literal["after", "before", "direct", "route"]
    quantity: Literal["snr", "power", "throughput", "uplink", "margin"] | None
    storey: str | int | None
    plan: "Showable | None"
    colorbar: bool


class Display(Protocol):
    """What draws the model's values."""

    def show(self, value: object, ax: "Axes | None", **options: object) -> "Axes": ...

    def as_html(self, value: object) -> str: ...


class Showable:
    """Gives a value `show()` and a notebook display."""

    _load_display: ClassVar[Callable[[], Display]]

    def show(self, ax: "Axes | None" = None, **options: Unpack[ShowOptions]) -> "Axes":
        """Draw a top view on `ax`, or on a new figure, and return the axes."""
        return Showable._load_display().show(self, ax, **options)

    def _repr_html_(self) -> str:
        return Showable._load_display().as_html(self)


def use_display(load: Callable[[], Display]) -> None:
    """Say how to get the `Display`."""
    Showable._load_display = load
