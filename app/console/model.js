// A model's page: one version's job or results, and all versions below.

import { download, get, getAll, path, post, send } from "./api.js";
import { action, badge, button, card, el, failure, fill, warnings } from "./dom.js";
import { count, modelName } from "./format.js";
import { go, link, remember } from "./place.js";
import { predictionCard } from "./prediction.js";
import { slabsCard } from "./slabs.js";
import { trendCard } from "./trend.js";
import { validationCard } from "./validation.js";
import { variogramCard } from "./variogram.js";
import { newVersionCard, versionsCard } from "./versions.js";
import { isActive, watch } from "./watch.js";

export async function modelPage(id, place, signal) {
  const address = path`models/${id}`;
  const load = () => Promise.all([get(address), getAll(`${address}/versions`)]);
  let [model, versions] = await load();
  const number = Number(place.get("version") ?? model.serving_version ?? model.version);
  const shown = () => versions.find((version) => version.version === number);
  if (!shown()) throw new Error(`This model has no version ${place.get("version")}. Its newest is ${model.version}.`);
  if (!place.has("version")) remember({ model: id, version: number });

  const [heading, outlet, body, comparison] = [el("div"), el("div"), el("div.stack"), el("div.cell")];
  const refusal = el("div"); // outlives the card of versions, which may be redrawn while its button's call is under way
  const footer = el("div.pair.lopsided", comparison, newVersionCard(model, versions.at(-1)));
  const job = jobCard(shown(), outlet);
  const drawn = {};

  /** Redraw only what changed, so that focus and sliders are left alone. */
  async function draw() {
    const version = shown();
    const state = JSON.stringify([model.aliases, versions.map(({ status }) => status)]);
    job.update(version);
    footer.hidden = versions.length === 1 && isActive(version);
    if (drawn.state !== state) {
      fill(heading, title(model, version, outlet));
      fill(comparison, versionsCard(model, versions, number, refresh, refusal));
      drawn.state = state;
    }
    const stage = isActive(version) ? "active" : version.status;
    if (drawn.stage !== stage) {
      fill(body, warnings(version.warnings), stage === "active" ? job.node : await outcome(version, place, signal));
      drawn.stage = stage;
    }
  }

  async function refresh() {
    [model, versions] = await load();
    await draw();
    return versions.some(isActive);
  }

  await draw();
  if (versions.some(isActive)) watch(signal, refresh, (error) => fill(outlet, error && failure(error.message)));
  return [heading, outlet, body, footer];
}

function title(model, version, outlet) {
  const address = path`models/${model.id}`;
  const { rows, dropped_rows: dropped } = version.data;
  const artifact = `${address}/versions/${version.version}/artifact`;
  const save = () => download(`${model.id}-${version.version}.splk`, "GET", artifact);
  const remove = async () => {
    if (!confirm(`Delete "${modelName(model)}" with all its versions and data? This cannot be undone.`)) return;
    await send("DELETE", address);
    go({});
  };
  const newer = model.version > version.version &&
    [" · ", el("a", { href: link({ model: model.id, version: model.version }) }, `version ${model.version} is newer`)];
  return el("div.row.spread",
    el("div.grow",
      el("div.row", el("h1", modelName(model)), el("span.badge", `version ${version.version}`), badge(version.status)),
      el("p.muted", el("b", version.target), " from ", el("b", version.features.join(", ")),
        ` · ${count(rows, "row")}`, dropped > 0 && `, after dropping ${count(dropped)} with missing values`, newer)),
    el("div.row",
      version.status === "succeeded" && button("Download model", action(outlet, save)),
      button("Delete", action(outlet, remove), "danger")));
}

function jobCard({ job_id: id }, outlet) {
  const bar = el("progress", { max: 1, ariaLabel: "Progress of training" });
  const words = el("p.muted");
  const cancel = button("Cancel the job", action(outlet, () => post(path`jobs/${id}/cancel`)));
  function update({ status, progress }) {
    if (progress) bar.value = progress;
    const running = progress ? `${Math.floor(100 * progress)}% done` : "Starting";
    const stage = status === "queued" ? "Waiting for a worker" : running;
    fill(words, `${stage}. You can leave this page; the job goes on.`);
  }
  return { node: card("Training", bar, el("div.row.spread", words, cancel)), update };
}

async function outcome(version, place, signal) {
  const again = el("p.muted", "No other version is affected. You can train a new one below.");
  if (version.status === "cancelled") return card("The job was cancelled", again);
  if (version.status === "failed") return card("The job failed", failure(version.error), again);
  try {
    const address = path`models/${version.model_id}/versions/${version.version}`;
    const [sample, site] = await Promise.all([get(`${address}/validation`), get(`console/${address}/site`)]);
    return [
      predictionCard(version, sample, site, place, signal),
      el("div.pair", validationCard(version, sample), slabsCard(version)),
      el("div.pair", variogramCard(version), trendCard(version)),
    ];
  } catch (error) {
    return card("The results cannot be shown", failure(error.message),
      el("div", button("Try again", () => location.reload())));
  }
}
