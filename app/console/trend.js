// The trend: a slope for each feature of the drift, and an effect for each class.

import { card, el, table } from "./dom.js";
import { count, number, scaleOf } from "./format.js";

const MOST_CLASSES = 30;

const estimate = (value, error) =>
  [number(value), number(error, 3), `${number(value - 1.96 * error, 3)} to ${number(value + 1.96 * error, 3)}`];

export function trendCard(version) {
  const [slopes, classes] = [Object.entries(version.drift ?? {}), Object.entries(version.classes ?? {})];
  if (!slopes.length && !classes.length) {
    return card("Trend", el("p.muted", "No feature has a slope or classes: the field varies around a constant level."));
  }
  return card("Trend",
    slopes.length > 0 && table(["Feature", "Slope", "Standard error", "95% interval"],
      slopes.map(([name, own]) => [name, ...estimate(own.coefficient, own.standard_error)])),
    classes.map(([name, { effects }]) => effectsTable(name, effects)),
    el("p.muted.small",
      slopes.length > 0 && "A slope is the change for one unit of its feature. ",
      classes.length > 0 && "An effect is how far a class lies above the common level. ",
      scaleOf(version) && `The figures are ${scaleOf(version)}.`));
}

function effectsTable(name, effects) {
  const largest = new Set(effects.toSorted((a, b) => Math.abs(b.effect) - Math.abs(a.effect)).slice(0, MOST_CLASSES));
  return [
    table([`Class of ${name}`, "Effect", "Standard error", "95% interval"],
      effects.filter((own) => largest.has(own)).map((own) =>
        [String(own.class), ...estimate(own.effect, own.standard_error)])),
    effects.length > MOST_CLASSES &&
      el("p.muted.small", `The ${MOST_CLASSES} largest of ${count(effects.length, "effect")}.`),
  ];
}
