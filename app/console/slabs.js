// How the covariance changes from slab to slab.

import { axisAround } from "./axes.js";
import { el, field, select } from "./dom.js";
import { count, number, scaleOf } from "./format.js";
import { COLOURS, figure, plot } from "./plot.js";

const TERM_COLOURS = ["blue", "orange", "muted"];

export function slabsCard(version) {
  const { slabs, options } = version;
  const { x, words } = position(version);
  const { terms } = slabs[0].covariance;
  const feature = select(Object.keys(terms[0]?.ranges ?? {}));
  const unit = () => (options.geographic?.includes(feature.value) ? "kilometres"
    : version.data.time_columns.includes(feature.value) ? "days" : `units of ${feature.value}`);

  const colour = (term) => TERM_COLOURS[term % TERM_COLOURS.length];
  const ranges = plot("Range in each slab", () => steps(slabs, x, unit(),
    terms.map((_, term) => [colour(term), (covariance) => covariance.terms[term]?.ranges[feature.value]])));
  const noise = plot("Noise and signal in each slab", () => steps(slabs, x, "standard deviation", [
    ["blue", (covariance) => Math.sqrt(covariance.terms.reduce((sum, term) => sum + term.sill, 0))],
    ["orange", (covariance) => Math.sqrt(covariance.nugget)],
  ]));
  const rangeKeys = terms.length > 1 ? terms.map(({ kernel }, term) => [`${term + 1}: ${kernel}`, colour(term)]) : [];
  feature.onchange = ranges.draw;

  const sharing = version.shared_covariance ? "which share one covariance" : "each with its own covariance";
  const summary = el("p.muted", slabs.length > 1
    ? `${count(slabs.length, "slab")}, cut along ${words}, ${sharing}.`
    : "One slab, so one covariance holds everywhere.",
    version.warped?.length > 0 &&
      ` Warped to a logarithmic scale, so that their ranges hold near their means: ${version.warped.join(", ")}.`);
  return el("section.card", { ariaLabel: "Slabs" },
    el("div.row.spread", el("h2", "Slabs"),
      feature.length > 1 && el("div.toolbar", field("Range along", feature))),
    summary,
    el("div.charts",
      figure("Range", ranges, rangeKeys),
      figure("Noise", noise, [["noise", "orange"], ["signal", "blue"]])),
    el("p.muted.small", "The range is the scale of each term of the covariance: the practical range of an ",
      "exponential term is three times it. The signal is the root of the sill, and the noise that of the nugget",
      scaleOf(version) ? `; both are ${scaleOf(version)}.` : "."));
}

/** The axis on which the slabs lie, and its name in words. */
function position({ direction, features, data, slabs }) {
  const used = [...direction.keys()].filter((column) => direction[column] !== 0);
  const axis = axisAround("position along the cut", [slabs[0].lower, slabs.at(-1).upper], { margin: 0 });
  if (used.length === 1 && direction[used[0]] > 0) {
    const label = features[used[0]];
    return { x: { ...axis, label, time: data.time_columns.includes(label) }, words: label };
  }
  if (used.length > 3) return { x: axis, words: `a mix of ${used.length} features` };
  const sum = used.map((column) => `${number(direction[column], 2)} × ${features[column]}`).join(" + ");
  return { x: axis, words: sum.replaceAll("+ −", "− ") };
}

/** `series` are [the name of a colour, a function of a slab's covariance]. */
function steps(slabs, x, label, series) {
  const ends = (slab) => (slabs.length > 1 ? [slab.lower, slab.upper] : [x.low, x.high]);
  const lines = series.map(([colour, read]) => ({
    colour: COLOURS[colour],
    points: slabs.flatMap((slab) => ends(slab).map((end) => [end, read(slab.covariance)])).filter(([, y]) => y > 0),
  }));
  const values = lines.flatMap(({ points }) => points.map((point) => point[1]));
  const y = axisAround(label, values, { log: true, margin: 0.12 });
  return { x, y, shape: 0.9, paint: (pen) => lines.forEach(({ points, colour }) => pen.line(points, colour)) };
}
