// From a file to a job: see its columns, choose their roles, and train.

import { path, post } from "./api.js";
import { action, button, card, checkbox, el, failure, field, fill } from "./dom.js";
import { count, modelName } from "./format.js";
import { optionsForm, readingForm } from "./options.js";
import { go, link } from "./place.js";
import { columnRoles } from "./roles.js";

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
  const names = el("input", { placeholder: "such as lon, lat, depth", spellcheck: false, onchange: describe });
  const naming = el("div.name", { hidden: true }, field("Names of the columns, as the file has no header", names));
  let latest = 0;

  function upload(fields = []) {
    const body = new FormData();
    for (const [key, value] of [...reading.read(), ...fields]) body.append(key, value);
    body.append("names", names.value);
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
    naming.hidden = !names.value && !found.columns.every((column, index) => column.name === `column${index + 1}`);
    const roles = columnRoles(found, parent?.version);
    settle.open ||= found.columns.some((column) => column.problem);
    fill(summary, `${count(found.rows, "row")} and ${count(found.columns.length, "column")}. ` +
      "Choose the target to predict, and the features to predict it from.");
    fill(columns, roles.notices, roles.node);
    fill(choices, trainingForm(roles, found));
  }

  function trainingForm(roles, found) {
    const names = found.columns.map((column) => column.name);
    const [options, outlet] = [optionsForm(names, parent?.version.options, true), el("div")];
    // A table with fewer rows than the model has is more likely an addition than a replacement.
    let appends = Boolean(parent) && roles.isAsBefore && found.rows < parent.version.data.rows;
    function setAppending(on) {
      options.node.hidden = roles.node.disabled = appends = on;
    }
    setAppending(appends);
    options.node.onchange = () => roles.setAside(options.taken());
    options.node.onchange();

    function chosenFields() {
      if (appends) return [["append", true]];
      const { target, features, categories } = roles.read();
      const engine = { ...(categories.length && { categories }), ...options.read() };
      return [["target", target], ["features", features.join(",")], ["options", JSON.stringify(engine)]];
    }

    const onsubmit = action(outlet, async () => {
      const fields = [...chosenFields(), ...(parent ? [] : [["name", name.value]])];
      const model = await post(parent ? path`models/${parent.model.id}/versions` : "models", upload(fields));
      chosen = null;
      go({ model: model.id, version: model.version });
    });
    return card("Training", el("form.stack", { onsubmit },
      parent ? checkbox(`Append these rows to the ${count(parent.version.data.rows)} of version ` +
        `${parent.version.version}, and keep its options`, appends, setAppending) : el("div.name", field("Name", name)),
      options.node,
      outlet,
      el("div.row", el("button.primary", "Train"),
        el("a", { href: link(parent ? { model: parent.model.id } : {}) }, "Cancel"))));
  }

  describe();
  return [
    el("div", el("h1", parent ? `New version of ${modelName(parent.model)}` : "New model"), el("p.muted", file.name)),
    card("Columns", summary, naming, columns, settle),
    choices,
  ];
}
