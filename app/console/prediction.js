// A version's predictions over a slice, and the call that gives them.

import { curl, download, path, post } from "./api.js";
import { sliceControls } from "./controls.js";
import { cursor } from "./cursor.js";
import { action, button, checkbox, el, failure, fill } from "./dom.js";
import { along, count, number } from "./format.js";
import { BAND, curveScene, mapScene } from "./maps.js";
import { remember } from "./place.js";
import { figure, plot } from "./plot.js";
import { gridRequest, nodeIndex, openSlice, rowsNear, snapshot } from "./slice.js";

export function predictionCard(version, sample, place, signal) {
  const address = path`models/${version.model_id}/grid`;
  const slice = openSlice(version, sample, place);
  const layers = { data: true, slabs: true, noise: place.get("noise") !== "false" };
  let [shown, loading, stale] = [null, false, false];

  const map = (kind) => () => shown?.view.y && mapScene(kind, shown, version, sample, layers);
  const plots = [
    plot("Map of the mean", map("mean")),
    plot("Map of the standard deviation", map("deviation")),
    plot("Curve of the mean", () => shown && !shown.view.y && curveScene(shown, version, sample, layers)),
  ];
  const maps = el("div.pair", figure(`Mean of ${version.target}`, plots[0]), figure("Standard deviation", plots[1]));
  const curve = figure(`Mean of ${version.target}`, plots[2], [["mean", "blue"], ["95% interval", "band"]]);
  const pictures = el("div.pictures", el("p.muted", "Predicting…"));
  const [readout, note, outlet] = [el("output.readout"), el("p.muted.small"), el("div")];
  const pointer = cursor(plots, () => shown?.view, (node) => fill(readout, node ? valuesAt(shown, ...node)
    : el("span.muted", "Point at the picture, or focus it and use the arrow keys, to read its values.")));
  const call = callBox(address, version, outlet);

  function draw() {
    for (const each of plots) each.draw();
    pointer.refresh();
  }

  /** One request at a time; changes made meanwhile are answered by one more. */
  async function load() {
    stale = loading;
    if (loading || signal.aborted) return;
    pictures.ariaBusy = loading = true;
    const view = snapshot(slice);
    const request = {
      ...gridRequest(view, version),
      ...(!view.y && { quantiles: BAND }),
      ...(!layers.noise && { include_noise: false }),
      details: true,
    };
    try {
      const grid = await post(address, request);
      shown = { view, grid, index: nodeIndex(view, request), rows: rowsNear(view, sample) };
      const picture = view.y ? maps : curve;
      if (!picture.parentNode) fill(pictures, picture);
      fill(outlet);
      fill(note, describeLayers(shown, version, sample));
      call.show(request);
      draw();
    } catch (error) {
      if (!shown) fill(pictures);
      fill(outlet, failure(error.message), button("Try again", load));
    }
    pictures.ariaBusy = loading = false;
    if (stale) load();
    else if (!signal.aborted) remember(placeOf(view, version, layers));
  }

  const controls = sliceControls(slice, load);
  const toggle = (label, layer, then) => checkbox(label, layers[layer], (on) => {
    layers[layer] = on;
    then();
  });
  load();
  return el("section.card", { ariaLabel: "Prediction" },
    el("div.row.spread", el("h2", "Prediction"),
      el("div.row.toolbar", controls.axes, toggle("Data", "data", draw), toggle("Slab boundaries", "slabs", draw),
        toggle("Include noise", "noise", load))),
    controls.sliders, pictures, el("div.row.spread", readout, note), outlet, call.node);
}

function placeOf({ x, y, held }, version, layers) {
  return {
    model: version.model_id, version: version.version, x: x.label, y: y?.label ?? "",
    ...Object.fromEntries(held.map(({ label, value }) => [`at.${label}`, value])),
    ...(!layers.noise && { noise: false }),
  };
}

function valuesAt({ view, grid, index }, column, row) {
  const node = index(column, row);
  const deviation = Math.sqrt(grid.variance[node]);
  const coordinate = (axis, step) => [axis.label, along(axis, grid.axes[axis.label][step])];
  const meanDigits = Math.min(12, Math.max(4, 2 + Math.ceil(Math.log10(Math.abs(grid.mean[node]) / deviation)) || 4));
  return [
    coordinate(view.x, column),
    ...(view.y ? [coordinate(view.y, row)] : []),
    ["mean", number(grid.mean[node], meanDigits)],
    ["standard deviation", number(deviation, 3)],
    ["slab", String(grid.slab[node])],
  ].map(([label, value]) => el("span", el("span.muted", label), " ", el("b", value), " "));
}

function describeLayers({ grid, rows }, version, sample) {
  const total = version.data.rows;
  const source = sample.y.length < total ? `a sample of ${count(sample.y.length)} of the ${count(total, "row")}`
    : `the ${count(total, "row")}`;
  const data = rows.length < sample.y.length ? `the ${count(rows.length)} nearest this slice, from ${source}` : source;
  const alone = version.slabs.length > 1 && grid.slab.every((slab) => slab === grid.slab[0]);
  return `Dots are ${data}.${alone ? ` The slice lies within slab ${grid.slab[0]}.` : ""}`;
}

function callBox(address, version, outlet) {
  const command = el("pre", { tabIndex: 0, role: "group", ariaLabel: "The curl call" });
  let request = null;
  const save = (label, format, suffix) => button(label, action(outlet, () =>
    download(`${version.model_id}-${version.version}.${suffix}`, "POST", address, { ...request, format })));
  const geotiff = save("GeoTIFF", "geotiff", "tif");
  // Browsers offer the clipboard only to secure pages; elsewhere the text is left selected.
  const copy = button("Copy", async () => {
    getSelection().selectAllChildren(command);
    const copied = await navigator.clipboard?.writeText(command.textContent).then(() => true, () => false);
    fill(copy, copied ? "Copied" : "Selected");
  });
  const node = el("div.call", { hidden: true }, command, el("div.row.tight", copy, save("CSV", "csv", "csv"), geotiff));
  function show(sent) {
    request = sent;
    fill(command, curl(address, request));
    fill(copy, "Copy");
    geotiff.hidden = Object.keys(request.axes).length !== 2;
    node.hidden = false;
  }
  return { node, show };
}
