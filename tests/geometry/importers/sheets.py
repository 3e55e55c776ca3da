"""Floor plans as an architect prints them: a small PDF writer, and a furnished office."""

from dataclasses import dataclass

import numpy as np
import pypdfium2
import shapely


class Sheet:
    """One page, drawn in the building's metres. Line weights are mm on paper."""

    def __init__(self, size_m, scale=100):
        self.zoom = 72 / 0.0254 / scale
        self.size_pt, self.parts, self.layers = np.multiply(size_m, self.zoom), [], []

    def _add(self, lines, paint, colour="000000", weight=0.18, layer=None, dashed=False):
        rgb = " ".join(f"{part / 255:.3f}" for part in bytes.fromhex(colour))
        text = f"q {rgb} RG {rgb} rg {weight * 72 / 25.4:.3f} w 2 J {'[9 4] 0 d' * dashed} "
        for line in lines:
            for index, (x, y) in enumerate(shapely.get_coordinates(line) * self.zoom):
                text += f"{x:.3f} {y:.3f} {'l' if index else 'm'} "
        text += f"{paint} Q"
        if layer:
            self.layers += [layer] * (layer not in self.layers)
            text = f"/OC /L{self.layers.index(layer)} BDC {text} EMC"
        self.parts.append(text)

    def line(self, *points, **style):
        self._add([shapely.LineString(points)], "S", **style)

    def outline(self, shape, **style):
        self._add(shapely.get_rings(shapely.get_parts(shape)), "S", **style)

    def fill(self, shape, **style):
        self._add(shapely.get_rings(shapely.get_parts(shape)), "f*", **style)

    def text(self, words, x, y, height_m=0.3):
        size, x, y = np.multiply((height_m, x, y), self.zoom)
        self.parts.append(f"BT /F {size:.2f} Tf {x:.2f} {y:.2f} Td ({words}) Tj ET")

    def picture(self, metres_per_pixel):
        page = pypdfium2.PdfDocument(pdf([self]))[0]
        return page.render(scale=1 / (metres_per_pixel * self.zoom)).to_pil()

    def save(self, path, **options):
        path.write_bytes(pdf([self], **options))
        return path


def pdf(sheets, shrink=1.0, turned=False, trailer=""):
    """The file of some pages. `shrink` reduces the print, and `turned` stores it on its side."""
    objects = ["", "", "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>"]
    pages, groups = [], []

    def add(text):
        objects.append(text)
        return f"{len(objects)} 0 R"

    for sheet in sheets:
        layers = [add(f"<< /Type /OCG /Name ({name}) >>") for name in sheet.layers]
        groups += layers
        width, height = sheet.size_pt * shrink
        start = f"0 1 -1 0 {height} 0 cm " * turned + f"{shrink} 0 0 {shrink} 0 0 cm\n"
        content = start + "\n".join(sheet.parts)
        stream = add(f"<< /Length {len(content)} >>\nstream\n{content}\nendstream")
        box = f"{height} {width}] /Rotate 90" if turned else f"{width} {height}]"
        names = " ".join(f"/L{number} {layer}" for number, layer in enumerate(layers))
        resources = f"<< /Font << /F 3 0 R >> /Properties << {names} >> >>"
        entries = f"/MediaBox [0 0 {box} /Contents {stream} /Resources {resources}"
        pages.append(add(f"<< /Type /Page /Parent 2 0 R {entries} >>"))
    shown = f"/OCProperties << /OCGs [{' '.join(groups)}] /D << >> >>"
    objects[0] = f"<< /Type /Catalog /Pages 2 0 R {shown} >>"
    objects[1] = f"<< /Type /Pages /Count {len(pages)} /Kids [{' '.join(pages)}] >>"
    text, table = "%PDF-1.5\n", "0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        table += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{body}\nendobj\n"
    count = len(objects) + 1
    end = f"xref\n0 {count}\n{table}trailer\n<< /Size {count} /Root 1 0 R {trailer} >>\n"
    return f"{text}{end}startxref\n{len(text)}\n%%EOF\n".encode("latin-1")


NAMES = ("Kitchen", "Office", "Meeting", "Store", "Library")


