# The public API, a name to a line. Editors and type checkers read it, and so does __init__.py.

from irs_sionna_plugin.errors import InputError as InputError
from irs_sionna_plugin.errors import IrsError as IrsError
from irs_sionna_plugin.errors import IrsWarning as IrsWarning
from irs_sionna_plugin.errors import SetupError as SetupError
from irs_sionna_plugin.model.graph import LosGraph as LosGraph
from irs_sionna_plugin.model.plan import Plan as Plan
from irs_sionna_plugin.model.plan import Surface as Surface
from irs_sionna_plugin.model.results.comparison import Comparison as Comparison
from irs_sionna_plugin.model.results.coverage import CoverageMap as CoverageMap
from irs_sionna_plugin.model.results.coverage import Validation as Validation
from irs_sionna_plugin.model.results.phases import Phases as Phases
from irs_sionna_plugin.model.results.sweep import Sweep as Sweep
from irs_sionna_plugin.model.settings import Settings as Settings
from irs_sionna_plugin.model.settings.presets import PRESETS as PRESETS
from irs_sionna_plugin.pipeline.live import PlanSolver as PlanSolver
from irs_sionna_plugin.pipeline.live import compare as compare
from irs_sionna_plugin.pipeline.live import correct as correct
from irs_sionna_plugin.pipeline.live import load_scene as load_scene
from irs_sionna_plugin.pipeline.live import validate as validate
from irs_sionna_plugin.pipeline.sweeps import sweep as sweep
from irs_sionna_plugin.planning.dispatch import optimize as optimize
from irs_sionna_plugin.planning.reference.enumeration import enumerate_tiles as enumerate_tiles
from irs_sionna_plugin.planning.reference.paper import size_tiles as size_tiles
from irs_sionna_plugin.rt.graph.solver import GraphSolver as GraphSolver
from irs_sionna_plugin.rt.scene.meshes import save_scene as save_scene
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces as PlacedSurfaces
from irs_sionna_plugin.rt.scene.placement import place as place
from irs_sionna_plugin.rt.sionna019.placement import load_ris_scene as load_ris_scene
from irs_sionna_plugin.rt.sionna019.placement import place_ris as place_ris
from irs_sionna_plugin.rt.solvers.channel import Channel as Channel
from irs_sionna_plugin.rt.solvers.channel import ChannelSolver as ChannelSolver
from irs_sionna_plugin.rt.solvers.coverage import CoverageSolver as CoverageSolver
from irs_sionna_plugin.rt.solvers.phases import compute_phases as compute_phases
from irs_sionna_plugin.studies.schemes import SCHEMES as SCHEMES
from irs_sionna_plugin.studies.tradeoff import compare_kinds as compare_kinds

__version__: str
