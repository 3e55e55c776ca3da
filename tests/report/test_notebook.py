import html

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import Links, LosGraph
from irs_sionna_plugin.model.nodes import Cell, Site
from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from tests.report.samples import AWKWARD, building, corridor, drawn


def graph_of(plan):
    sites = tuple(Site(id=s.site, position=s.position, normal=s.normal) for s in plan.surfaces)
    cells = tuple(Cell(id=c.id, polygon=c.polygon, area_m2=16) for c in plan.cells)
    links = Links([0, 1, 0, 2], [1, 2, 3, 5], [7.5, 7.6, 5, 5], [0] * 4)
    return LosGraph(plan.base_stations, sites, cells, links, notes=plan.notes)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_a_graph_draws_its_links_on_the_given_axes(ax):
    figures = pyplot.get_fignums()
    assert graph_of(corridor().plan).show(ax=ax) is ax
    assert drawn(ax, "link to a site") == [[0.5, 1], [8, 1], [8, 1], [5, 8]]
    assert drawn(ax, "link to a cell") == [[0.5, 1], [2, 2], [5, 8], [6, 6]]
    assert pyplot.get_fignums() == figures


def test_a_plan_makes_its_own_figure():
    ax = corridor().plan.show()
    pyplot.close(ax.figure)
    assert drawn(ax, "active surface (tiles)") == [[5, 8]]
    assert "not served" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_map_shows_the_chosen_layer(ax):
    plan, coverage, _ = corridor()
    coverage.show(ax=ax, layer="before", plan=plan)
    coverage.show(ax=ax, plan=plan, colorbar=False)
    before, after = (image.get_array() for image in ax.images)
    assert (before != after).any(axis=-1).mean() == pytest.approx(32 / 96, abs=0.01)
    with pytest.raises(InputError, match="choose from after, before"):
        coverage.show(ax=ax, layer="later")


def test_a_graph_without_geometry_is_a_diagram(ax, data_dir):
    graph = LosGraph.load(data_dir / "graphs" / "floor10-2.json")
    graph.show(ax=ax)
    places = drawn(ax, "base station") + drawn(ax, "candidate site") + drawn(ax, "cell")
    assert len(set(map(tuple, places))) == len(graph.nodes)


def test_a_plan_without_geometry_runs_from_left_to_right(ax):
    cells = [PlannedCell(id="c", route=["bs", "s"])]
    Plan(snr_target_db=5, surfaces=[Surface(site="s", tiles=1)], cells=cells).show(ax=ax)
    labels = ("base station", "passive surface (tiles)", "served by surfaces")
    assert [drawn(ax, label)[0][0] for label in labels] == [0, 1, 2]


@pytest.mark.filterwarnings("ignore:some names show as boxes")
def test_a_notebook_gets_facts_and_a_picture_with_names_as_text():
    plan, coverage, _ = corridor(name=AWKWARD)
    for value, fact in (
        (plan, html.escape(AWKWARD)),
        (graph_of(plan), "2 candidate sites, 4 cells, 4 links, 64 m²"),
        (coverage, "75.0% of the area meets the target"),
        (Plan(snr_target_db=5, surfaces=[]), "With no surfaces"),
    ):
        markup = value._repr_html_()
        assert fact in markup and "data:image/png" in markup
        assert markup.count("<img") == 1 and "</script" not in markup


def test_show_takes_a_storey_and_a_quantity(ax):
    plan, coverage, _ = building()
    coverage.show(ax=ax, storey=1, quantity="power", plan=plan)
    assert ax.get_title().startswith("Upper") and drawn(ax, "new station") == [[1, 3]]
    scale = ax.figure.axes[-1]
    assert scale.get_ylabel() == "Received power (dBm)"
    assert scale.get_yticklabels()[3].get_text() == "-67 target"
    lowest = plan.show(Figure().add_subplot(), walls=coverage.storey_walls)
    assert lowest.get_title().startswith("Ground") and not drawn(lowest, "new station")
    with pytest.raises(InputError, match="choose from Ground, Upper"):
        plan.show(ax, storey="Cellar")
    assert plan._repr_html_().count("<img") == coverage._repr_html_().count("<img") == 2


def test_a_graph_of_two_storeys_shows_one_with_its_candidates(ax):
    plan, coverage, _ = building()
    cells = tuple(Cell(id=c.id, polygon=c.polygon, storey=c.storey) for c in plan.cells)
    links = Links([0, 1], [2, 6], [5, 5], [0, 0])
    graph = LosGraph(plan.base_stations, (), cells, links, storey_walls=coverage.storey_walls)
    graph.show(ax, storey="Upper")
    assert drawn(ax, "link to a cell") == [[1, 3], [2, 2]] and not drawn(ax, "base station")
    assert drawn(ax, "candidate station") == [[1, 3]]
