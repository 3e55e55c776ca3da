import warnings

import pytest
import shapely

from irs_sionna_plugin.cli.console import reporting
from irs_sionna_plugin.errors import warn
from irs_sionna_plugin.geometry.shapes import grow


@pytest.mark.filterwarnings("error")
def test_an_edge_of_almost_no_length_is_offset_without_a_warning():
    corner, slip = (0.125, 0.125), (0.125 - 2**-55, 0.125 - 2**-55)
    room = shapely.Polygon([(-5, -5), (5, -5), (5, 0.125), corner, slip, (0.125, 5), (-5, 5)])
    assert grow(room, -0.65).area == pytest.approx(8.7**2 - 4.875**2, abs=1e-6)


def test_the_command_line_shows_our_warnings_and_no_librarys(capsys, recwarn, monkeypatch):
    monkeypatch.setattr("sys.warnoptions", [])
    with reporting():
        warnings.warn("divide by zero encountered in buffer", RuntimeWarning, stacklevel=1)
        warn("Something is guessed.")
    assert capsys.readouterr().err.strip() == "warning: Something is guessed." and not recwarn
