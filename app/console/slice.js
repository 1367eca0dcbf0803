// The part of a model that is drawn: one or two features as axes, and a value for each of the others.

import { digitsFor, isoTime } from "./format.js";
import { globePair } from "./options.js";

const MAP_POINTS = 30_000;
const CURVE_POINTS = 500;
const FEWEST_ROWS_SHOWN = 100;
const NEAR = 0.04; // of a feature's extent

/** Each feature as an axis, with its column in the sample and the value at which it is held. */
export function openSlice(version, sample, place) {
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
  const globe = version.options.geographic ?? globePair(version.features) ?? [];
  const coordinates = version.options.coordinates ?? [];
  const map = coordinates.every((name) => globe.includes(name)) ? globe : coordinates;
  const x = named(place.get("x")) ?? named(map[0]) ?? free[0];
  const others = [named(place.get("y")), named(map[1]), ...free].filter((feature) => feature && feature !== x);
  return { features, free, globe, x, y: place.get("y") === "" ? null : others[0] ?? null };
}

/** A feature of classes is never an axis. It is held at first at the commonest. */
function classFeature(label, column, version, sample, place) {
  const classes = version.classes[label].effects.map((effect) => effect.class);
  const counts = new Map(classes.map((own) => [own, 0]));
  for (const row of sample.X) counts.set(row[column], counts.get(row[column]) + 1);
  const commonest = classes.reduce((best, own) => (counts.get(own) > counts.get(best) ? own : best));
  return { label, column, classes, value: classes.find((own) => String(own) === place.get(`at.${label}`)) ?? commonest };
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
export function snapshot({ features, globe, x, y }) {
  const held = features.filter((feature) => feature !== x && feature !== y).map((feature) => ({ ...feature }));
  if (!y) return { x, y, held, columns: CURVE_POINTS, rows: 1 };
  const ratio = (y.high - y.low) / (x.high - x.low);
  const planar = /^(x|east)/i.test(x.label) && /^(y|north)/i.test(y.label);
  const exact = (planar || (globe.includes(x.label) && globe.includes(y.label))) && ratio > 0.3 && ratio < 3;
  const shape = exact ? ratio : 0.65;
  const columns = Math.round(Math.sqrt(MAP_POINTS / shape));
  return { x, y, held, exact, shape, columns, rows: Math.round(columns * shape) };
}

export function gridRequest({ x, y, held, columns, rows }, version) {
  const sent = (feature, value) => (feature.time ? isoTime(value) : value);
  const axis = (feature, nodes) => [feature.label, [sent(feature, feature.low), sent(feature, feature.high), nodes]];
  const fixed = Object.fromEntries(held.map((feature) => [feature.label, sent(feature, feature.value)]));
  const axes = Object.fromEntries(y ? [axis(x, columns), axis(y, rows)] : [axis(x, columns)]);
  return { version: version.version, axes, ...(held.length && { fixed }) };
}

/** Where a node is in the reply's lists. JavaScript puts a name like "2020" first, whatever order it was given. */
export function nodeIndex({ x, columns, rows }, request) {
  const xFirst = Object.keys(request.axes)[0] === x.label;
  return (column, row) => (xFirst ? column * rows + row : row * columns + column);
}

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

/** The boundaries direction · point = edge that cross the slice, each as two ends. `y` is any axis for a curve. */
export function boundaries(view, { direction, slabs }, y = view.y) {
  const { x, held } = view;
  const [a, b] = [direction[x.column], view.y ? direction[y.column] : 0];
  const offset = held.reduce((sum, { classes, column, value }) => sum + (classes ? 0 : direction[column] * value), 0);
  const corners = [x.low, x.high].flatMap((across) => [y.low, y.high].map((up) => a * across + b * up));
  const steep = Math.abs(a) * (x.high - x.low) > Math.abs(b) * (y.high - y.low);
  return slabs.slice(1)
    .map((slab) => slab.lower - offset)
    .filter((edge) => edge > Math.min(...corners) && edge < Math.max(...corners))
    .map((edge) => (steep
      ? [y.low, y.high].map((up) => [(edge - b * up) / a, up])
      : [x.low, x.high].map((across) => [across, (edge - a * across) / b])));
}
