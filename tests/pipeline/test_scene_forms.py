import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.geometry.importers import import_scene
from tests.geometry.exports import FORMS, export

pytestmark = pytest.mark.slow
STATION = np.array([1.5, 6.5, 2.2])


def planned(source, station):
    scene = irs.load_scene(source, base_stations=[station.tolist()])
    return irs.PlanSolver(method="fast")(scene)


@pytest.fixture(scope="module")
def original():
    return planned("office", STATION)


@pytest.mark.parametrize("name", FORMS)
def test_each_form_of_the_office_gives_the_same_area_and_cost(name, original, tmp_path):
    in_file, in_scene = FORMS[name]
    path = export(import_scene("office", irs.Settings()).objects, tmp_path / name, in_file)
    result = planned(path, in_scene(STATION))
    print(name, result.graph.area_m2, result.plan.cost, original.plan.cost)
    assert result.validation.passed
    assert result.graph.area_m2 == pytest.approx(original.graph.area_m2, rel=0.01)
    assert result.plan.cost == pytest.approx(original.plan.cost, rel=0.1)
