// A Leaflet map in the units of two features, with their values along its edges and a scale bar.

import "./trust.js";
import "./leaflet.js";
import { roundStep, share, ticks } from "./axes.js";
import { button, el, fill } from "./dom.js";
import { number } from "./format.js";

export const { L } = globalThis;
const METRES_IN_DEGREE = 111_195;
const STEEPEST_PARALLEL = 85; // degrees
const BAR_PIXELS = 130;

export const latLng = ([across, up]) => L.latLng(up, across);

export const box = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);

/** The length of a degree of longitude, in degrees of latitude. */
const shrinkage = (latitude) => Math.cos((Math.min(Math.abs(latitude), STEEPEST_PARALLEL) * Math.PI) / 180);

/**
 * `plane` is {x, y, site, bounds, toScale}. Longitude and latitude are drawn equirectangular, with true proportions
 * at the middle of the view. `start` is [x, y, zoom], or nothing for all of the bounds.
 */
export function viewport(plane, start, onmove) {
  const { x, y, site, bounds, toScale } = plane;
  const [west, south, east, north] = bounds;
  const surface = el("div.surface", { role: "application", ariaLabel: "Map" });
  const [below, beside, bar] = [el("div.ticks.below"), el("div.ticks.beside"), el("div.scale")];
  const node = el("div.map", el("span.axis.up", y.label), beside, surface, below, el("span.axis.across", x.label));
  const crs = { ...L.CRS.Simple };
  const map = L.map(surface, {
    crs, preferCanvas: true, attributionControl: false, trackResize: false, zoomControl: false,
    zoomSnap: 0, minZoom: -3, maxZoom: 18, wheelPxPerZoomLevel: 40,
  });
  let [stretch, fitted] = [null, null];
  if (toScale) surface.style.aspectRatio = ((east - west) * wantedStretch((south + north) / 2)) / (north - south);

  /** Pixels for one unit across, over those for one unit up. */
  function wantedStretch(latitude) {
    if (toScale) return site.degrees ? shrinkage(latitude) : 1;
    return (surface.clientWidth / surface.clientHeight) * ((north - south) / (east - west));
  }

  function project(latitude) {
    stretch = wantedStretch(latitude);
    const up = 256 / Math.max(north - south, (east - west) * (toScale ? 1 : stretch));
    crs.transformation = L.transformation(up * stretch, -west * up * stretch, -up, north * up);
  }

  function show([across, up, zoom]) {
    project(up);
    map.setView([up, across], zoom, { reset: true });
  }

  function fit(within = bounds) {
    const centre = box(within).getCenter();
    project(centre.lat);
    const size = L.bounds([box(within).getSouthWest(), box(within).getNorthEast()].map((at) => map.project(at, 0)));
    const room = map.getSize().unscaleBy(size.getSize());
    const view = [centre.lng, centre.lat, Math.log2(Math.min(room.x, room.y))];
    if (within === bounds) fitted = view;
    show(view);
  }

  const view = () => [map.getCenter().lng, map.getCenter().lat, map.getZoom()];
  const isFitted = () => fitted && map.getZoom() === fitted[2] &&
    map.project(latLng(fitted)).distanceTo(map.project(map.getCenter())) < 2;

  function visible() {
    const edges = map.getBounds();
    return [edges.getWest(), edges.getSouth(), edges.getEast(), edges.getNorth()];
  }

  function drawFrame() {
    const [[left, bottom, right, top], size] = [visible(), map.getSize()];
    const [across, up] = [{ ...x, low: left, high: right }, { ...y, low: bottom, high: top }];
    const longest = Math.max(6, ...ticks(across, 5).map(([, text]) => text.length));
    const inside = (axis, pixels, room) => ticks(axis, room).filter(([value, text]) =>
      (0.5 - Math.abs(share(axis, value) - 0.5)) * pixels > 3.5 * Math.max(6, text.length));
    const [acrossTicks, upTicks] =
      [inside(across, size.x, size.x / (7 * longest + 30)), inside(up, size.y, size.y / 90)];
    fill(below, marks(across, site?.degrees ? acrossTicks.map(meridian) : acrossTicks, "left"));
    fill(beside, marks(up, site?.degrees ? upTicks.flatMap(parallel) : upTicks, "bottom"));
    if (toScale) drawScale(bar, site, (top - bottom) / size.y);
  }

  map.on("move", drawFrame).on("moveend", () => {
    if (Math.abs(wantedStretch(map.getCenter().lat) / stretch - 1) > 0.01) return show(view());
    drawFrame();
    onmove();
  });
  new ResizeObserver(() => {
    if (!surface.clientWidth) return;
    const next = stretch === null ? start : !isFitted() && view();
    map.invalidateSize({ pan: false, debounceMoveend: true });
    if (next) show(next);
    else fit();
  }).observe(surface);

  const tool = (sign, ariaLabel, onclick) => Object.assign(button(sign, onclick), { ariaLabel, title: ariaLabel });
  place(map, "topleft", el("div.zoom",
    tool("+", "Zoom in", () => map.zoomIn()),
    tool("−", "Zoom out", () => map.zoomOut()),
    tool("⌂", "Show all the data", () => fit())));
  if (toScale) place(map, "bottomleft", bar);
  const chosenView = () => (isFitted() ? null : view());
  return { node, map, surface, fit, visible, chosenView, isReady: () => stretch !== null };
}

function place(map, position, node) {
  L.DomEvent.disableClickPropagation(node);
  Object.assign(L.control({ position }), { onAdd: () => node }).addTo(map);
}

function meridian([value]) {
  const east = Number((value - 360 * Math.round(value / 360)).toFixed(9));
  return [value, `${Math.abs(east)}°${east % 180 === 0 ? "" : east > 0 ? "E" : "W"}`];
}

const parallel = ([value]) =>
  (Math.abs(value) > 90 ? [] : [[value, `${number(Math.abs(value), 12)}°${value === 0 ? "" : value > 0 ? "N" : "S"}`]]);

/** The labels of an axis's ticks, each placed by the style property `side`. */
export function marks(axis, labels, side) {
  return labels.map(([value, text]) => {
    const mark = el("span", text);
    mark.style[side] = `${100 * share(axis, value)}%`;
    return mark;
  });
}

function drawScale(bar, { degrees, metres }, unitsInPixel) {
  const unit = degrees ? METRES_IN_DEGREE : metres;
  const pixel = unitsInPixel * (unit ?? 1);
  const length = roundStep(BAR_PIXELS * pixel * 0.7);
  bar.style.width = `${length / pixel}px`;
  fill(bar, !unit ? `${number(length)} units` : length < 1000 ? `${number(length)} m` : `${number(length / 1000)} km`);
}
