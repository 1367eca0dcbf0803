// The values at a point, in words.

import { el } from "./dom.js";
import { number, percent } from "./format.js";

/** The significant digits that show a value to about a tenth of its error. */
export const digitsBeside = (value, error) =>
  Math.min(12, Math.max(4, 2 + Math.ceil(Math.log10(Math.abs(value) / error)) || 4));

/** `place` is a list of [label, text]. Values that are not given are left out. */
export function readings(place, { mean, sd, chance, draw, slab }) {
  const digits = digitsBeside(mean, sd);
  return [
    ...place,
    mean != null && ["mean", number(mean, digits)],
    sd != null && ["standard deviation", number(sd, 3)],
    chance != null && ["chance", percent(chance)],
    draw != null && ["draw", number(draw, digits)],
    slab != null && ["slab", String(slab)],
  ].filter(Boolean).map(([label, value]) => el("span", el("span.muted", label), " ", el("b", value), " "));
}
