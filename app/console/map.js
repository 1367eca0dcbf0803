// A slice along two features as a map. Each view asks for cells of its own.

import { get, path, post } from "./api.js";
import { areaTool } from "./areas.js";
import { byColumns, cellAt, cellsIn, planeOf } from "./cells.js";
import { el, fill } from "./dom.js";
import { exportForm } from "./export.js";
import { along, count } from "./format.js";
import { hillshade, layerOf, picture } from "./layers.js";
import { legend } from "./legend.js";
import { cellsOverlay, coastOverlays, rowOverlays, slabOverlays } from "./overlays.js";
import { bodyOf, extended, gridAxes, heldFeatures, keyOf } from "./question.js";
import { readings } from "./readout.js";
import { rowsNear, sharesScale } from "./slice.js";
import { L, viewport } from "./viewport.js";

/** `load(slice)` draws the slice, and gives the call behind it. `onchange` asks for that to be done again. */
export function mapView(context, axes, switches, onchange) {
  const { version, sample, settings } = context;
  const plane = planeOf(axes, context.site, version);
  const { x, y, site } = plane;
  const port = viewport(plane, settings.view, onchange);
  const overlays = L.layerGroup().addTo(port.map);
  const side = legend(settings, plane, version, switches, onchange);
  const [readout, note] = [el("output.readout"), el("p.muted.small")];
  const areas = site && areaTool(context, plane, port);
  const exporting = site && exportForm(context, plane, port, areas);
  const model = path`models/${version.model_id}`;
  const [askGrid, askDraw] = ["grid", "simulate"].map((route) =>
    remembered((question) => post(`${model}/${route}`, bodyOf(question))));
  const askSurroundings = remembered(({ fields }) =>
    get(`console/${model}/versions/${version.version}/surroundings?${new URLSearchParams(fields)}`));
  let [shown, pointed] = [null, null];

  async function load(slice) {
    if (!port.isReady()) return null;
    const [visible, size] = [port.visible(), port.map.getSize()];
    const [cells, asked] = [cellsIn(plane, visible, [size.x, size.y]), { ...settings }];
    const held = heldFeatures(slice, version, Boolean(site));
    settings.view = port.chosenView();
    areas?.follow(held);
    if (!cells) return null;
    const nodes = extended(held, { axes: gridAxes([x, cells.across], [y, cells.up]) });
    const question = extended(nodes, {
      ...(asked.layer === "chance" && { threshold: asked.threshold }),
      ...(!asked.noise && { include_noise: false }),
      ...(asked.slabs && { details: true }),
    });
    const drawing = asked.layer === "draw" &&
      extended(nodes, { draws: 1, seed: asked.seed, include_noise: asked.noise });
    const [grid, drawn, around] = await Promise.all([
      askGrid(question),
      drawing && askDraw(drawing),
      askSurroundings({ fields: viewing(plane, cells, visible), files: {} }),
    ]);
    const lists = {
      mean: grid.mean, sd: grid.variance.map((variance) => variance && Math.sqrt(variance)),
      chance: grid.exceedance, draw: drawn.draws?.[0], slab: grid.slab,
    };
    const isAcrossFirst = Object.keys(grid.axes)[0] === x.label;
    const values = Object.entries(lists).map(([name, list]) => [name, byColumns(list, cells, isAcrossFirst)]);
    const reach = asked.reach ?? around.reach;
    shown = { cells, visible, values: Object.fromEntries(values), distance: around.distance, reach };
    draw(slice, asked, around);
    exporting?.follow(held, reach);
    const address = `${model}/${drawing ? "simulate" : "grid"}`;
    return { address, question: drawing || question, warnings: grid.warnings };
  }

  function draw(slice, asked, around) {
    const { cells, values, distance, reach } = shown;
    const isNear = (cell) => distance[cell] <= reach;
    const layer = layerOf(asked, version, values, isNear);
    const light = asked.layer === "hillshade" ? hillshade(cells, values.mean, isNear) : null;
    const rows = asked.data ? dots(slice, layer) : [];
    overlays.clearLayers();
    [
      cellsOverlay(cells, picture(cells, layer, (cell) => distance[cell] / reach, light)),
      rowOverlays(rows, cells.columns * cells.rows * 9),
      coastOverlays(around.coastline),
      values.slab ? slabOverlays(cells, values.slab) : [],
    ].flat().forEach((overlay) => overlays.addLayer(overlay));
    side.show(layer, around.reach);
    const isSample = sample.y.length < version.data.rows;
    fill(note,
      site && (site.crs ? `${site.crs_name}${/^\w+:\w+$/.test(site.crs) ? ` (${site.crs})` : ""}. `
        : "The model has no CRS. "),
      around.coastline.length > 0 && "Coastline: Natural Earth, 1:10 million. ",
      asked.data && isSample && `Dots are from a sample of ${count(sample.y.length, "row")}.`);
    point(pointed);
  }

  /** The rows in view. A map of the place shows them all, but colours only those near the slice. */
  function dots(slice, { scale, showsTarget }) {
    const [west, south, east, north] = shown.visible;
    const near = new Set(rowsNear(slice, sample));
    const turn = (longitude) =>
      (version.options.geographic && site ? 360 * Math.round(((west + east) / 2 - longitude) / 360) : 0);
    const isComparable = (row) => showsTarget && sharesScale(version) &&
      (near.has(row) || slice.held.every((own) => own.raster));
    return sample.X
      .map((point, row) => ({ row, place: [point[x.column] + turn(point[x.column]), point[y.column]] }))
      .filter(({ row, place: [across, up] }) =>
        (site || near.has(row)) && across >= west && across <= east && up >= south && up <= north)
      .map(({ row, place }) => ({ place, colour: isComparable(row) && scale.of(sample.y[row]) }));
  }

  function point(at) {
    pointed = at;
    if (!at || !shown) return fill(readout, el("span.muted", "Point at the map, or tap it, to read its values."));
    const [west, south, east, north] = shown.visible;
    const cell = cellAt(shown.cells, [at.lng, at.lat]);
    const place = [[x.label, along({ ...x, low: west, high: east }, at.lng)],
      [y.label, along({ ...y, low: south, high: north }, at.lat)]];
    fill(readout,
      readings(place, Object.fromEntries(Object.entries(shown.values).map(([name, list]) => [name, list?.[cell]]))),
      shown.distance[cell] > shown.reach && el("span.problem", "far from the data"));
  }

  port.map.on("mousemove click", ({ latlng }) => point(latlng));
  port.map.on("moveend keyup", () => port.surface.matches(":focus-visible") && point(port.map.getCenter()));
  point(null);
  const node = el("div.stack",
    el("div.mapped", el("div", port.node, el("div.row.spread.caption", readout, note)),
      el("div.stack", side.node, areas?.controls)),
    areas?.results, exporting?.node);
  return { node, load, close: () => port.map.remove() };
}

const viewing = ({ x, y }, { across, up, columns, rows }, visible) => [
  ...Object.entries({ across: x.label, up: y.label, columns, rows }),
  ...[across.first, up.first, across.last, up.last].map((node) => ["nodes", node]),
  ...visible.map((edge) => ["bounds", edge]),
];

/** Asks a question, unless it is the one that was answered last. */
function remembered(ask) {
  let last = {};
  return async (question) => {
    const key = keyOf(question);
    if (last.key !== key) last = { key, reply: await ask(question) };
    return last.reply;
  };
}
