"""IFC models written with ifcopenshell's authoring API."""

import ifcopenshell.api as api
import numpy as np

from tests.geometry.buildings import ring

UNITS = {"m": "METERS", "cm": "CENTIMETERS", "mm": "MILLIMETERS", "in": "INCHES", "ft": "FEET"}


class Model:
    """A building to which boxes are added. Lengths are given in metres, whatever its `unit`."""

    def __init__(self, unit="mm", schema="IFC4", zero_m=0.0, placement=None):
        self.file = api.run("project.create_file", version=schema)
        if schema == "IFC2X3":  # its entities need an owner
            person, firm = self.run("owner.add_person"), self.run("owner.add_organisation")
            self.run("owner.add_person_and_organisation", person=person, organisation=firm)
            self.run("owner.add_application", application_developer=firm)
        self.project = self.run("root.create_entity", ifc_class="IfcProject")
        self.run("unit.assign_unit", length={"is_metric": "m" in unit, "raw": UNITS[unit]})
        self.root = self.run("context.add_context", context_type="Model")
        self.placement, self._contexts = np.eye(4) if placement is None else placement, {}
        self.building = self.product("IfcBuilding", "building", (0, 0, zero_m))
        self.run("aggregate.assign_object", products=[self.building], relating_object=self.project)

    def run(self, action, **arguments):
        return api.run(action, self.file, **arguments)

    def product(self, kind, name, corner):
        product = self.run("root.create_entity", ifc_class=kind, name=name)
        matrix = np.eye(4)
        matrix[:3, 3] = corner
        self.run("geometry.edit_object_placement", product=product, matrix=self.placement @ matrix)
        return product

    def show(self, product, size, identifier="Body"):
        if identifier not in self._contexts:
            view = {"context_identifier": identifier, "target_view": "MODEL_VIEW"}
            self._contexts[identifier] = self.run(
                "context.add_context", context_type="Model", parent=self.root, **view
            )
        sides = dict(zip(("length", "thickness", "height"), map(float, size), strict=True))
        context = self._contexts[identifier]
        shape = self.run("geometry.add_wall_representation", context=context, **sides)
        self.run("geometry.assign_representation", product=product, representation=shape)

    def solid(self, kind, name, low, high):
        product = self.product(kind, name, low)
        self.show(product, np.subtract(high, low))
        return product

    def storey(self, name, placed_m, elevation=None, elements=()):
        storey = self.product("IfcBuildingStorey", name, (0, 0, placed_m))
        storey.Elevation = elevation
        self.run("aggregate.assign_object", products=[storey], relating_object=self.building)
        self.run("spatial.assign_container", products=list(elements), relating_structure=storey)

    def boxes(self, parts, kind="IfcWall"):
        return [self.solid(kind, p.name, p.vertices.min(0), p.vertices.max(0)) for p in parts]

    def room(self, z=0.0, kind="IfcWall"):
        """The walls around 12 m × 8 m."""
        return self.boxes(ring(0, 0, 12, 8, z0=z, z1=z + 3), kind)

    def material(self, name, category=None):
        return self.run("material.add_material", name=name, category=category)

    def make_of(self, products, material):
        self.run(
            "material.assign_material", products=products, type=material.is_a(), material=material
        )

    def save(self, path):
        self.file.write(str(path))
        return path
