// What is sent to the routes that take a slice: `fields` for the body, and `files` by the names of their parts.

import { isoTime } from "./format.js";

const sent = (feature, value) => (feature.time ? isoTime(value) : value);

/** The version, and a value or a raster for each feature that is no axis. */
export function heldFeatures({ held }, version, withRasters) {
  const rasters = held.filter((feature) => withRasters && feature.raster);
  const fixed = held.filter((feature) => !rasters.includes(feature)).map((own) => [own.label, sent(own, own.value)]);
  return {
    fields: { version: version.version, ...(fixed.length && { fixed: Object.fromEntries(fixed) }) },
    files: Object.fromEntries(rasters.map(({ label, raster }) => [`covariate.${label}`, raster])),
  };
}

/** `axes` are [feature, {first, last, count}]. */
export const gridAxes = (...axes) => Object.fromEntries(axes.map(([feature, { first, last, count }]) =>
  [feature.label, [sent(feature, first), sent(feature, last), count]]));

export const extended = (question, fields, files) =>
  ({ fields: { ...question.fields, ...fields }, files: { ...question.files, ...files } });

export const asText = (value) => (typeof value === "object" ? JSON.stringify(value) : String(value));

/** JSON, unless there are files. */
export function bodyOf({ fields, files }) {
  if (!Object.keys(files).length) return fields;
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, asText(value));
  for (const [name, file] of Object.entries(files)) form.append(name, file, "upload");
  return form;
}

/** Equal for equal questions. */
export const keyOf = ({ fields, files }) =>
  JSON.stringify([fields,
    Object.entries(files).map(([part, file]) => [part, file.name, file.size, file.lastModified])]);
