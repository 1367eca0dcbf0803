// One cursor over several plots of the same grid, moved by a pointer or by the arrow keys.

import { el } from "./dom.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

/** `size()` gives {columns, rows}, or nothing before there is a grid. `onmove` gets [column, row] or null. */
export function cursor(plots, size, onmove) {
  const marks = plots.map((plot) => plot.node.appendChild(el("div.cursor", { hidden: true })));
  let node = null;

  function move(to) {
    const { columns, rows } = size() ?? {};
    const clamp = (value, nodes) => Math.min(nodes - 1, Math.max(0, Math.round(value)));
    node = to && columns ? [clamp(to[0], columns), clamp(to[1], rows)] : null;
    plots.forEach(({ frame }, index) => {
      const mark = marks[index];
      mark.hidden = !node || !frame;
      if (mark.hidden) return;
      mark.classList.toggle("rule", rows === 1);
      mark.style.left = `${frame.left + (frame.width * node[0]) / (columns - 1)}px`;
      mark.style.top = `${frame.top + (rows === 1 ? 0 : frame.height * (1 - node[1] / (rows - 1)))}px`;
    });
    onmove(node);
  }

  for (const plot of plots) {
    const { canvas } = plot;
    canvas.tabIndex = 0;
    canvas.onpointermove = canvas.onpointerdown = ({ offsetX, offsetY }) => {
      if (!plot.frame || !size()) return;
      const { left, top, width, height } = plot.frame;
      const [across, up] = [(offsetX - left) / width, 1 - (offsetY - top) / height];
      const inside = Math.min(across, up) >= 0 && Math.max(across, up) <= 1;
      move(inside ? [across * (size().columns - 1), up * (size().rows - 1)] : null);
    };
    canvas.onpointerleave = ({ pointerType }) => pointerType === "mouse" && move(null);
    canvas.onblur = () => move(null);
    canvas.onkeydown = (event) => {
      if (!(event.key in ARROWS) || !size()) return;
      event.preventDefault();
      const stride = event.shiftKey ? 10 : 1;
      const centre = [size().columns / 2, size().rows / 2];
      move(node ? node.map((value, axis) => value + stride * ARROWS[event.key][axis]) : centre);
    };
  }
  return { refresh: () => move(node) };
}
