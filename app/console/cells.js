// The plane of a map, and the cells that fill what is visible of it.

const MOST_CELLS = 60_000;
const SMALLEST_CELL = 2.5; // pixels
const MARGIN = 0.015; // of the data's longer side

/**
 * {x, y, site, bounds, toScale}. It has the model's `site` only if its axes are those that run east and north.
 * A plane that `circles` the globe has cells beyond its east and west edges too.
 */
export function planeOf({ x, y }, site, { options }) {
  if (site?.east !== x.label || site.north !== y.label || x.time || y.time) {
    return { x, y, site: null, bounds: [x.low, y.low, x.high, y.high], toScale: false };
  }
  const [west, south, east, north] = site.bounds;
  const [width, height] = [east - west, north - south];
  // With no CRS, the first two features may as well be a distance and a temperature.
  const named = /^(x|east)/i.test(x.label) && /^(y|north)/i.test(y.label);
  const toScale = Boolean(site.crs || named || options.isotropic || (width < 5 * height && height < 5 * width));
  const margin = toScale ? MARGIN * Math.max(width, height) : 0;
  const [pole, sideways] = site.degrees ? [90, Math.min(margin, Math.max(0, 180 - width / 2))] : [Infinity, margin];
  const bounds = [west - sideways, Math.max(-pole, south - margin), east + sideways, Math.min(pole, north + margin)];
  return { x, y, site, bounds, toScale, circles: Boolean(options.geographic) && width > 270 };
}

/** {across, up, columns, rows}, or null if the view misses the plane. Each axis is {first, last, count, step}. */
export function cellsIn({ bounds, circles }, visible, pixels) {
  const sides = [0, 1].map((axis) => {
    const beyond = circles && axis === 0 ? 180 : 0;
    const low = Math.max(bounds[axis] - beyond, visible[axis]);
    const high = Math.min(bounds[axis + 2] + beyond, visible[axis + 2]);
    return { low, high, pixel: (visible[axis + 2] - visible[axis]) / pixels[axis] };
  });
  const [width, height] = sides.map(({ low, high, pixel }) => (high - low) / pixel);
  const size = Math.max(SMALLEST_CELL, Math.sqrt((width * height) / MOST_CELLS), Math.max(width, height) / 900);
  if (!(Math.min(width, height) > 3 * size)) return null;
  const [across, up] = sides.map(({ low, high, pixel }) => nodes(low, high, size * pixel));
  return { across, up, columns: across.count, rows: up.count };
}

/** Multiples of a round step, so that the picture holds still while it is panned. */
function nodes(low, high, wanted) {
  const step = Number(wanted.toPrecision(2));
  const [first, last] = [Math.ceil(low / step), Math.floor(high / step)];
  const tidy = (index) => Number((index * step).toPrecision(14));
  return { first: tidy(first), last: tidy(last), count: last - first + 1, step };
}

/** The place of a node, or of a point between nodes. */
export const placeAt = ({ across, up }, [column, row]) =>
  [across.first + column * across.step, up.first + row * up.step];

/** The index of the cell that holds a place, or null. */
export function cellAt({ across, up }, place) {
  const [column, row] = [across, up].map(({ first, step }, axis) => Math.round((place[axis] - first) / step));
  return column >= 0 && column < across.count && row >= 0 && row < up.count ? column * up.count + row : null;
}

/** A list of the reply, running up each column. JavaScript puts an axis named like "2020" first, come what may. */
export function byColumns(list, { columns, rows }, isAcrossFirst) {
  return isAcrossFirst ? list : list?.map((_, cell) => list[(cell % rows) * columns + Math.floor(cell / rows)]);
}
