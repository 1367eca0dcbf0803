// Colour scales, and the bar that explains one.

import { axisAround, share, ticks } from "./axes.js";
import { scientific } from "./format.js";

// Stops of viridis and magma (van der Walt and Smith, CC0), which read in order in grey and to the colour-blind.
export const VIRIDIS = ["440154", "472d7b", "3b528b", "2c728e", "21918c", "28ae80", "5ec962", "addc30", "fde725"];
export const MAGMA = ["fcfdbf", "fec287", "fb8761", "e55064", "b5367a", "812581", "4f127b", "1c1044"];
export const BAR_MARGIN = 78;
const CLIPPED = 0.005;

/** The extreme half percent at each end shares one colour, so that a few values do not wash out the rest. */
export function colourScale(stops, values, log) {
  const sorted = Float64Array.from(values).sort();
  const cut = Math.floor(sorted.length * CLIPPED);
  const axis = axisAround("", [sorted[cut], sorted.at(-1 - cut)], { margin: 0, log });
  const channels = stops.map((stop) => stop.match(/../g).map((pair) => parseInt(pair, 16)));
  function at(part) {
    const place = Math.min(1, Math.max(0, part || 0)) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    return channels[below].map((value, index) => value + (place - below) * (channels[below + 1][index] - value));
  }
  return { axis, at, of: (value) => at(share(axis, value)) };
}

export const css = (channels) => `rgb(${channels.join(" ")})`;

/** Its pointed ends stand for the values beyond the scale. */
export function drawColourBar(pen, scale) {
  const { context, frame } = pen;
  const [left, top, width, tip] = [frame.left + frame.width + 12, frame.top + 8, 12, 8];
  const bottom = frame.top + frame.height - tip;
  const gradient = context.createLinearGradient(0, bottom, 0, top);
  for (let step = 0; step <= 32; step++) gradient.addColorStop(step / 32, css(scale.at(step / 32)));
  const outline = [[0, top], [0.5, top - tip], [1, top], [1, bottom], [0.5, bottom + tip], [0, bottom]];
  context.beginPath();
  for (const [across, y] of outline) context.lineTo(left + across * width, y);
  Object.assign(context, { fillStyle: gradient }).fill();
  for (const [value, text] of ticks(scale.axis, frame.height / 32)) {
    const label = text.length > 8 && Math.abs(value) >= 1e6 ? scientific(value) : text;
    pen.text(label, left + width + 5, bottom - (bottom - top) * share(scale.axis, value), "left");
  }
}
