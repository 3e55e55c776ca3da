import json

import numpy as np
import pytest

from benchmarks.measured import DEFAULT_FILE, compare


@pytest.mark.skipif(
    not DEFAULT_FILE.is_file(), reason="the measurements are not beside this checkout"
)
def test_a_built_surface_is_predicted_from_its_data_sheet():
    measured, traced, planned = compare(json.loads(DEFAULT_FILE.read_text()))
    assert len(measured) == 18
    assert np.abs(traced - measured).mean() < 1.5 and np.abs(traced - measured).max() < 2.5
    assert np.abs(planned - traced).max() < 1
