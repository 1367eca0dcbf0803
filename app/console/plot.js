// A canvas with two axes that follows the width of its place.

import { share, ticks } from "./axes.js";
import { el } from "./dom.js";

export const COLOURS = { ink: "#1b2430", muted: "#5a6675", rule: "#e3e7ec", blue: "#2563a8", orange: "#c2570c" };
const FONT = "12px system-ui, sans-serif";
const [TOP, BOTTOM, RIGHT] = [8, 40, 12];

/** `scene()` gives {x, y, paint(pen)} and perhaps `shape`, the frame's height over its width. */
export function plot(description, scene) {
  const canvas = el("canvas", { role: "img", ariaLabel: description });
  const node = el("div.plot", canvas);
  const self = { node, canvas, draw, frame: null };
  let drawnWidth = 0;

  function draw() {
    const [width, content] = [(drawnWidth = node.clientWidth), scene()];
    if (!width || !content) return;
    const { x, y, shape = 0.8 } = content;
    const context = canvas.getContext("2d");
    context.font = FONT;
    const room = Math.max(40, width - RIGHT - 60);
    const height = Math.round(Math.min(520, Math.max(200, room * shape)));
    const yTicks = ticks(y, height / 36);
    const left = Math.ceil(28 + Math.max(12, ...yTicks.map(([, text]) => context.measureText(text).width)));
    const frame = { left, top: TOP, width: Math.max(40, width - RIGHT - left), height };

    canvas.width = width * devicePixelRatio;
    canvas.height = (height + TOP + BOTTOM) * devicePixelRatio;
    canvas.style.height = `${height + TOP + BOTTOM}px`;
    context.scale(devicePixelRatio, devicePixelRatio);
    const pen = penFor(context, (self.frame = frame), x, y);
    drawAxes(pen, x, y, yTicks);
    context.save();
    context.beginPath();
    context.rect(left, TOP, frame.width, height);
    context.clip();
    content.paint(pen);
    context.restore();
  }

  new ResizeObserver(() => node.clientWidth !== drawnWidth && requestAnimationFrame(draw)).observe(node);
  return self;
}

/** Drawing in the axes' units; `text` alone takes pixels. */
function penFor(context, frame, xAxis, yAxis) {
  const x = (value) => frame.left + frame.width * share(xAxis, value);
  const y = (value) => frame.top + frame.height * (1 - share(yAxis, value));
  function trace(points) {
    context.beginPath();
    for (const point of points) context.lineTo(x(point[0]), y(point[1]));
  }
  return {
    context, frame, x, y,
    line(points, strokeStyle, lineWidth = 2, dashes = []) {
      trace(points);
      Object.assign(context, { strokeStyle, lineWidth, lineJoin: "round" }).setLineDash(dashes);
      context.stroke();
      context.setLineDash([]);
    },
    area(points, fillStyle) {
      trace(points);
      Object.assign(context, { fillStyle }).fill();
    },
    dot(point, radius, fillStyle) {
      context.beginPath();
      context.arc(x(point[0]), y(point[1]), radius, 0, 2 * Math.PI);
      Object.assign(context, { fillStyle }).fill();
    },
    text(words, left, top, textAlign, fillStyle = COLOURS.muted) {
      Object.assign(context, { font: FONT, textAlign, textBaseline: "middle", fillStyle }).fillText(words, left, top);
    },
  };
}

function drawAxes(pen, x, y, yTicks) {
  const { context, frame } = pen;
  const [bottom, edge] = [frame.top + frame.height, context.canvas.width / devicePixelRatio];
  const fitted = (label, room) => (label.length > room / 7 ? `${label.slice(0, room / 7)}…` : label);
  const longest = Math.max(...ticks(x, 5).map(([, text]) => text.length), 3);
  for (const [value, text] of ticks(x, frame.width / (7 * longest + 20))) {
    pen.line([[value, y.low], [value, y.high]], COLOURS.rule, 1);
    pen.text(text, Math.min(pen.x(value), edge - 3.6 * text.length), bottom + 13, "center");
  }
  for (const [value, text] of yTicks) {
    pen.line([[x.low, value], [x.high, value]], COLOURS.rule, 1);
    pen.text(text, frame.left - 6, pen.y(value), "right");
  }
  pen.line([[x.low, y.high], [x.low, y.low], [x.high, y.low]], "#aab3bf", 1);
  pen.text(fitted(x.label, frame.width), frame.left + frame.width / 2, bottom + 32, "center", COLOURS.ink);
  context.save();
  context.rotate(-Math.PI / 2);
  pen.text(fitted(y.label, frame.height), -(frame.top + frame.height / 2), 8, "center", COLOURS.ink);
  context.restore();
}

/** `keys` are [label, the name of a colour]. */
export function figure(title, chart, keys = []) {
  const legend = keys.map(([label, colour]) => el(`span.key.${colour}`, label));
  return el("figure", el("figcaption", el("h3", title), legend), chart.node);
}
