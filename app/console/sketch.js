// Drawing a polygon on a map, a corner for each click or tap.

import { COLOURS } from "./plot.js";
import { L } from "./viewport.js";

const SNAP = 12; // pixels

/** It ends with a click on its first or last corner, or `finish()`. `onend` gets a closed ring, or null. */
export function sketch({ map, surface }, style, onend) {
  const corners = [];
  const outline = L.polygon([], style);
  const drawn = L.layerGroup([outline]).addTo(map);

  function add({ latlng, containerPoint }) {
    const isAt = (corner) => corner && map.latLngToContainerPoint(corner).distanceTo(containerPoint) < SNAP;
    if (isAt(corners[0]) || isAt(corners.at(-1))) return corners.length > 2 && finish();
    corners.push(latlng);
    outline.setLatLngs(corners);
    drawn.addLayer(L.circleMarker(latlng,
      { ...style, radius: 4, color: COLOURS.ink, fillColor: "#fff", fillOpacity: 1 }));
  }

  const handlers = {
    click: add,
    mousemove: ({ latlng }) => outline.setLatLngs([...corners, latlng]),
    keydown: ({ originalEvent: { key } }) => {
      if (key === "Escape") end(null);
      if (key === "Enter") add({ latlng: map.getCenter(), containerPoint: map.getSize().divideBy(2) });
    },
  };

  function end(ring) {
    map.off(handlers);
    drawn.remove();
    surface.classList.remove("sketching");
    setTimeout(() => map.doubleClickZoom.enable(), 300); // A double click may be what ended it.
    onend(ring);
  }

  const finish = () => end(corners.length > 2 ? [...corners, corners[0]].map(({ lng, lat }) => [lng, lat]) : null);
  map.on(handlers).doubleClickZoom.disable();
  surface.classList.add("sketching");
  surface.focus();
  return { finish };
}
