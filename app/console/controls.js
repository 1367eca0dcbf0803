// Choosing a slice: its axes, and a slider, a list or a raster for each other feature.

import { button, el, field, fill, select } from "./dom.js";
import { along, daysOf, isoTime } from "./format.js";
import { rounded, within } from "./slice.js";

/** Changes `slice` in place, then calls `onchange`. */
export function sliceControls(slice, site, onchange) {
  const names = slice.free.map((feature) => feature.label);
  const [x, y] = [select(names), select([...names, ["", "none (curve)"]])];
  const sliders = el("div.sliders");

  function draw() {
    x.value = slice.x.label;
    y.value = slice.y?.label ?? "";
    const held = slice.features.filter((feature) => feature !== slice.x && feature !== slice.y);
    const isMap = site?.east === slice.x.label && site.north === slice.y?.label;
    fill(sliders, held.map((feature) => control(feature, isMap && !feature.time && !feature.constant)));
  }

  function control(feature, mayBeRaster) {
    const { label, raster } = feature;
    function take(file) {
      feature.raster = file;
      draw();
      onchange();
    }
    if (mayBeRaster && raster) {
      const remove =
        Object.assign(button("Remove", () => take(null), "raster"), { ariaLabel: `Remove the raster of ${label}` });
      return el("div.slider", el("span", { title: label }, label), el("span.file.muted", raster.name), remove);
    }
    const row = (feature.classes ? chooser : slider)(feature, onchange);
    const input = el("input",
      { type: "file", hidden: true, ariaLabel: `Raster of ${label}`, onchange: () => take(input.files[0]) });
    if (mayBeRaster) row.append(input, button("Raster…", () => input.click(), "raster"));
    return row;
  }

  function choose(axis, other, label) {
    const feature = slice.free.find((candidate) => candidate.label === label) ?? null;
    if (feature && feature === slice[other]) {
      slice[other] = slice[axis] ?? slice.free.find((candidate) => candidate !== feature);
    }
    slice[axis] = feature;
    draw();
    onchange();
  }

  x.onchange = () => choose("x", "y", x.value);
  y.onchange = () => choose("y", "x", y.value);
  draw();
  return { axes: names.length > 1 && [field("Across", x), field("Up", y)], sliders };
}

function chooser(feature, onchange) {
  const { label, classes } = feature;
  const list = select(classes.map((own, index) => [index, String(own)]), { ariaLabel: label });
  list.selectedIndex = classes.indexOf(feature.value);
  list.onchange = () => {
    feature.value = classes[list.selectedIndex];
    onchange();
  };
  return el("div.slider", el("span", { title: label }, label), list);
}

function slider(feature, onchange) {
  const { label, low, high, time } = feature;
  const name = el("span", { title: label }, label);
  if (feature.constant) return el("div.slider", name, el("span.muted", `is always ${along(feature, low)}`));
  const range = el("input", { type: "range", min: 0, max: 100, step: "any", ariaLabel: label });
  const typed = el("input", { ariaLabel: `Value of ${label}` });

  function show() {
    range.ariaValueText = typed.value = time ? isoTime(feature.value).replace("T00:00:00Z", "") : feature.value;
  }
  function place() {
    range.value = (100 * (feature.value - low)) / (high - low);
    show();
  }

  range.oninput = () => {
    feature.value = rounded(feature, low + (range.value / 100) * (high - low));
    show();
    onchange();
  };
  typed.onchange = () => {
    const value = time ? daysOf(typed.value.trim()) : Number(typed.value.trim() || NaN);
    if (Number.isFinite(value)) feature.value = within(feature, value);
    place();
    onchange();
  };
  place();
  return el(time ? "div.slider.time" : "div.slider", name, range, typed);
}
