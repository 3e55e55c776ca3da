"""Derive the line-of-sight graph of a scene, and explore it with NetworkX."""

import networkx
from matplotlib.figure import Figure

import irs_sionna_plugin as irs

scene = irs.load_scene("warehouse")  # comes with its base station
graph = irs.GraphSolver(cell_size_m=3)(scene)
print(graph)

network = graph.to_networkx()
hops = networkx.single_source_shortest_path_length(network, graph.base_stations[0].id)
for surfaces in range(4):
    area_m2 = sum(cell.area_m2 for cell in graph.cells if hops.get(cell.id) == surfaces + 1)
    print(f"{area_m2 / graph.area_m2:6.1%} of the floor is in sight after {surfaces} surfaces")

graph.save("irs-out/graph.json")
graph.save_graphml("irs-out/graph.graphml")
figure = Figure(figsize=(9, 6), layout="constrained")
graph.show(ax=figure.add_subplot())
figure.savefig("irs-out/graph.png")
