// An axis is {label, low, high} and perhaps `time` or `log`.

import { DAY, along, number } from "./format.js";

const MINUTE = 1 / 1440;
const TIME_STEPS = [MINUTE / 60, MINUTE / 6, MINUTE, 5 * MINUTE, 15 * MINUTE, 1 / 24, 1 / 8, 1 / 4, 1 / 2, 1, 2, 7, 14];

/** An axis that holds the values, with a margin as a share of their spread. */
export function axisAround(label, values, { margin = 0.04, log = false } = {}) {
  const known = values.filter((value) => Number.isFinite(value) && (!log || value > 0));
  const scaled = known.length ? known.map(log ? Math.log : Number) : [0];
  const [low, high] = [scaled.reduce((a, b) => Math.min(a, b)), scaled.reduce((a, b) => Math.max(a, b))];
  const flat = high - low <= 1e-12 * Math.abs(high);
  const room = flat ? (log ? 0.5 : Math.abs(high) / 10 || 1) : (high - low) * margin;
  const back = log ? Math.exp : Number;
  return { label, log, low: back(low - room), high: back(high + room) };
}

/** How far along the axis a value lies, from 0 to 1. */
export function share({ low, high, log }, value) {
  return log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
}

/** About as many round values as there is `room` for, each as [value, text]. */
export function ticks(axis, room) {
  const { low, high } = axis;
  const most = Math.min(10, Math.max(2, room));
  const values = axis.time ? timeTicks(low, high, most)
    : axis.log && high / low > 8 ? logTicks(low, high, most)
    : multiples(low, high, roundStep((high - low) / most));
  const text = (value) => (axis.time ? along(axis, value) : number(value, 12));
  return values.filter((value) => value >= low && value <= high).map((value) => [value, text(value)]);
}

export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.8);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

function logTicks(low, high, most) {
  const decades = Math.log10(high / low);
  const factors = decades * 3 <= most ? [1, 2, 5] : decades * 2 <= most + 1 ? [1, 3] : [1];
  return multiples(Math.log10(low) - 1, Math.log10(high), Math.ceil(decades / most))
    .flatMap((power) => factors.map((factor) => factor * 10 ** power));
}

function timeTicks(low, high, most) {
  const least = (high - low) / most;
  const step = TIME_STEPS.find((days) => days >= least);
  if (step) return multiples(low, high, step);
  const months = [1, 2, 3, 6].find((size) => size * 30.5 >= least) ?? 12 * Math.max(1, roundStep(least / 365));
  return multiples(low / 30.44 - 1, high / 30.43 + 1, months)
    .map((month) => Date.UTC(1970, month) / DAY);
}
