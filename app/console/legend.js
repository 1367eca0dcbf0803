// Beside a map: the choice of layer, its colours, and how far from the data cells fade.

import { ticks } from "./axes.js";
import { button, el, field, fill } from "./dom.js";
import { LAYERS } from "./layers.js";
import { marks } from "./viewport.js";

/** Changes `settings` in place, then calls `onchange`. */
export function legend(settings, { site }, version, switches, onchange) {
  function set(name, value) {
    settings[name] = value;
    showChoices();
    onchange();
  }
  const typed = (name, properties, accept) => el("input", {
    type: "number", step: "any", value: settings[name] ?? "", ...properties,
    onchange: ({ target }) => set(name, accept(target.valueAsNumber)),
  });
  const threshold = typed("threshold", { ariaLabel: "Threshold" }, (value) => {
    if (Number.isNaN(value)) threshold.value = settings.threshold;
    return threshold.valueAsNumber;
  });
  const reach = typed("reach", { min: 0 }, (value) => (value > 0 ? value : null));
  const extras = { chance: threshold, draw: button("Another draw", () => set("seed", settings.seed + 1)) };
  const choices = Object.entries(LAYERS).map(([layer, label]) => [
    el("label.check",
      el("input",
        { type: "radio", name: "layer", checked: layer === settings.layer, onchange: () => set("layer", layer) }),
      label),
    extras[layer],
  ]);
  function showChoices() {
    for (const [layer, control] of Object.entries(extras)) control.hidden = layer !== settings.layer;
  }

  const [title, colours, values] = [el("h3"), el("span.colours"), el("div.ticks.below")];
  function show({ title: words, scale }, usualReach) {
    const longest = Math.max(...ticks(scale.axis, 4).map(([, text]) => text.length), 3);
    fill(title, words);
    colours.style.background = scale.gradient;
    fill(values, marks(scale.axis, ticks(scale.axis, 34 / (2.5 + longest)), "left"));
    reach.placeholder = usualReach;
  }

  showChoices();
  const unit = !site ? "% of the axes" : version.options.geographic ? "km" : unitOf(site);
  const node = el("div.legend",
    el("div", title, colours, values),
    el("div.choices", { role: "radiogroup", ariaLabel: "Layer" }, choices),
    el("div.choices", switches),
    field(`Fade cells farther from the data than (${unit})`, reach));
  return { node, show };
}

export const unitOf = ({ degrees, metres, east }) =>
  (degrees ? "degrees" : metres === 1 ? "m" : metres === 1000 ? "km" : `units of ${east}`);
