// The call that gives the grid on show, as a command and as files.

import { download } from "./api.js";
import { action, button, el, fill } from "./dom.js";
import { currentKey } from "./key.js";
import { asText, bodyOf, extended } from "./question.js";

export function callBox(version, outlet) {
  const command = el("pre", { tabIndex: 0, role: "group", ariaLabel: "The curl call" });
  let [address, question] = [null, null];
  const save = (label, format, suffix) => button(label, action(outlet, () =>
    download(`${version.model_id}-${version.version}.${suffix}`, "POST", address,
      bodyOf(extended(question, { format })))));
  const geotiff = save("GeoTIFF", "geotiff", "tif");
  // Browsers offer the clipboard only to secure pages; elsewhere the text is left selected.
  const copy = button("Copy", async () => {
    getSelection().selectAllChildren(command);
    const copied = await navigator.clipboard?.writeText(command.textContent).then(() => true, () => false);
    fill(copy, copied ? "Copied" : "Selected");
  });
  const node = el("div.call", { hidden: true }, command, el("div.row.tight", copy, save("CSV", "csv", "csv"), geotiff));
  function show(...call) {
    [address, question] = call;
    fill(command, curl(address, question));
    fill(copy, "Copy");
    geotiff.hidden = Object.keys(question.fields.axes).length !== 2;
    node.hidden = false;
  }
  return { node, show };
}

/** The POST as a command for a POSIX shell. The key stays out of it. */
function curl(address, { fields, files }) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const url = new URL(address, location.origin + location.pathname).href;
  const key = currentKey() ? ['-H "Authorization: Bearer $SPLK_KEY"'] : [];
  const uploads = Object.entries(files).map(([part, { name }]) => `-F ${quoted(`${part}=@${JSON.stringify(name)}`)}`);
  const body = !uploads.length ? [`-d ${quoted(JSON.stringify(fields))}`]
    : Object.entries(fields).map(([name, value]) => `--form-string ${quoted(`${name}=${asText(value)}`)}`);
  return [`curl ${quoted(url)}`, ...key, ...body, ...uploads].join(" \\\n  ");
}
