// The zoomable map, drawn with BokehJS from the data of page_map.py.

const MAX_NAMED_NODES = 20;
const MAX_LARGE_MARKERS = 40;

const data = JSON.parse(document.getElementById("map-data").textContent);
const colors = data.colors;
const places = new Map([...data.stations, ...data.surfaces].map((node) => [node.id, node.place]));

const xs = (flat) => flat.filter((_, index) => index % 2 === 0);
const ys = (flat) => flat.filter((_, index) => index % 2 === 1);
const columns = (values) => new Bokeh.ColumnDataSource({ data: values });
const points = (flat) => ({ x: xs(flat), y: ys(flat) });
const outlines = (cells) => ({
  xs: cells.map((cell) => xs(cell.outline)),
  ys: cells.map((cell) => ys(cell.outline)),
});
const field = (name) => ({ field: name });
const XY = { x: field("x"), y: field("y") };
const OUTLINES = { xs: field("xs"), ys: field("ys") };

// One line with gaps draws far faster than many lines.
function drawSegments(plot, flat, style) {
  const gapped = flat.flatMap((value, index) => (index % 4 === 3 ? [value, NaN, NaN] : value));
  return plot.line({ ...XY, source: columns(points(gapped)), ...style });
}

function createPlot() {
  const wheel = new Bokeh.WheelZoomTool({ zoom_on_axis: false });
  const plot = Bokeh.Plotting.figure({
    tools: ["pan", wheel, "zoom_in", "zoom_out", "reset"],
    toolbar_location: "above",
    sizing_mode: "stretch_both",
    match_aspect: true,
    background_fill_color: colors.backdrop,
    x_axis_label: "x (m)",
    y_axis_label: "y (m)",
  });
  plot.toolbar.setv({ logo: null, active_scroll: wheel });
  for (const axis of [...plot.xaxes, ...plot.yaxes]) {
    axis.axis_label_text_font_style = "normal";
    axis.formatter.use_scientific = false;
  }
  for (const grid of [...plot.xgrids, ...plot.ygrids]) grid.visible = false;
  const frame = plot.scatter({ ...XY, source: columns(points(data.bounds)), size: 0, alpha: 0 });
  for (const range of [plot.x_range, plot.y_range]) range.setv({ renderers: [frame], range_padding: 0 });
  return plot;
}

function drawSnr(plot) {
  const [left, right, bottom, top] = data.extent;
  const box = { x: left, y: top, w: right - left, h: top - bottom, anchor: "top_left" };
  const draw = (url) => plot.image_url({ url: field("url"), source: columns({ url: [url] }), ...box });
  return Object.fromEntries(Object.entries(data.images).map(([name, url]) => [name, draw(url)]));
}

function drawNames(plot, nodes, gap) {
  const source = columns({
    ...points(nodes.flatMap((node) => node.place)),
    text: nodes.map((node) => node.label),
  });
  return plot.text({
    ...XY,
    source,
    text: field("text"),
    y_offset: -gap,
    text_align: "center",
    text_font_size: "11px",
    text_color: colors.wall,
    background_fill_color: "white",
    background_fill_alpha: 0.8,
    padding: 1,
  });
}

// The markers come first in what is returned.
function drawSurfaces(plot) {
  const surfaces = data.surfaces;
  const size = surfaces.length <= MAX_LARGE_MARKERS ? 18 : 12;
  const source = columns({
    ...points(surfaces.flatMap((surface) => surface.place)),
    marker: surfaces.map((surface) => (surface.kind === "active" ? "square" : "circle")),
    color: surfaces.map((surface) => colors[surface.kind]),
    tiles: surfaces.map((surface) => String(surface.tiles)),
    angle: surfaces.map(({ normal: [x, y] }) => Math.atan2(y, x)),
    length: surfaces.map(({ normal: [x, y] }) => 1.05 * size * Math.hypot(x, y)),
  });
  const common = { ...XY, source };
  const length = { field: "length", units: "screen" };
  const facings = plot.ray({ ...common, angle: field("angle"), length, line_color: colors.wall, line_width: 3 });
  const style = { marker: field("marker"), fill_color: field("color"), line_color: colors.wall };
  const markers = plot.scatter({ ...common, size, ...style });
  const font = { text_font_size: `${0.68 * size}px`, text_align: "center", text_baseline: "middle" };
  // The backing hides the number of another surface above or below this one.
  const backing = { background_fill_color: field("color"), border_radius: 3 };
  const tiles = plot.text({ ...common, text: field("tiles"), text_color: colors.wall, ...font, ...backing });
  const names = drawNames(plot, surfaces.length <= MAX_NAMED_NODES ? surfaces : [], 0.7 * size);
  return [markers, facings, tiles, names];
}

function drawStations(plot) {
  const source = columns(points(data.stations.flatMap((station) => station.place)));
  plot.scatter({ ...XY, source, marker: "star", size: 24, fill_color: colors.station, line_color: "white" });
  if (data.stations.length > 1) drawNames(plot, data.stations, 13);
}

