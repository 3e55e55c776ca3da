import signal
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

import irs_sionna_plugin  # noqa: F401  (chooses LLVM before any test imports Sionna)

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_as_in_a_terminal():
    """A shell starts its background jobs with that signal ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data_dir():
    return ROOT / "tests" / "data"


@pytest.fixture(scope="session")
def shared_scenes():
    """Third-party scenes, which cannot be shipped with the project."""
    folder = ROOT.parent / "shared" / "scenes"
    if not folder.is_dir():
        pytest.skip("the third-party scenes are not beside this checkout")
    return folder