@dataclass
class Office:
    """Rooms along a corridor, each with a door, a window, a name and a desk."""

    widths: tuple = (3.4, 4.0, 3.2)
    depth: float = 4.2
    outer: float = 0.3
    inner: float = 0.12
    corner: tuple = (4.0, 4.0)
    turn: float = 0.0

    @classmethod
    def random(cls, seed):
        rng = np.random.default_rng(seed)
        widths = tuple(rng.uniform(2.8, 5, rng.integers(3, 6)))
        sizes = rng.uniform((3.5, 0.2, 0.09), (6, 0.45, 0.2))
        return cls(widths, *sizes, corner=(7, 4), turn=rng.choice([0, rng.uniform(0, 0.45)]))

    def __post_init__(self):
        self.starts = np.cumsum([0, *np.add(self.widths, self.inner)])
        self.length, self.top = self.starts[-1] - self.inner, self.depth + self.inner + 1.8
        spans = list(zip(self.starts, self.widths, strict=False))
        self.rooms = [shapely.box(x, 0, x + width, self.depth) for x, width in spans]
        corridor = shapely.box(0, self.depth + self.inner, self.length, self.top)
        y0, y1 = self.depth, self.depth + self.inner
        self.doors = [shapely.box(x + 0.4, y0, x + 1.3, y1) for x, _ in spans]
        self.windows = [shapely.box(x + 0.8, -self.outer, x + 2.2, 0) for x, _ in spans]
        self.shell = shapely.box(0, 0, self.length, self.top).buffer(self.outer, join_style="mitre")
        self.inside = shapely.union_all([*self.rooms, corridor, *self.doors])
        self.walls = self.shell - shapely.union_all([self.inside, *self.windows])

    def placed(self, shape):
        turned = shapely.affinity.rotate(shape, self.turn, (0, 0), use_radians=True)
        return shapely.affinity.translate(turned, *self.corner)

    @property
    def floor(self):
        return self.placed(self.inside)

    def sheet(self, style="filled", **options):
        """The plan within a frame, over a title block."""
        size = np.add(self.placed(self.shell).bounds[2:], 4)
        sheet = Sheet(size)
        self.draw(sheet, style, **options)
        sheet.outline(shapely.box(0.4, 0.4, *size - 0.4), weight=0.7)
        sheet.outline(shapely.box(size[0] - 7, 0.4, size[0] - 0.4, 1.6), weight=0.7)
        sheet.text("Ground floor   Scale 1:100   11:45", size[0] - 6.7, 0.9)
        return sheet

    def draw(self, sheet, style="filled", layers=False):
        def line(*points, layer, **pen):
            points = self.placed(shapely.LineString(points)).coords
            sheet.line(*points, layer=layer if layers else None, **pen)

        core = shapely.box(0, 0, self.length, self.top)
        parts = {
            "A-WALL-BRICK": self.walls - core,
            "A-WALL-DRYWALL": self.walls & core.buffer(-0.001),
        }
        for number, (name, part) in enumerate(parts.items() if layers else [(None, self.walls)]):
            sheet.outline(
                self.placed(part), weight=0.25, layer=name, colour=("000000", "aa0000")[number]
            )
        if style in ("filled", "grey", "mixed"):
            solid = self.walls - core if style == "mixed" else self.walls
            sheet.fill(self.placed(solid), colour="909090" if style == "grey" else "000000")
        for x in np.arange(-self.top - 1, self.length + 1, 0.15) if style == "hatched" else ():
            slash = shapely.LineString([(x, -1), (x + self.top + 2, self.top + 1)]) & self.walls
            for piece in shapely.get_parts(slash) if slash.length else ():
                line(*piece.coords, layer="A-WALL-PATT", weight=0.1)
        for x, width, name in zip(self.starts, self.widths, NAMES, strict=False):
            turns = np.linspace(0, np.pi / 2, 20)
            arc = np.column_stack([x + 0.4 + 0.9 * np.cos(turns), self.depth - 0.9 * np.sin(turns)])
            line(*arc, (x + 0.4, self.depth), layer="A-DOOR")
            for y in np.linspace(-self.outer, 0, 3):
                line((x + 0.8, y), (x + 2.2, y), layer="A-GLAZ")
            desk = shapely.box(x + width - 1.6, 0.6, x + width, 1.4)
            for piece in desk, shapely.Point(x + width - 0.9, 1.75).buffer(0.25):
                line(*piece.exterior.coords, layer="A-FURN")
            for words, y in (name, 2.5), (f"{width * self.depth:.1f} m2", 2.1):
                sheet.text(words, *self.placed(shapely.Point(x + 0.5, y)).coords[0])
            line((x, -2), (x, -0.4), layer="A-ANNO-DIMS")
            line((x + 2.5, -1), (x + 2.5, self.top + 1.5), layer="S-GRID", dashed=True)
        line((self.length, -2), (self.length, -0.4), layer="A-ANNO-DIMS")
        for y in -1.3, -1.7:
            line((-0.3, y), (self.length + 0.3, y), layer="A-ANNO-DIMS")