// Shows the cell or the surface under the pointer, unless a click has pinned one.
function followPointer(plot, cellShapes, markers, lit) {
  const panel = document.getElementById("details");
  const hint = [...panel.children];
  let shown, pinned;

  function show(item) {
    if (item === shown) return;
    shown = item;
    let [content, cells, path] = [hint, [], []];
    if (item?.outline) {
      const route = data.routes[item.route];
      [content, cells] = [describeCell(item, route), [item]];
      if (route && !item.byBaseline) path = [...route.nodes.flatMap((id) => places.get(id) ?? []), ...item.middle];
    } else if (item) {
      const stacked = data.surfaces.filter(({ place }) => String(place) === String(item.place));
      content = stacked.flatMap(describeSurface);
      cells = data.cells.filter((cell) => stacked.some(({ id }) => data.routes[cell.route]?.nodes.includes(id)));
    }
    panel.replaceChildren(...content);
    lit.cells.data = outlines(cells);
    lit.path.data = points(path);
  }

  const targets = [[markers, data.surfaces], [cellShapes, data.cells]];
  const hit = (state) =>
    targets.map(([{ visible, data_source }, items]) => visible && items[data_source[state].indices[0]]).find(Boolean);
  const renderers = [markers, cellShapes];
  for (const renderer of renderers) renderer.setv({ selection_glyph: null, nonselection_glyph: null });
  const onHover = { execute: () => show(pinned ?? hit("inspected") ?? shown) };
  plot.add_tools(
    new Bokeh.HoverTool({ renderers, tooltips: null, callback: onHover, visible: false }),
    new Bokeh.TapTool({ renderers, mode: "replace", visible: false }),
  );
  for (const { data_source: source } of renderers) {
    source.selected.properties.indices.change.connect(() => {
      pinned = hit("selected");
      show(pinned);
    });
  }
}

function followSwitches(images, layers) {
  const form = document.getElementById("layers");
  const update = () => {
    const snr = form.elements.snr.value;
    const built = snr === "after" || snr === "route";
    for (const [name, image] of Object.entries(images)) image.visible = name === snr;
    for (const [name, renderers] of Object.entries(layers)) {
      const box = form.elements[name];
      if (box) box.disabled = !built && name !== "cells";
      for (const renderer of renderers) renderer.visible = Boolean(box?.checked && !box.disabled);
    }
  };
  form.addEventListener("change", update);
  update();
}

async function drawMap() {
  const plot = createPlot();
  const images = drawSnr(plot);
  const layers = {};
  const cells = columns(outlines(data.cells));
  const unfilled = { ...OUTLINES, fill_color: null };
  const cellShapes = plot.patches({ ...unfilled, source: cells, line_color: null });
  layers.cells = [plot.patches({ ...unfilled, source: columns(cells.data), line_color: "white", line_alpha: 0.55, line_width: 0.7 })];
  const unserved = columns(outlines(data.cells.filter((cell) => cell.reason)));
  const hatch = { hatch_pattern: "right_diagonal_line", hatch_color: colors.unserved, hatch_scale: 12, hatch_weight: 0.7 };
  layers.unserved = [plot.patches({ ...unfilled, source: unserved, line_color: null, ...hatch })];
  drawSegments(plot, data.walls, { line_color: colors.wall, line_width: data.walls.length < 6000 ? 1.6 : 0.8 });
  const short = { source: columns(points(data.shortfalls)), marker: "x", size: 5, line_color: colors.short };
  layers.shortfalls = [plot.scatter({ ...XY, ...short })];
  const width = data.surfaces.length <= MAX_LARGE_MARKERS ? 1.8 : 1;
  layers.routes = [
    drawSegments(plot, data.trunks, { line_color: colors.route, line_width: width }),
    drawSegments(plot, data.lastHops, { line_color: colors.route, line_width: 0.6 * width, line_dash: [4, 3] }),
  ];
  const lit = { cells: columns(outlines([])), path: columns(points([])) };
  plot.patches({ ...OUTLINES, source: lit.cells, fill_color: colors.active, fill_alpha: 0.45, line_color: colors.wall });
  plot.line({ ...XY, source: lit.path, line_color: "white", line_width: 6 });
  plot.line({ ...XY, source: lit.path, line_color: colors.station, line_width: 3 });
  layers.surfaces = drawSurfaces(plot);
  drawStations(plot);
  followPointer(plot, cellShapes, layers.surfaces[0], lit);
  followSwitches(images, layers);
  document.getElementById("explorer").hidden = false;
  return Bokeh.Plotting.show(plot, "#map");
}

// If the map cannot be drawn, the still picture stays in its place.
window.mapView = drawMap().catch((error) => {
  document.getElementById("explorer").hidden = true;
  throw error;
});
