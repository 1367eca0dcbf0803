// From a file to a job: see its columns, choose their roles, and train.

import { path, post } from "./api.js";
import { action, button, card, el, failure, field, fill, table, warnings } from "./dom.js";
import { count, modelName, number } from "./format.js";
import { optionsForm, readingForm } from "./options.js";
import { go, link } from "./place.js";

let chosen = null;

/** `parent` is {model, version} if the file is for a new version, or else null. */
export function chooseFile(file, parent) {
  chosen = { file, parent };
  go({ train: parent?.model.id ?? "" });
}

export const hasChosenFile = (modelId) => chosen !== null && (chosen.parent?.model.id ?? "") === modelId;

export function dropZone(parent) {
  const take = ([file]) => file && chooseFile(file, parent);
  const input = el("input", { type: "file", hidden: true, onchange: () => take(input.files) });
  const zone = el("div.drop", input,
    el("strong", parent ? "Drop a new table here" : "Drop a table here"),
    el("span.muted", "CSV or other delimited text, GSLIB, JSON, Parquet, xlsx, or a GIS file"),
    button("Choose a file", () => input.click()));
  zone.ondragover = () => zone.classList.add("over");
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = (event) => {
    zone.classList.remove("over");
    take(event.dataTransfer.files);
  };
  return zone;
}

export async function trainingPage() {
  const { file, parent } = chosen;
  const [columns, choices, summary] = [el("div.stack"), el("div"), el("p.muted", { role: "status" })];
  const reading = readingForm(describe);
  const settle = el("details", el("summary", "How the file is read"), reading.node);
  const name = el("input", { maxLength: 200, value: file.name.replace(/(\.\w+)?(\.gz)?$/, "").slice(0, 200) });
  let latest = 0;

  function upload(fields = []) {
    const body = new FormData();
    for (const [key, value] of [...reading.read(), ...fields]) body.append(key, value);
    body.append("file", file, "table");
    return body;
  }

  async function describe() {
    const turn = ++latest;
    fill(summary, "Reading the table…");
    choices.inert = true;
    const found = await post("columns", upload()).catch((error) => error);
    if (turn !== latest) return;
    choices.inert = false;
    if (found instanceof Error) {
      settle.open ||= [400, 422].includes(found.status);
      fill(summary);
      fill(columns, failure(found.message), el("div", button("Try again", describe)));
      return fill(choices);
    }
    const roles = columnRoles(found, parent?.version);
    settle.open ||= found.columns.some((column) => column.problem);
    fill(summary, `${count(found.rows, "row")} and ${count(found.columns.length, "column")}. ` +
      "Choose the target to predict, and the features to predict it from.");
    fill(columns, warnings(found.warnings), roles.node);
    fill(choices, trainingForm(roles, found.columns.map((column) => column.name)));
  }

  function trainingForm(roles, names) {
    const [options, outlet] = [optionsForm(names, parent?.version.options), el("div")];
    const onsubmit = action(outlet, async () => {
      const { target, features } = roles.read();
      const fields = [["target", target], ["features", features.join(",")]];
      fields.push(["options", JSON.stringify(options.read())]);
      if (!parent) fields.push(["name", name.value]);
      const model = await post(parent ? path`models/${parent.model.id}/versions` : "models", upload(fields));
      chosen = null;
      go({ model: model.id, version: model.version });
    });
    return card("Training", el("form.stack", { onsubmit },
      !parent && el("div.name", field("Name", name)),
      options.node,
      outlet,
      el("div.row", el("button.primary", "Train"),
        el("a", { href: link(parent ? { model: parent.model.id } : {}) }, "Cancel"))));
  }

  describe();
  return [
    el("div", el("h1", parent ? `New version of ${modelName(parent.model)}` : "New model"), el("p.muted", file.name)),
    card("Columns", summary, columns, settle),
    choices,
  ];
}

function columnRoles(found, earlier) {
  const has = (name) => found.columns.some((column) => column.name === name);
  const defaults = earlier && [earlier.target, ...earlier.features].every(has) ? earlier : found;
  const reasons = new Map(Object.entries(found.left_out_columns));
  const shown = (value) => (typeof value === "string" ? value.replace("T00:00:00Z", "") : number(value, 7));

  const rows = found.columns.map((column, index) => {
    const { name, minimum, maximum } = column;
    const disabled = minimum === null && column.kind !== "text";
    const input = (type, role, checked, disabled) =>
      el("input", { type, name: role, checked, disabled, ariaLabel: `${name} as ${role}`, onchange: keepApart });
    const target = input("radio", "target", name === defaults.target, !column.may_be_target);
    const feature = input("checkbox", "feature", defaults.features.includes(name), disabled);
    const reason = column.kind === "text" && reasons.get(name) === "text" ? "" : reasons.get(name);
    const cells = [
      name, target, feature, column.kind,
      minimum === null ? "" : `${shown(minimum)} to ${shown(maximum)}`,
      count(column.missing),
      el("span.muted", found.first_rows.slice(0, 3).map((row) => shown(row[index])).join(" · ")),
      el(column.problem ? "span.problem" : "span.muted", column.problem ?? reason),
    ];
    return { name, disabled, target, feature, cells };
  });

  function keepApart() {
    for (const row of rows) {
      row.feature.disabled = row.disabled || row.target.checked;
      row.feature.checked &&= !row.target.checked;
    }
  }

  function read() {
    const target = rows.find((row) => row.target.checked)?.name;
    const features = rows.filter((row) => row.feature.checked).map((row) => row.name);
    if (target === undefined || !features.length) throw new Error("Choose one target and at least one feature.");
    return { target, features };
  }

  keepApart();
  const head = ["Column", "Target", "Feature", "Kind", "Values", "Missing", "First rows", "Note"];
  return { node: table(head, rows.map((row) => row.cells)), read };
}
