// The first page: a place to drop a table, and the list of models.

import { get, send } from "./api.js";
import { action, badge, button, card, el, failure, fill, table } from "./dom.js";
import { modelName, moment } from "./format.js";
import { link } from "./place.js";
import { chooseFile, dropZone } from "./training.js";
import { isActive, watch } from "./watch.js";

const PAGE = "models?limit=50";

export async function homePage(signal) {
  const first = await get(PAGE);
  if (first.items.length) {
    return [el("h1", "Models"), dropZone(null), modelList(first, signal), example("plain")];
  }
  return el("div.welcome.stack",
    el("h1", "From scattered measurements to a map"),
    el("p.lead", "Give SPLK a table. It learns how your values vary from place to place, and predicts them " +
      "anywhere, with error bars."),
    dropZone(null),
    example("primary"));
}

function example(kind) {
  const outlet = el("div");
  const load = action(outlet, async () => {
    chooseFile(new File([await (await send("GET", "example")).blob()], "Caribbean elevation.csv"), null);
  });
  return el("div.card",
    el("div.row.spread",
      el("div", el("h2", "No table at hand?"),
        el("p.muted", "Land height and sea depth in the Caribbean, from NOAA's ETOPO5.")),
      button("Try the example", load, kind)),
    outlet);
}

function modelList({ items: models, next }, signal) {
  const [list, outlet] = [el("div"), el("div")];
  const more = button("Show more", action(outlet, async () => {
    const page = await get(`${PAGE}&cursor=${encodeURIComponent(next)}`);
    models.push(...page.items);
    next = page.next;
    draw();
  }));

  function draw() {
    fill(list, table(["Name", "Predicts", "From", "Newest version", "Created"], models.map((model) => [
      el("a", { href: link({ model: model.id }) }, modelName(model)),
      model.target,
      model.features.join(", "),
      [`${model.version} `, badge(model.status)],
      moment(model.created_at),
    ])));
    more.hidden = !next;
  }

  async function refresh() {
    const { items } = await get(PAGE);
    const changed = items.filter((item) => models.some((old) => old.id === item.id && old.status !== item.status));
    models = models.map((old) => changed.find((item) => item.id === old.id) ?? old);
    if (changed.length) draw();
    return items.some(isActive);
  }

  draw();
  if (models.some(isActive)) watch(signal, refresh, (error) => fill(outlet, error && failure(error.message)));
  return card("Your models", list, more, outlet);
}
