// The zoomable map, drawn with BokehJS from the data of page_map.py. Each glyph is made once, and
// the switches only change the columns that it draws.

const MAX_NAMED = 20;
const CROWD = 40;
const MARKERS = { passive: "circle", active: "square", station: "star", bought: "star" };

const data = JSON.parse(document.getElementById("map-data").textContent);
const colors = data.colors;
const switches = document.getElementById("layers");
const view = { storey: null, cells: [], devices: [] };

const xs = (flat) => flat.filter((_, index) => index % 2 === 0);
const ys = (flat) => flat.filter((_, index) => index % 2 === 1);
const points = (flat) => ({ x: xs(flat), y: ys(flat) });
// One line with gaps draws far faster than many lines.
const segments = (flat) => points(flat.flatMap((value, index) => (index % 4 === 3 ? [value, NaN, NaN] : value)));
const outlines = (cells) => ({
  xs: cells.map((cell) => xs(cell.outline)),
  ys: cells.map((cell) => ys(cell.outline)),
});
const fields = (...names) => Object.fromEntries(names.map((name) => [name, { field: name }]));
const empty = (...names) => ({
  ...fields(...names),
  source: new Bokeh.ColumnDataSource({ data: Object.fromEntries(names.map((name) => [name, []])) }),
});
const fill = (renderer, columns) => (renderer.data_source.data = columns);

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
  const frame = plot.scatter({ ...empty("x", "y"), size: 0, alpha: 0 });
  fill(frame, points(data.bounds));
  for (const range of [plot.x_range, plot.y_range]) range.setv({ renderers: [frame], range_padding: 0 });
  return plot;
}

// From the bottom up.
function createGlyphs(plot) {
  const line = (style) => plot.line({ ...empty("x", "y"), ...style });
  const areas = (style) => plot.patches({ ...empty("xs", "ys"), fill_color: null, line_color: null, ...style });
  const hatched = (pattern, color) => areas({ hatch_pattern: pattern, hatch_color: color, hatch_scale: 12, hatch_weight: 0.7 });
  const picture = () => plot.image_url({ ...empty("url", "x", "y", "w", "h"), anchor: "top_left" });
  const centred = { text_align: "center", text_color: colors.wall };
  return {
    image: picture(),
    original: picture(),
    cellShapes: areas({}),
    cells: areas({ line_color: "white", line_alpha: 0.55, line_width: 0.7 }),
    unserved: hatched("right_diagonal_line", colors.unserved),
    uplinkLimits: hatched("dot", colors.route),
    walls: line({ line_color: colors.wall }),
    shortfalls: plot.scatter({ ...empty("x", "y"), marker: "x", size: 5, line_color: colors.short }),
    trunks: line({ line_color: colors.route }),
    lastHops: line({ line_color: colors.route, line_width: 1.1, line_dash: [4, 3] }),
    litCells: areas({ fill_color: colors.active, fill_alpha: 0.45, line_color: colors.wall }),
    litEdge: line({ line_color: "white", line_width: 6 }),
    litPath: line({ line_color: colors.station, line_width: 3 }),
    facings: plot.ray({ ...empty("x", "y", "angle", "length"), length: { field: "length", units: "screen" }, line_color: colors.wall, line_width: 2.5 }),
    devices: plot.scatter(empty("x", "y", "marker", "size", "fill_color", "line_color")),
    // The backing hides the number of another surface above or below this one.
    tiles: plot.text({ ...empty("x", "y", "text", "background_fill_color"), ...centred, text_font_size: "12px", text_baseline: "middle", border_radius: 3 }),
    names: plot.text({ ...empty("x", "y", "text"), ...centred, y_offset: -12, text_font_size: "11px", background_fill_color: "white", background_fill_alpha: 0.8, padding: 1 }),
  };
}

// A crowd gets small marks. Zooming in thins it out, and brings the tiles and then the names.
function drawDevices(plot, glyphs) {
  const within = ({ start, end }, value) => !(value < start || value > end);
  const seen = view.devices.filter(({ place: [x, y] }) => within(plot.x_range, x) && within(plot.y_range, y));
  const size = seen.length > CROWD ? 9 : 18;
  const columns = (devices, getters) => ({
    ...points(devices.flatMap((device) => device.place)),
    ...Object.fromEntries(Object.entries(getters).map(([name, get]) => [name, devices.map(get)])),
  });
  const surfaces = seen.filter((device) => device.normal && !device.away);
  fill(glyphs.devices, columns(view.devices, {
    marker: ({ kind, away }) => (away ? "diamond" : MARKERS[kind]),
    size: ({ normal, away }) => (normal || away ? size : size + 7),
    fill_color: ({ kind, away }) => colors[away ? "elsewhere" : kind],
    line_color: ({ normal, away }) => (normal || away ? colors.wall : "white"),
  }));
  fill(glyphs.facings, columns(surfaces.filter(({ normal: [x, y] }) => x || y), {
    angle: ({ normal: [x, y] }) => Math.atan2(y, x),
    length: ({ normal: [x, y] }) => 1.05 * size * Math.hypot(x, y),
  }));
  fill(glyphs.tiles, columns(seen.length > CROWD ? [] : surfaces, {
    text: ({ tiles }) => String(tiles),
    background_fill_color: ({ kind }) => colors[kind],
  }));
  fill(glyphs.names, columns(seen.length > MAX_NAMED ? [] : seen, { text: ({ label }) => label }));
  glyphs.trunks.glyph.setv(size > 9 ? { line_width: 1.8, line_alpha: 1 } : { line_width: 0.9, line_alpha: 0.6 });
}

