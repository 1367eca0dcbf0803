// How unlike two rows are at each distance, and how unlike the model expects them to be.

import { get, path } from "./api.js";
import { axisAround } from "./axes.js";
import { el, failure, field, fill, select } from "./dom.js";
import { count, number, scaleOf } from "./format.js";
import { COLOURS, figure, plot } from "./plot.js";

const COMPASS = ["east to west", "north-east to south-west", "north to south", "north-west to south-east"];
const SHARES = [["1", "default"], ["3", "three times as far"], ["0.25", "a quarter"], ["0.05", "a twentieth"]];

export function variogramCard(version) {
  const address = path`models/${version.model_id}/versions/${version.version}/variogram`;
  const [direction, reach] = [select([["", "all"]]), select(SHARES)];
  const [outlet, note] = [el("div"), el("p.muted.small", { role: "status" })];
  const parameters = el("p.small");
  const toolbar = el("div.row.toolbar", { onchange: load });
  const chart = plot("Semivariance against lag", () => shown && scene(version, shown));
  let [first, shown, latest] = [null, null, 0];

  async function load() {
    const [turn, query] = [++latest, new URLSearchParams()];
    if (direction.value) query.set("direction", direction.value);
    if (reach.value !== "1") query.set("max_lag", first.max_lag * reach.value);
    const found = await get(`${address}?${query}`).catch((error) => error);
    if (turn !== latest) return;
    fill(outlet, found instanceof Error && failure(found.message));
    if (found instanceof Error) return;
    if (!first) {
      first = found;
      fill(parameters, fittedModel(version, found));
      direction.append(...directions(version, found).map(([angle, label]) => new Option(label, angle)));
      fill(toolbar, direction.length > 1 && field("Direction", direction), field("Largest lag", reach));
    }
    shown = found;
    fill(note, explanation(version, found));
    chart.draw();
  }

  load();
  return el("section.card", { ariaLabel: "Variogram" },
    el("div.row.spread", el("h2", "Variogram"), toolbar),
    outlet,
    parameters,
    figure("Semivariance", chart, [["data", "blue"], ["model", "orange"]]),
    note);
}

/** [degrees, label] for each direction on offer. */
function directions({ options }, { coordinates }) {
  if (coordinates.length < 2) return [];
  const words = options.geographic ? COMPASS : [`along ${coordinates[0]}`, "", `along ${coordinates[1]}`, ""];
  return words.map((text, step) => [45 * step, `${45 * step}° ${text}`.trim()]);
}

/** The nugget, and each term's partial sill and ranges, if one covariance holds everywhere. */
function fittedModel({ slabs, shared_covariance: isShared }, { coordinates }) {
  if (slabs.length > 1 && !isShared) return "Each slab has its own nugget, sills and ranges.";
  const { nugget, terms } = slabs[0].covariance;
  const described = terms.map(({ kernel, sill, ranges, anisotropy: ellipse }) => {
    const lengths = Object.keys(ranges).filter((name) => coordinates.includes(name))
      .map((name) => number(ranges[name], 3));
    const range = lengths.length === 2 && ellipse?.major > 1.01 * ellipse?.minor
      ? `${number(ellipse.major, 3)} by ${number(ellipse.minor, 3)} at ${Math.round(ellipse.angle)}°`
      : (new Set(lengths).size === 1 ? lengths.slice(0, 1) : lengths).join(" by ");
    return `${kernel}: partial sill ${number(sill, 3)}${range && `, range ${range}`}`;
  });
  return `${[`Nugget ${number(nugget, 3)}`, ...described].join("; ")}.`;
}

function explanation(version, { coordinates, pairs }) {
  const { features, classes } = version;
  if (!pairs.length) return "No two rows lie within this lag and direction.";
  const others = features.filter((name) => !coordinates.includes(name) && !Object.hasOwn(classes ?? {}, name));
  return [
    `Half the mean squared difference ${scaleOf(version)}`.trim(), " in ",
    `${count(pairs.reduce((sum, own) => sum + own), "pair")} of rows; a larger dot has more pairs. `,
    "The short lags matter most for a map.",
    others.length > 0 && ` Pairs also differ in ${others.join(", ")}, which raises both the dots and the line.`,
  ];
}

function scene({ options, data }, { coordinates, max_lag: largest, lags, semivariance, pairs, fitted }) {
  const unit = options.geographic ? "kilometres"
    : coordinates.every((name) => data.time_columns.includes(name)) ? "days" : `units of ${coordinates.join(", ")}`;
  const y = { ...axisAround("semivariance", [0, ...semivariance, ...fitted], { margin: 0.08 }), low: 0 };
  const most = Math.max(...pairs);
  function paint(pen) {
    pen.line(lags.map((lag, bin) => [lag, fitted[bin]]), COLOURS.orange);
    lags.forEach((lag, bin) => {
      pen.dot([lag, fitted[bin]], 2, COLOURS.orange);
      pen.dot([lag, semivariance[bin]], 2 + 3 * Math.sqrt(pairs[bin] / most), COLOURS.blue);
    });
  }
  return { x: { label: `lag, in ${unit}`, low: 0, high: largest }, y, shape: 0.45, paint };
}
