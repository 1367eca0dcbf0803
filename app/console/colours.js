// Colour scales.

import { axisAround, share } from "./axes.js";

// Stops of viridis and magma (van der Walt and Smith, CC0), which read in order in grey and to the colour-blind.
export const VIRIDIS = ["440154", "472d7b", "3b528b", "2c728e", "21918c", "28ae80", "5ec962", "addc30", "fde725"];
export const MAGMA = ["fcfdbf", "fec287", "fb8761", "e55064", "b5367a", "812581", "4f127b", "1c1044"];
export const BLUE_TO_RED = ["2a5a9c", "7fb0d6", "f3efdc", "eb9a68", "b01f2a"];
export const COMPASS = ["3b4ba0", "3fa58a", "e6d45a", "cf5560", "3b4ba0"];
const CLIPPED = 0.005;

/** The extreme half percent at each end shares one colour, so that a few values do not wash out the rest. */
export function axisOfColours(values, log) {
  const sorted = Float64Array.from(values).sort();
  const cut = Math.floor(sorted.length * CLIPPED);
  return axisAround("", [sorted[cut], sorted.at(-1 - cut)], { margin: 0, log: log && sorted[cut] > 0 });
}

export function colourScale(stops, axis) {
  const channels = stops.map((stop) => stop.match(/../g).map((pair) => parseInt(pair, 16)));
  function of(value) {
    const place = Math.min(1, Math.max(0, share(axis, value) || 0)) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    return channels[below].map((level, index) => level + (place - below) * (channels[below + 1][index] - level));
  }
  return { axis, of, gradient: `linear-gradient(to right, ${stops.map((stop) => `#${stop}`)})` };
}

export const css = (channels) => `rgb(${channels.join(" ")})`;