function drawPicture(glyph, url, [left, right, bottom, top]) {
  fill(glyph, { url: [url], x: [left], y: [top], w: [right - left], h: [top - bottom] });
}

function drawStorey(glyphs, storey) {
  glyphs.original.visible = Boolean(storey.original);
  if (storey.original) drawPicture(glyphs.original, storey.original.url, storey.original.extent);
  Object.assign(view, { storey, cells: storey.cells });
  for (const name of ["cellShapes", "cells"]) fill(glyphs[name], outlines(storey.cells));
  fill(glyphs.unserved, outlines(storey.cells.filter((cell) => cell.dark)));
  fill(glyphs.uplinkLimits, outlines(storey.cells.filter((cell) => cell.limit === "uplink")));
  for (const name of ["walls", "trunks", "lastHops"]) fill(glyphs[name], segments(storey[name]));
  fill(glyphs.shortfalls, points(storey.shortfalls));
  glyphs.walls.glyph.line_width = storey.walls.length < 6000 ? 1.6 : 0.8;
}

function drawScale({ title, labels, atTarget }) {
  document.querySelectorAll(".bands i").forEach((label, index) => (label.textContent = labels[index]));
  document.querySelector(".bands").classList.toggle("aimed", atTarget);
  document.getElementById("scale-title").textContent = atTarget ? `${title}; blue meets the target` : title;
}

// Shows the cell or the device under the pointer, unless a click has pinned one. Returns a reset.
function followPointer(plot, glyphs) {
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
      if (item.path) path = [...route.path, ...item.path];
    } else if (item) {
      const stacked = view.devices.filter(({ place }) => String(place) === String(item.place));
      content = stacked.flatMap(describeDevice);
      cells = view.cells.filter((cell) => stacked.some(({ id }) => data.routes[cell.route]?.nodes.includes(id)));
    }
    panel.replaceChildren(...content);
    fill(glyphs.litCells, outlines(cells));
    for (const renderer of [glyphs.litEdge, glyphs.litPath]) fill(renderer, points(path));
  }

  const renderers = [glyphs.devices, glyphs.cellShapes];
  const hit = (state) =>
    [view.devices, view.cells].map((items, index) => items[renderers[index].data_source[state].indices[0]]).find(Boolean);
  for (const renderer of renderers) renderer.setv({ selection_glyph: null, nonselection_glyph: null });
  const onHover = { execute: () => show(pinned ?? hit("inspected") ?? shown) };
  plot.add_tools(
    new Bokeh.HoverTool({ renderers, tooltips: null, callback: onHover, visible: false }),
    new Bokeh.TapTool({ renderers, mode: "replace", visible: false }),
  );
  for (const { data_source: source } of renderers) {
    source.selected.properties.indices.change.connect(() => show((pinned = hit("selected"))));
  }
  return () => {
    for (const { data_source: source } of renderers) source.selected.indices = [];
    show((pinned = undefined));
  };
}

function followSwitches(plot, glyphs, forgetPointer) {
  const update = ({ target } = {}) => {
    const { storey: level, quantity, layer } = switches.elements;
    const storey = data.storeys[level?.value ?? 0];
    const name = quantity?.value ?? "snr";
    for (const radio of layer) radio.disabled = !(radio.value in storey.layers[name]);
    if (!(layer.value in storey.layers[name])) layer.value = "before";
    if (storey !== view.storey || target?.name === "layer") forgetPointer();
    if (storey !== view.storey) drawStorey(glyphs, storey);
    drawPicture(glyphs.image, storey.pictures[storey.layers[name][layer.value]], storey.extent);
    drawScale(data.scales[name]);

    const built = layer.value === "after" || layer.value === "route";
    for (const box of switches.querySelectorAll("[type=checkbox]")) box.disabled = !built && box.name !== "cells";
    const on = (name) => Boolean(switches.elements[name]?.checked && !switches.elements[name].disabled);
    for (const name of ["cells", "unserved", "uplinkLimits", "shortfalls"]) glyphs[name].visible = on(name);
    glyphs.trunks.visible = glyphs.lastHops.visible = on("routes");
    view.devices = storey.devices.filter(({ kind }) => on("devices") || kind === "station");
    drawDevices(plot, glyphs);
  };
  switches.addEventListener("change", update);
  update();
  let pending;
  plot.x_range.properties.start.change.connect(() => {
    clearTimeout(pending);
    pending = setTimeout(() => drawDevices(plot, glyphs), 80);
  });
}

async function drawMap() {
  const plot = createPlot();
  const glyphs = createGlyphs(plot);
  followSwitches(plot, glyphs, followPointer(plot, glyphs));
  document.getElementById("explorer").hidden = false;
  return Bokeh.Plotting.show(plot, "#map");
}

// If the map cannot be drawn, the still picture stays in its place.
window.mapView = drawMap().catch((error) => {
  document.getElementById("explorer").hidden = true;
  throw error;
});
