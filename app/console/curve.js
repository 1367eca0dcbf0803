// A slice along one feature: the mean as a curve, with its 95% interval.

import { path, post } from "./api.js";
import { axisAround } from "./axes.js";
import { el, fill } from "./dom.js";
import { along } from "./format.js";
import { COLOURS, figure, plot } from "./plot.js";
import { extended, gridAxes, heldFeatures } from "./question.js";
import { readings } from "./readout.js";
import { rowsNear, sharesScale } from "./slice.js";

const BAND = [0.025, 0.975];
const NODES = 500;
const ARROWS = { ArrowLeft: -1, ArrowRight: 1 };

/** Gives what `mapView` gives. */
export function curveView({ version, sample, settings }, { x }, switches) {
  const address = path`models/${version.model_id}/grid`;
  const chart = plot("Curve of the mean", () => shown && scene(x, shown, version, sample, settings));
  const rule = chart.node.appendChild(el("div.cursor", { hidden: true }));
  const readout = el("output.readout");
  let [shown, pointed] = [null, null];

  function point(node) {
    pointed = node === null || !shown ? null : Math.min(NODES - 1, Math.max(0, Math.round(node)));
    rule.hidden = pointed === null;
    if (rule.hidden) return fill(readout, el("span.muted", "Point at the curve, or use the arrow keys, to read it."));
    const { axes, mean, variance, slab } = shown.grid;
    rule.style.left = `${chart.frame.left + (chart.frame.width * pointed) / (NODES - 1)}px`;
    fill(readout, readings([[x.label, along(x, axes[x.label][pointed])]],
      { mean: mean[pointed], sd: Math.sqrt(variance[pointed]), slab: slab?.[pointed] }));
  }

  const onpointermove = ({ offsetX }) => shown &&
    point(((offsetX - chart.frame.left) / chart.frame.width) * (NODES - 1));
  Object.assign(chart.canvas, {
    tabIndex: 0, onpointermove, onpointerdown: onpointermove, onblur: () => point(null),
    onpointerleave: ({ pointerType }) => pointerType === "mouse" && point(null),
    onkeydown(event) {
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      point(pointed === null ? NODES / 2 : pointed + ARROWS[event.key] * (event.shiftKey ? 10 : 1));
    },
  });

  async function load(slice) {
    const question = extended(heldFeatures(slice, version), {
      axes: gridAxes([x, { first: x.low, last: x.high, count: NODES }]),
      quantiles: BAND,
      ...(!settings.noise && { include_noise: false }),
      ...(settings.slabs && { details: true }),
    });
    shown = { grid: await post(address, question.fields), near: rowsNear(slice, sample) };
    chart.draw();
    point(pointed);
    return { address, question, warnings: shown.grid.warnings };
  }

  const node = el("div.stack.curve", el("div.row.toolbar", switches),
    figure(`Mean of ${version.target}`, chart, [["mean", "blue"], ["95% interval", "band"]]), readout);
  return { node, load };
}

function scene(x, { grid, near }, version, sample, settings) {
  const rows = sharesScale(version) ? near : [];
  const [lower, upper] = BAND.map((level) => grid.quantiles[level]);
  const log = version.options.transform === "log";
  const y = axisAround(version.target, [...lower, ...upper, ...rows.map((row) => sample.y[row])], { log });
  const nodes = grid.axes[x.label];
  const points = (values) => values.map((value, node) => [nodes[node], value]);

  function paint(pen) {
    pen.area([...points(lower), ...points(upper).reverse()], `${COLOURS.blue}2e`);
    for (const edge of nodes.filter((_, node) => node && grid.slab?.[node] !== grid.slab?.[node - 1])) {
      pen.line([[edge, y.low], [edge, y.high]], COLOURS.muted, 1, [3, 4]);
    }
    for (const row of settings.data ? rows : []) {
      pen.dot([sample.X[row][x.column], sample.y[row]], rows.length > 500 ? 1.4 : 2.4, `${COLOURS.ink}90`);
    }
    pen.line(points(grid.mean), COLOURS.blue);
  }

  return { x, y, paint, shape: 0.3 };
}
