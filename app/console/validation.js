// How well a version predicts rows that were left out.

import { axisAround } from "./axes.js";
import { card, el } from "./dom.js";
import { count, number, percent } from "./format.js";
import { COLOURS, figure, plot } from "./plot.js";

export const SCORES = [
  { key: "rmse", label: "RMSE", format: number, meaning: "Root mean squared error. Lower is better." },
  { key: "mae", label: "MAE", format: number, meaning: "Mean absolute error. Lower is better." },
  { key: "crps", label: "CRPS", format: number, meaning: "The error of the whole distribution. Lower is better." },
  { key: "nlpd", label: "NLPD", format: number, meaning: "Negative log predictive density. Lower is better." },
  { key: "coverage", label: "95% coverage", format: percent, meaning: "Rows inside their 95% interval." },
];

export function validationCard(version, sample) {
  const heldOut = version.map_validation;
  const agreement = plot("Observed against predicted values", () => agreementScene(version, sample));
  const calibration = plot("Share of rows inside intervals of each size", () => calibrationScene(sample));
  const keys = sample.censored ? [["measured", "blue"], ["upper limit", "orange"]] : [];
  return card("Validation",
    heldOut && scoreList("As a map would meet the rows", heldOut,
      el("p.muted.small", `${heldOut.scheme} Effective sample size: ${count(heldOut.rows)}.`)),
    scoreList("Leave-one-out", version.validation),
    el("div.charts", figure("Observed against predicted", agreement, keys), figure("Calibration", calibration)),
    el("p.muted.small", `${count(sample.y.length, "row")}, each predicted from the others. Where calibration is ` +
      "below the diagonal, the error bars are too narrow; above it, too wide."));
}

function scoreList(title, scores, note) {
  const score = ({ key, label, format, meaning }) =>
    el("div", { title: meaning }, el("dt", label), el("dd", format(scores[key])));
  return el("div", { role: "group", ariaLabel: title }, el("h3", title), el("dl.scores", SCORES.map(score)), note);
}

function diagonal(pen, { low, high }) {
  pen.line([[low, low], [high, high]], COLOURS.muted, 1, [4, 4]);
}

function agreementScene(version, { y, mean, censored }) {
  const axis = axisAround("observed", [...y, ...mean], { log: version.options.transform === "log" });
  const [radius, opacity] = y.length > 500 ? [1.5, "50"] : [2.4, "a0"];
  function paint(pen) {
    const colour = (row) => (censored?.[row] ? COLOURS.orange : COLOURS.blue) + opacity;
    y.forEach((observed, row) => pen.dot([mean[row], observed], radius, colour(row)));
    diagonal(pen, axis);
  }
  return { x: { ...axis, label: "predicted" }, y: axis, shape: 0.9, paint };
}

function calibrationScene({ coverage }) {
  const points = Object.entries(coverage).map(([level, inside]) => [100 * level, 100 * inside]);
  const axis = { label: "rows inside, %", low: 0, high: 102 };
  function paint(pen) {
    diagonal(pen, axis);
    pen.line([[0, 0], ...points], COLOURS.blue);
    for (const point of points) pen.dot(point, 3, COLOURS.blue);
  }
  return { x: { ...axis, label: "interval, %" }, y: axis, shape: 0.9, paint };
}
