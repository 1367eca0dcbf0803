// A slice as pictures: two maps, or one curve with its band.
// `shown` is {view, grid, index, rows}: the slice, the service's reply, its order, and the data to draw over it.

import { axisAround } from "./axes.js";
import { BAR_MARGIN, MAGMA, VIRIDIS, colourScale, css, drawColourBar } from "./colours.js";
import { el } from "./dom.js";
import { COLOURS } from "./plot.js";
import { boundaries } from "./slice.js";

export const BAND = [0.025, 0.975];

/** Rows count over their own trials or exposure, and predictions are for one of them. */
const sharesScale = ({ options }) => !options.trials_column && !options.exposure_column;

export function mapScene(kind, { view, grid, index, rows }, version, sample, layers) {
  const { x, y, shape, exact } = view;
  const isMean = kind === "mean";
  const values = isMean ? grid.mean : grid.variance.map(Math.sqrt);
  const scale = colourScale(isMean ? VIRIDIS : MAGMA, values, version.options.transform === "log");

  function paint(pen) {
    const { context, frame } = pen;
    // The outer nodes lie on the frame, so half of their pixels is outside it.
    context.drawImage(raster(view, (column, row) => scale.of(values[index(column, row)])),
      0.5, 0.5, view.columns - 1, view.rows - 1, frame.left, frame.top, frame.width, frame.height);
    const cuts = layers.slabs ? boundaries(view, version) : [];
    const strength = Math.min(1, Math.sqrt(frame.width / 110 / cuts.length));
    for (const ends of cuts) pen.line(ends, `rgb(${isMean ? "255 255 255" : "27 36 48"} / ${0.8 * strength})`, 1.25);
    const radius = Math.min(4, Math.max(0.7, Math.sqrt((frame.width * frame.height) / rows.length) / 7));
    for (const row of layers.data ? rows : []) {
      const point = [sample.X[row][x.column], sample.X[row][y.column]];
      if (isMean && radius > 2 && sharesScale(version)) pen.dot(point, radius, css(scale.of(sample.y[row])), "#fff");
      else pen.dot(point, radius * 0.7, isMean ? "#ffffff80" : "#1b243060");
    }
  }

  return { x, y, shape, exact, paint, margin: BAR_MARGIN, beside: (pen) => drawColourBar(pen, scale) };
}

function raster({ columns, rows }, colourAt) {
  const image = new ImageData(columns, rows);
  image.data.fill(255);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      image.data.set(colourAt(column, row), 4 * ((rows - 1 - row) * columns + column));
    }
  }
  const canvas = el("canvas", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

export function curveScene({ view, grid, rows: near }, version, sample, layers) {
  const rows = sharesScale(version) ? near : [];
  const { x, columns } = view;
  const [lower, upper] = BAND.map((level) => grid.quantiles[level]);
  const log = version.options.transform === "log";
  const y = axisAround(version.target, [...lower, ...upper, ...rows.map((row) => sample.y[row])], { log });
  const points = (values) => values.map((value, node) => [x.low + ((x.high - x.low) * node) / (columns - 1), value]);

  function paint(pen) {
    pen.area([...points(lower), ...points(upper).reverse()], `${COLOURS.blue}2e`);
    for (const ends of layers.slabs ? boundaries(view, version, y) : []) pen.line(ends, COLOURS.muted, 1, [3, 4]);
    for (const row of layers.data ? rows : []) {
      pen.dot([sample.X[row][x.column], sample.y[row]], rows.length > 500 ? 1.4 : 2.4, `${COLOURS.ink}90`);
    }
    pen.line(points(grid.mean), COLOURS.blue);
  }

  return { x, y, paint, shape: 0.3 };
}
