// Polygons on the map, drawn or from a file, and the mean over each.

import { path, post } from "./api.js";
import { button, el, failure, fill, table, warnings } from "./dom.js";
import { count, number, percent } from "./format.js";
import { bodyOf, extended, keyOf } from "./question.js";
import { digitsBeside } from "./readout.js";
import { sketch } from "./sketch.js";
import { L, latLng } from "./viewport.js";

const BAND = [0.025, 0.975];
const MOST_ROWS = 200;
const OUTLINE = { color: "#ff2fd6", weight: 2, fillOpacity: 0.06, interactive: false, pane: "markerPane" };

/** `follow(held)` tells it the slice that is on show. `polygons()` gives GeoJSON, a file or null. */
export function areaTool({ version, settings }, { site }, port) {
  const model = path`models/${version.model_id}`;
  const outlines = L.featureGroup().addTo(port.map);
  const results = el("div.stack.tight.areas", { role: "status", ariaLabel: "Means over areas" });
  const hint = el("p.muted.small");
  const input =
    el("input", { type: "file", hidden: true, ariaLabel: "File of polygons", onchange: () => open(input.files[0]) });
  const [drawButton, clearButton] =
    [button("", () => (sketching ? sketching.finish() : draw())), button("Clear", clear)];
  let [area, held, sketching, asked] = [null, null, null, null]; // An area is {polygons, names, shapes}.

  function showState() {
    fill(drawButton, sketching ? "Finish" : "Draw a polygon");
    fill(hint, sketching ? "Click each corner, and end on the first." : "Or drop a file of polygons on the map.");
    clearButton.hidden = !area;
  }

  function clear() {
    area = asked = null;
    outlines.clearLayers();
    fill(results);
    showState();
  }

  /** `outlines` holds, for each area, its polygons as lists of rings. */
  function take(polygons, { names, outlines: rings }) {
    clear();
    const shapes = rings.map((parts) => L.polygon(parts.map((part) => part.map((ring) => ring.map(latLng))), OUTLINE));
    for (const shape of shapes) outlines.addLayer(shape);
    area = { polygons, names, shapes };
    showState();
    ask();
  }

  function draw() {
    clear();
    sketching = sketch(port, OUTLINE, (ring) => {
      sketching = null;
      if (ring) take({ type: "Polygon", coordinates: [ring] }, { names: ["The polygon"], outlines: [[[ring]]] });
      showState();
    });
    showState();
  }

  async function open(file) {
    if (!file) return;
    sketching?.finish();
    clear();
    fill(results, el("p.muted", "Reading the polygons…"));
    const turn = (asked = {});
    const address = `console/${model}/versions/${version.version}/outlines`;
    const found = await post(address, bodyOf({ fields: {}, files: { polygons: file } })).catch((error) => error);
    input.value = "";
    if (asked !== turn) return;
    if (found instanceof Error) return fill(results, failure(found.message));
    take(file, found);
    zoomTo(outlines, port);
  }

  async function ask() {
    if (!area || !held) return;
    const { polygons } = area;
    const fields = { quantiles: BAND, ...(settings.layer === "chance" && { threshold: settings.threshold }) };
    const question = polygons instanceof File ? extended(held, fields, { polygons })
      : extended(held, { ...fields, polygons, ...(site.crs && { crs: site.crs }) });
    if (asked?.key === keyOf(question)) return;
    const turn = (asked = { key: keyOf(question) });
    fill(results, el("p.muted", "Averaging…"));
    const reply = await post(`${model}/areas`, bodyOf(question)).catch((error) => error);
    if (asked !== turn) return;
    if (reply instanceof Error) asked = null;
    fill(results, reply instanceof Error ? failure(reply.message) : report(area, reply, version, fields, port));
  }

  const { surface } = port;
  surface.ondragover = () => surface.classList.add("over");
  surface.ondragleave = () => surface.classList.remove("over");
  surface.ondrop = (event) => {
    surface.classList.remove("over");
    open(event.dataTransfer.files[0]);
  };
  showState();
  const controls = el("div.stack.tight", el("h3", "Mean over an area"),
    el("div.row.tight", drawButton, button("File…", () => input.click()), clearButton, input), hint);
  function follow(slice) {
    held = slice;
    ask();
  }
  return { controls, results, follow, polygons: () => area?.polygons ?? null };
}

function zoomTo(shape, port) {
  const edges = shape.getBounds().pad(0.2);
  port.fit([edges.getWest(), edges.getSouth(), edges.getEast(), edges.getNorth()]);
  port.surface.scrollIntoView({ block: "nearest" });
}

function report({ names, shapes }, reply, { target }, { threshold }, port) {
  const rows = names.slice(0, MOST_ROWS).map((name, at) => {
    const error = Math.sqrt(reply.variance[at]);
    const value = (list) => number(list[at], digitsBeside(reply.mean[at], error));
    const show = () => zoomTo(shapes[at], port);
    return [
      shapes[at].isEmpty() ? name : Object.assign(button(name, show, "link"), { title: "Zoom to it" }),
      value(reply.mean),
      BAND.map((level) => value(reply.quantiles[level])).join(" to "),
      number(reply.area[at]),
      ...(reply.share_above ? [percent(reply.share_above[at])] : []),
    ];
  });
  const head = ["Area", `Mean of ${target}`, "95% interval", `Size (${reply.area_unit.replace("^2", "²")})`];
  return [
    table(reply.share_above ? [...head, `Share above ${number(threshold, 12)}`] : head, rows),
    names.length > MOST_ROWS &&
      el("p.muted.small", `The first ${MOST_ROWS} of ${count(names.length, "area")}. The API gives them all.`),
    warnings(reply.warnings ?? []),
  ];
}
