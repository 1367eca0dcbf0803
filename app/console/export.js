// A map of any size as a job: its form, its progress, and its file.

import { download, get, path, post } from "./api.js";
import { roundStep } from "./axes.js";
import { action, button, el, failure, field, fill, select, warnings } from "./dom.js";
import { count, number } from "./format.js";
import { unitOf } from "./legend.js";
import { bodyOf, extended } from "./question.js";
import { isActive, watch } from "./watch.js";

const ENDINGS = { geotiff: "tif", netcdf: "nc", csv: "csv", parquet: "parquet" };
const USUAL_CELLS = 1000; // along the longer side

/** `follow(held, reach)` tells it the slice that is on show. */
export function exportForm({ version, settings, signal }, { site }, port, areas) {
  const [west, south, east, north] = site.bounds;
  const usual = Number(roundStep(Math.max(east - west, north - south) / USUAL_CELLS).toPrecision(1));
  const resolution = el("input", { type: "number", min: 0, step: "any", value: usual, placeholder: "automatic" });
  const crs = el("input", { placeholder: "the model's", spellcheck: false });
  const extent = select([["data", "all the data"], ["view", "this view"], ["area", "the area's polygons"],
    ["file", "a mask file"]]);
  const mask = el("input", { type: "file" });
  const format = select([["geotiff", "GeoTIFF"], ["netcdf", "NetCDF"], ["csv", "CSV"], ["parquet", "Parquet"]]);
  const faded = select([["", "leave out"], ["keep", "keep"]]);
  const [sized, masked] = [field("", resolution), field("Mask", mask)];
  const [outlet, jobs] = [el("div"), el("div.stack")];
  let [held, reach] = [null, null];

  function adapt() {
    fill(sized.firstChild, `Resolution (${crs.value.trim() ? "units of the CRS" : unitOf(site)})`);
    masked.hidden = extent.value !== "file";
  }

  function clip() {
    if (extent.value === "data") return {};
    if (extent.value === "view") {
      const [left, bottom, right, top] = port.visible().map((edge, side) =>
        (site.degrees && side % 2 ? Math.min(90, Math.max(-90, edge)) : edge));
      if (!crs.value.trim()) return { fields: { bounds: [left, bottom, right, top] } };
      const middle = (left + right) / 2; // lest a long edge be taken to cross the date line
      const ring =
        [[left, bottom], [middle, bottom], [right, bottom], [right, top], [middle, top], [left, top], [left, bottom]];
      return { fields: { mask: { type: "Polygon", coordinates: [ring] } } };
    }
    const polygons = extent.value === "file" ? mask.files[0] : areas.polygons();
    if (!polygons) throw new Error("There are no polygons yet. Draw an area, or choose a file.");
    return polygons instanceof File ? { files: { mask: polygons } } : { fields: { mask: polygons } };
  }

  const onsubmit = action(outlet, async () => {
    const { fields, files } = clip();
    const question = extended(held, {
      ...fields,
      format: format.value,
      ...(resolution.value ? { resolution: resolution.valueAsNumber } : !crs.value.trim() && { resolution: usual }),
      ...(crs.value.trim() && { crs: crs.value.trim() }),
      ...(!faded.value && { max_distance: reach }),
      ...(settings.layer === "chance" && { threshold: settings.threshold }),
      ...(!settings.noise && { include_noise: false }),
    }, files);
    jobs.prepend(jobLine(await post(path`models/${version.model_id}/maps`, bodyOf(question)), signal));
  });

  crs.onchange = () => {
    if (resolution.valueAsNumber === usual) resolution.value = ""; // It was in the units of another system.
  };
  adapt();
  const node = el("details", { hidden: true }, el("summary", "Export a map"),
    el("form.stack", { onsubmit, oninput: adapt },
      el("div.fields", sized, field("CRS of the map", crs), field("Extent", extent), masked,
        field("Faded cells", faded), field("Format", format)),
      el("div.row", el("button.primary", "Export"),
        el("span.muted.small",
          "It has the mean, the variance and any chance on show, for the values and rasters above.")),
      outlet, jobs));
  function follow(...slice) {
    [held, reach] = slice;
    node.hidden = false;
  }
  return { node, follow };
}

function jobLine(map, signal) {
  const [line, outlet, notes] = [el("div.row"), el("div"), el("div")];
  const name = `${map.model_id}-${map.version}.${ENDINGS[map.format]}`;
  const cells = map.shape.toReversed().map((size) => count(size)).join(" × ");
  const bar = el("progress.grow", { max: 1, ariaLabel: "Progress of the map" });
  const cancel = button("Cancel the map", action(outlet, () => post(path`jobs/${map.id}/cancel`)));
  const save = button("Download the map", action(outlet, () => download(name, "GET", path`maps/${map.id}/file`)));
  fill(line, `${cells} cells`, bar, cancel);

  function show(job) {
    if (job.progress) bar.value = job.progress;
    if (isActive(job)) return true;
    const ending =
      { succeeded: [`${number(job.size / 1e6, 2)} MB`, save], failed: failure(job.error), cancelled: "cancelled" };
    fill(line, el("span", `${cells} cells,`), ending[job.status]);
    fill(notes, warnings(job.warnings));
    return false;
  }

  if (show(map)) {
    watch(signal, async () => show(await get(path`maps/${map.id}`)), (error) =>
      fill(outlet, error && failure(error.message)));
  }
  return el("div.stack.tight", { role: "status" }, line, notes, outlet);
}
