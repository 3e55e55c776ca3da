import pytest

from irs_sionna_plugin.geometry.importers import import_scene
from irs_sionna_plugin.model.settings import Settings


@pytest.fixture
def read():
    return lambda source, **settings: import_scene(source, Settings(**settings))


@pytest.fixture(scope="session")
def office():
    return import_scene("office", Settings())
