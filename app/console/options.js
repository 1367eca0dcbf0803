// Forms for the engine's options and for the table reader's parameters.

import { el, field, select } from "./dom.js";

const AUTOMATIC = ["", "automatic"];
const ORDINALS = ["First", "Second", "Third"];
const FAMILIES = ["normal", "nonnegative", "binary", "binomial", "count", "direction"];
// The columns beside the target: each option's label, and the families that take it.
const COMPANIONS = {
  trials_column: ["Column of trials", ["binomial"]],
  exposure_column: ["Column of exposure", ["count"]],
  censored_column: ["Column that marks limits", ["", "normal", "nonnegative"]],
  noise_column: ["Column of noise variances", ["", "normal", "nonnegative"]],
};
const isLongitude = (name) => /(^|[^a-z])(lon|long|lng|longitude)($|[^a-z])/i.test(name);
const isLatitude = (name) => /(^|[^a-z])(lat|latitude)($|[^a-z])/i.test(name);

/** The longitude and latitude among these names, or null. */
function globePair(names) {
  const pair = [names.find(isLongitude), names.find(isLatitude)];
  return pair.every(Boolean) && pair[0] !== pair[1] ? pair : null;
}

/**
 * `earlier` holds the options of the version before, whose choice of scale and geometry is offered again.
 * `isFile` says that `names` are a new table's columns. Stored rows keep their CRS and their columns' roles.
 */
export function optionsForm(names, earlier = {}, isFile = false) {
  const pair = earlier.geographic?.every((name) => names.includes(name)) ? earlier.geographic : globePair(names);
  const method = select([["hybrid", "hybrid (default)"], "classic"]);
  const kernel = select([AUTOMATIC, "exponential", "matern32", "matern52", "squared_exponential", "spherical"]);
  const isotropic = select([AUTOMATIC, ["true", "yes: one range"], ["false", "no: by direction"]]);
  const place = !earlier.geographic && earlier.coordinates?.every((name) => names.includes(name))
    ? earlier.coordinates : [];
  const coordinates = (names.length > 2 ? ORDINALS : []).map((_, axis) =>
    select([axis ? ["", "–"] : AUTOMATIC, ...names], { value: place[axis] ?? "" }));
  const slabs = el("input", { type: "number", min: 1, step: 1, placeholder: "automatic" });
  const transform = select([["", "none"], ["log", "logarithm"]], { value: earlier.transform ?? "" });
  const geometry = select([["", "no: a flat map"], ["sphere", "yes: the globe"]],
    { value: earlier.geographic ? "sphere" : "" });
  // The first three may have been chosen from the rows, and are left to be chosen again.
  const family =
    select([AUTOMATIC, ...FAMILIES], { value: FAMILIES.indexOf(earlier.family) > 2 ? earlier.family : "" });
  const others = el("input", { placeholder: '{"seed": 1}', spellcheck: false });
  const crs = el("input", { placeholder: "EPSG code or WKT", spellcheck: false, value: earlier.crs ?? "" });
  const companions = Object.entries(isFile ? COMPANIONS : {}).map(([option, [label, families]]) => {
    const control = select([["", "none"], ...names], { value: names.includes(earlier[option]) ? earlier[option] : "" });
    return { option, families, control, node: field(label, control) };
  });
  const inUse = () => companions.filter(({ families }) => families.includes(family.value));
  family.onchange = () => companions.forEach((companion) => (companion.node.hidden = !inUse().includes(companion)));
  family.onchange();

  /** The columns that the options give a role, which therefore are no features. */
  const taken = () => inUse().map(({ control }) => control.value);

  function read() {
    const named = coordinates.map(({ value }) => value).filter(Boolean);
    const chosen = {
      method: method.value,
      family: family.value,
      kernel: kernel.value,
      slabs: Number(slabs.value),
      transform: transform.value,
      geographic: geometry.value && pair,
      coordinates: named.length && named,
      crs: isFile && crs.value.trim(),
      ...Object.fromEntries(inUse().map(({ option, control }) => [option, control.value])),
    };
    return {
      ...Object.fromEntries(Object.entries(chosen).filter(([, value]) => value)),
      ...(isotropic.value && { isotropic: isotropic.value === "true" }),
      ...parse(others.value),
    };
  }

  const node = el("div.fields", field("Family", family), companions.map((companion) => companion.node),
    isFile && field("CRS", crs), pair && field("Geographic", geometry),
    coordinates.map((control, axis) => field(`${ORDINALS[axis]} coordinate`, control)),
    field("Method", method), field("Kernel", kernel), field("Slabs", slabs), field("Transform", transform),
    field("Isotropic", isotropic), field("Other options, as JSON", others));
  return { node, read, taken };
}

function parse(text) {
  let options = null;
  try {
    options = JSON.parse(text.trim() || "{}");
  } catch {
    // Reported below, with what is valid JSON but no object.
  }
  if (options?.constructor === Object) return options;
  throw new Error('The other options are not a JSON object. Write them like {"seed": 1}.');
}

/** Each field has the name of its parameter, which is what the reader's messages call it. */
export function readingForm(onchange) {
  const text = (placeholder, type = "text") => el("input", { placeholder, type });
  const controls = {
    nodata: text("such as -999"),
    detection_limit: text("for ND in the target"),
    separator: select([AUTOMATIC, "comma", "semicolon", "tab", "pipe", "space"]),
    decimal: select([AUTOMATIC, "point", "comma"]),
    header: select([AUTOMATIC, "true", "false"]),
    skip_rows: text("automatic", "number"),
    date_order: select([AUTOMATIC, "dmy", "mdy", "ymd"]),
    encoding: text("automatic"),
    sheet: text("name or number"),
    layer: text("of a GIS file"),
    crs: text("if not the model's"),
  };
  const entries = Object.entries(controls);
  return {
    node: el("div.fields", { onchange }, entries.map(([name, control]) => field(name, control))),
    read: () => entries.filter(([, { value }]) => value).map(([name, { value }]) => [name, value]),
  };
}
