"""Lets graphs, plans and maps draw themselves, without loading matplotlib until they do."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Showable:
    """Gives a value `show()` and a notebook display."""

    def show(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw a top view on `ax`, or on a new figure, and return the axes."""
        from irs_sionna_plugin.report.figures.notebook import show

        return show(self, ax, **options)

    def _repr_html_(self) -> str:
        from irs_sionna_plugin.report.figures.notebook import as_html

        return as_html(self)
