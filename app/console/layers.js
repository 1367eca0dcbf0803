// From a grid to the picture of a layer. `cells` is {columns, rows}, and lists run up each column, from the west.

import { BLUE_TO_RED, COMPASS, MAGMA, VIRIDIS, axisOfColours, colourScale } from "./colours.js";
import { el } from "./dom.js";
import { number } from "./format.js";

export const LAYERS = {
  mean: "Mean", sd: "Standard deviation", chance: "Chance above a threshold", hillshade: "Hillshade", draw: "A draw",
};
const FADED = 0.2; // the opacity of cells that are far from the data
const FADING = 0.3; // of the reach: the breadth of the rim over which they fade

/** The layer's title, its value in each cell, and its colours, on which only the cells within reach have a say. */
export function layerOf({ layer, threshold, seed }, { target, link, options }, values, isNear) {
  function spread(own) {
    const known = own.filter((value) => value !== null);
    const near = own.filter((value, cell) => value !== null && isNear(cell));
    return axisOfColours(near.length ? near : known, (link ?? options.transform) === "log");
  }
  if (layer === "chance") {
    const scale = colourScale(BLUE_TO_RED, { low: 0, high: 1 });
    return { title: `Chance of ${target} above ${number(threshold, 12)}`, values: values.chance, scale };
  }
  if (layer === "sd") {
    return { title: `Standard deviation of ${target}`, values: values.sd,
      scale: colourScale(MAGMA, spread(values.sd)) };
  }
  const [title, own] = layer === "draw" ? [`Draw ${seed} of ${target}`, values.draw]
    : [`Mean of ${target}`, values.mean];
  const scale = options.family === "direction" ? colourScale(COMPASS, { low: 0, high: 360 })
    : colourScale(VIRIDIS, spread(own));
  return { title, values: own, scale, showsTarget: true };
}

/** A canvas with a pixel for each cell. `remoteness` is a cell's distance to the data, over their reach. */
export function picture({ columns, rows }, { values, scale }, remoteness, light) {
  const image = new ImageData(columns, rows);
  values.forEach((value, cell) => {
    if (value === null) return;
    const pixel = 4 * ((rows - 1 - (cell % rows)) * columns + Math.floor(cell / rows));
    const shade = light?.[cell];
    image.data.set(light ? scale.of(value).map((level) => (0.85 * level + 30) * shade) : scale.of(value), pixel);
    image.data[pixel + 3] = 255 * (1 - (1 - FADED) * Math.min(1, Math.max(0, remoteness(cell) - 1) / FADING));
  });
  const canvas = el("canvas.cells", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/**
 * Lambert's light from the north-west, 45° high, as a factor that is 1 on level ground.
 * Heights need not be lengths, so they are scaled until a tenth of the slopes are over 35°.
 */
export function hillshade({ columns, rows }, heights, isNear) {
  const slope = (cell, stride, place, size) => {
    const [back, ahead] =
      [place > 0 && heights[cell - stride] !== null, place < size - 1 && heights[cell + stride] !== null];
    return (heights[cell + ahead * stride] - heights[cell - back * stride]) / (back + ahead || 1);
  };
  const east = heights.map((_, cell) => slope(cell, rows, Math.floor(cell / rows), columns));
  const north = heights.map((_, cell) => slope(cell, 1, cell % rows, rows));
  const steepness = Float64Array.from(east, (rise, cell) => Math.hypot(rise, north[cell]))
    .filter((_, cell) => heights[cell] !== null && isNear(cell)).sort();
  const gain = 0.7 / (steepness[Math.floor(0.9 * steepness.length)] || Infinity);
  return east.map((rise, cell) => {
    const lit = (1 + (gain * (rise - north[cell])) / Math.SQRT2) / Math.hypot(1, gain * rise, gain * north[cell]);
    return 0.25 + 0.75 * Math.max(0, lit);
  });
}

/** Where neighbouring cells lie in different slabs: segments, with each end as [column, row]. */
export function slabEdges({ columns, rows }, slabs) {
  const segments = [];
  for (let column = 0; column < columns - 1; column++) {
    for (let row = 0; row < rows - 1; row++) {
      const cell = column * rows + row;
      const corners = [slabs[cell], slabs[cell + rows], slabs[cell + rows + 1], slabs[cell + 1]];
      if (corners.includes(null)) continue;
      const sides = [[column + 0.5, row], [column + 1, row + 0.5], [column + 0.5, row + 1], [column, row + 0.5]];
      const crossed = sides.filter((_, side) => corners[side] !== corners[(side + 1) % 4]);
      if (crossed.length) segments.push(crossed);
    }
  }
  return segments;
}
