// Versions side by side, and the way to make another.

import { path, post, send } from "./api.js";
import { action, badge, button, card, el, table } from "./dom.js";
import { count, moment, number } from "./format.js";
import { optionsForm } from "./options.js";
import { go, here, link } from "./place.js";
import { dropZone } from "./training.js";
import { SCORES } from "./validation.js";

const ALIAS = "production";
const scoreRows = (kind, words) =>
  SCORES.map(({ key, label, format }) => [`${label}, ${words}`, (version) => format(version[kind]?.[key])]);
const FACTS = [
  ["Rows", ({ data }) => count(data.rows)],
  ["Predicts", ({ target, features }) => `${target} from ${features.join(", ")}`],
  ["Method", ({ options }) => [options.method, options.transform, options.geographic && "on the globe"]
    .filter(Boolean).join(", ")],
  ["Family", ({ options, status }) => options.family ?? (status === "succeeded" ? "normal" : "–")],
  ["Trend in", ({ drift }) => Object.keys(drift ?? {}).join(", ") || "–"],
  ["Kernel", ({ options }) => [options.kernel ?? "–"].flat().join(" + ")],
  ["Slabs", ({ slabs, shared_covariance: shared }) =>
    (slabs ? `${count(slabs.length)}${shared && slabs.length > 1 ? ", with one covariance" : ""}` : "–")],
  ["Warped", ({ warped }) => warped?.join(", ") || "–"],
  ["Warnings", ({ warnings }) => count(warnings.length)],
  ["Seconds to train", ({ timings }) => number(timings.training_seconds, 2)],
  ["Created", ({ created_at: created }) => moment(created)],
];

export function versionsCard(model, oldestFirst, shown, refresh, outlet) {
  const versions = oldestFirst.toReversed();
  const live = model.aliases[ALIAS];
  const facts = [
    ...scoreRows("validation", "leave-one-out"),
    ...(versions.some((version) => version.map_validation) ? scoreRows("map_validation", "map") : []),
    ...FACTS,
  ];

  function heading({ version }) {
    const href = link({ model: model.id, version });
    const ariaCurrent = version === shown ? "page" : null;
    const onclick = ({ target }) => {
      target.href = link({ ...Object.fromEntries(here()), version }); // the same slice, to compare
    };
    return el("a", { href, ariaCurrent, onclick }, `Version ${version}`);
  }

  function standing({ version, status }) {
    const aliases = Object.keys(model.aliases).filter((alias) => model.aliases[alias] === version);
    return el("div.row.tight", badge(status), aliases.map((alias) => el("span.badge.alias", alias)));
  }

  function move({ version, status }) {
    if (status !== "succeeded" || version === live) return "";
    const label = version < live ? "Roll back" : "Promote";
    const control = button(label, action(outlet, async () => {
      await send("PUT", path`models/${model.id}/aliases/${ALIAS}`, { version });
      await refresh();
      document.querySelector(`.versions a[href$="version=${version}"]`)?.focus();
    }));
    control.ariaLabel = version < live ? `Roll back to version ${version}` : `Promote version ${version}`;
    return control;
  }

  return card("Versions",
    el("p.muted", "Promoting or rolling back moves the alias ", el("code", ALIAS), ". Callers follow it with ",
      el("code", `?version=${ALIAS}`), "; those that name no version get the newest that succeeded."),
    el("div.versions", table(["Version", ...versions.map(heading)], [
      ["Status", ...versions.map(standing)],
      ...facts.map(([label, read]) => [label, ...versions.map(read)]),
      ["Production", ...versions.map((version) => (version.version === live ? "In production" : move(version)))],
    ])),
    outlet);
}

export function newVersionCard(model, newest) {
  const [options, outlet] = [optionsForm(newest.features, newest.options), el("div")];
  const onsubmit = action(outlet, async () => {
    const { version } = await post(path`models/${model.id}/versions`, { options: options.read() });
    go({ model: model.id, version });
  });
  return card("New version",
    !newest.data.imported && el("form.stack", { onsubmit }, options.node, outlet,
      el("div", el("button.primary", `Train again on the rows of version ${newest.version}`))),
    dropZone({ model, version: newest }));
}
