// Forms for the engine's options and for the table reader's parameters.

import { el, field, select } from "./dom.js";

const AUTOMATIC = ["", "automatic"];
const ORDINALS = ["First", "Second", "Third"];
const FAMILIES = ["normal", "nonnegative", "binary", "binomial", "count", "direction"];
const COMPANIONS = ["noise_column", "trials_column", "exposure_column", "censored_column"];
const isLongitude = (name) => /(^|[^a-z])(lon|long|lng|longitude)($|[^a-z])/i.test(name);
const isLatitude = (name) => /(^|[^a-z])(lat|latitude)($|[^a-z])/i.test(name);

/** The longitude and latitude among these names, or null. */
export function globePair(names) {
  const pair = [names.find(isLongitude), names.find(isLatitude)];
  return pair.every(Boolean) && pair[0] !== pair[1] ? pair : null;
}

/** `earlier` holds the options of the version before, whose choice of scale and geometry is offered again. */
export function optionsForm(names, earlier = {}) {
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
  const family = select([AUTOMATIC, ...FAMILIES], { value: FAMILIES.indexOf(earlier.family) > 2 ? earlier.family : "" });
  const others = el("input", { placeholder: '{"seed": 1}', spellcheck: false, value: columnOptions(names, earlier) });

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
    };
    return {
      ...Object.fromEntries(Object.entries(chosen).filter(([, value]) => value)),
      ...(isotropic.value && { isotropic: isotropic.value === "true" }),
      ...parse(others.value),
    };
  }

  const node = el("div.fields", field("Method", method), field("Family", family), field("Kernel", kernel),
    field("Slabs", slabs), field("Transform", transform), pair && field("Geographic", geometry),
    field("Isotropic", isotropic),
    coordinates.map((control, axis) => field(`${ORDINALS[axis]} coordinate`, control)),
    field("Other options, as JSON", others));
  return { node, read };
}

/** As JSON, the earlier options that say what these columns hold. */
function columnOptions(names, earlier) {
  const kept = COMPANIONS.map((option) => [option, earlier[option]]).filter(([, name]) => names.includes(name));
  const categories = (earlier.categories ?? []).filter((name) => names.includes(name));
  if (categories.length) kept.push(["categories", categories]);
  return kept.length ? JSON.stringify(Object.fromEntries(kept)) : "";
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
  };
  const entries = Object.entries(controls);
  return {
    node: el("div.fields", { onchange }, entries.map(([name, control]) => field(name, control))),
    read: () => entries.filter(([, { value }]) => value).map(([name, { value }]) => [name, value]),
  };
}
