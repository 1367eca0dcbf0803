// The part of a model that is drawn: one or two features as axes, and a value for each of the others.

import { digitsFor } from "./format.js";

const FEWEST_ROWS_SHOWN = 100;
const NEAR = 0.04; // of a feature's extent

/** Each feature as an axis, with its column in the sample and the value at which it is held. */
export function openSlice(version, sample, site, place) {
  const features = version.features.map((label, column) => {
    if (Object.hasOwn(version.classes ?? {}, label)) return classFeature(label, column, version, sample, place);
    const [low, high] = version.data.ranges[label];
    const median = Float64Array.from(sample.X, (row) => row[column]).sort()[sample.X.length >> 1];
    const given = Number(place.get(`at.${label}`) || NaN);
    const feature = { label, column, low, high, time: version.data.time_columns.includes(label) };
    const value = Number.isFinite(given) ? within(feature, given) : rounded(feature, median);
    return { ...feature, constant: low === high, value };
  });
  const numeric = features.filter((feature) => !feature.classes);
  const free = numeric.filter((feature) => !feature.constant);
  if (!free.length) free.push(Object.assign(numeric[0], widened(numeric[0])));
  const named = (label) => free.find((feature) => feature.label === label);
  const map = site ? [site.east, site.north] : version.options.coordinates ?? [];
  const x = named(place.get("x")) ?? named(map[0]) ?? free[0];
  const others = [named(place.get("y")), named(map[1]), ...free].filter((feature) => feature && feature !== x);
  return { features, free, x, y: place.get("y") === "" ? null : others[0] ?? null };
}

/** A feature of classes is never an axis. It is held at first at the commonest. */
function classFeature(label, column, version, sample, place) {
  const classes = version.classes[label].effects.map((effect) => effect.class);
  const counts = new Map(classes.map((own) => [own, 0]));
  for (const row of sample.X) counts.set(row[column], counts.get(row[column]) + 1);
  const commonest = classes.reduce((best, own) => (counts.get(own) > counts.get(best) ? own : best));
  const value = classes.find((own) => String(own) === place.get(`at.${label}`)) ?? commonest;
  return { label, column, classes, value };
}

function widened({ low, time }) {
  const room = time ? 1 : Math.abs(low) / 10 || 1;
  return { low: low - room, high: low + room, constant: false };
}

export const within = ({ low, high }, value) => Math.min(high, Math.max(low, value));

export function rounded(feature, value) {
  const span = feature.high - feature.low;
  const steps = span > 60 ? 1 : span > 2 ? 24 : 86_400;
  const round = feature.time ? Math.round(value * steps) / steps : Number(value.toPrecision(digitsFor(value, span)));
  return within(feature, round);
}

/** A copy of the slice as it stands, which later changes leave alone. */
export function snapshot({ features, x, y }) {
  const held = features.filter((feature) => feature !== x && feature !== y).map((feature) => ({ ...feature }));
  return { x, y, held };
}

/** Rows count over their own trials or exposure, and predictions are for one of them. */
export const sharesScale = ({ options }) => !options.trials_column && !options.exposure_column;

/** The indices of the sample's rows that lie near the slice, or else of those that lie nearest. */
export function rowsNear({ held }, sample) {
  const moving = held.filter((feature) => !feature.constant && !feature.classes);
  const alike = (row) => held.every(({ classes, column, value }) => !classes || row[column] === value);
  const gaps = sample.X.map((row) => (!alike(row) ? Infinity
    : Math.hypot(...moving.map(({ column, value, low, high }) => (row[column] - value) / (high - low)))));
  const enough = Math.min(FEWEST_ROWS_SHOWN, Math.ceil(gaps.length / 4));
  const reach = Math.max(NEAR, Float64Array.from(gaps).sort()[enough - 1]);
  return [...gaps.keys()].filter((index) => gaps[index] <= reach && gaps[index] < Infinity);
}
