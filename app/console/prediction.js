// A version's predictions over a slice, as a map or a curve, and the call that gives them.

import { callBox } from "./call.js";
import { sliceControls } from "./controls.js";
import { curveView } from "./curve.js";
import { button, checkbox, el, failure, fill, warnings } from "./dom.js";
import { LAYERS } from "./layers.js";
import { mapView } from "./map.js";
import { remember } from "./place.js";
import { openSlice, sharesScale, snapshot } from "./slice.js";

export function predictionCard(version, sample, site, place, signal) {
  const slice = openSlice(version, sample, site, place);
  const settings = settingsIn(place, version, sample);
  const context = { version, sample, site, settings, signal };
  const [pictures, outlet] = [el("div.pictures"), el("div")];
  const call = callBox(version, outlet);
  let [view, loading, stale] = [null, false, false];

  function open({ x, y }) {
    if (view) Object.assign(settings, { view: null, reach: null });
    view?.close?.();
    const switches = [["Data", "data"], ["Slab boundaries", "slabs"], ["Include noise", "noise"]].map(([label, name]) =>
      checkbox(label, settings[name], (on) => {
        settings[name] = on;
        load();
      }));
    view = { x, y, ...(y ? mapView : curveView)(context, { x, y }, switches, load) };
    fill(pictures, view.node);
  }

  /** One request at a time; changes made meanwhile are answered by one more. */
  async function load() {
    stale = loading;
    if (loading || signal.aborted) return;
    pictures.ariaBusy = loading = true;
    const wanted = snapshot(slice);
    if (view?.x !== wanted.x || view.y !== wanted.y) open(wanted);
    try {
      const answered = await view.load(wanted);
      fill(outlet, warnings(answered?.warnings ?? []));
      if (answered) call.show(answered.address, answered.question);
    } catch (error) {
      fill(outlet, failure(error.message), button("Try again", load));
    }
    loading = false;
    if (stale) return load();
    pictures.ariaBusy = false;
    if (!signal.aborted) remember(placeOf(wanted, version, settings));
  }

  const controls = sliceControls(slice, site, load);
  load();
  return el("section.card", { ariaLabel: "Prediction" },
    el("div.row.spread", el("h2", "Prediction"), el("div.row.toolbar", controls.axes)),
    controls.sliders, pictures, outlet, call.node);
}

function settingsIn(place, version, sample) {
  const given = (name) => (Number.isFinite(Number(place.get(name) || NaN)) ? Number(place.get(name)) : null);
  const view = ["across", "up", "zoom"].map(given);
  return {
    layer: Object.hasOwn(LAYERS, place.get("layer")) ? place.get("layer") : "mean",
    threshold: given("threshold") ?? usualThreshold(version, sample),
    seed: Math.max(1, Math.floor(given("seed"))),
    reach: given("reach") > 0 ? given("reach") : null,
    view: view.includes(null) ? null : view,
    data: true,
    slabs: false,
    noise: place.get("noise") !== "false",
  };
}

/** A round value near the median. */
function usualThreshold(version, { y, mean }) {
  if (!sharesScale(version) || version.options.family === "binary") return 0.5;
  const sorted = Float64Array.from(version.options.family === "nonnegative" ? y : mean).sort();
  const unit = 10 ** Math.floor(Math.log10((sorted.at(-1) - sorted[0]) / 10 || 1));
  return Number((Math.round(sorted[sorted.length >> 1] / unit) * unit).toPrecision(12));
}

function placeOf({ x, y, held }, version, { layer, threshold, seed, reach, view, noise }) {
  return {
    model: version.model_id, version: version.version, x: x.label, y: y?.label ?? "",
    ...Object.fromEntries(held.map(({ label, value }) => [`at.${label}`, value])),
    ...(layer !== "mean" && { layer }),
    ...(layer === "chance" && { threshold }),
    ...(layer === "draw" && { seed }),
    ...(reach && { reach }),
    ...(view && { across: view[0], up: view[1], zoom: view[2] }),
    ...(!noise && { noise }),
  };
}
