// What is drawn on a map: the layer's cells, the coastline, the edges of the slabs, and the rows.

import { placeAt } from "./cells.js";
import { css } from "./colours.js";
import { slabEdges } from "./layers.js";
import { COLOURS } from "./plot.js";
import { L, box, latLng } from "./viewport.js";

export function cellsOverlay(cells, canvas) {
  const corners = [...placeAt(cells, [-0.5, -0.5]), ...placeAt(cells, [cells.columns - 0.5, cells.rows - 0.5])];
  return L.svgOverlay(canvas, box(corners), { pane: "tilePane" }); // It takes any element.
}

/** A dark line on a light one shows on any colour. */
function casedLines(lines, weight) {
  const points = lines.map((line) => line.map(latLng));
  return [
    L.polyline(points, { color: "#fff", opacity: 0.6, weight: weight + 1.6, interactive: false }),
    L.polyline(points, { color: COLOURS.ink, weight, interactive: false }),
  ];
}

export const coastOverlays = (coastline) => casedLines(coastline, 1.1);

export const slabOverlays = (cells, slabs) =>
  casedLines(slabEdges(cells, slabs).map((ends) => ends.map((end) => placeAt(cells, end))), 0.6);

/** `rows` are {place, colour}. They are drawn in their colours, if they have any, where there is room. */
export function rowOverlays(rows, pixels) {
  const radius = Math.min(4.5, Math.sqrt(pixels / rows.length) / 8);
  const plain =
    { radius: Math.min(2, Math.max(0.7, radius * 0.6)), stroke: false, fillColor: "#000", fillOpacity: 0.45 };
  const coloured = (colour) => ({ radius, color: "#fff", weight: 0.8, fillColor: css(colour), fillOpacity: 1 });
  return rows.map(({ place, colour }) =>
    L.circleMarker(latLng(place), { ...(colour && radius > 2.8 ? coloured(colour) : plain), interactive: false }));
}
