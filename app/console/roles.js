// A table's columns, and the choice of the target, the features and the classes among them.

import { button, el, fill, table, warnings } from "./dom.js";
import { count, number } from "./format.js";

const HEAD = ["Column", "Target", "Feature", "Classes", "Kind", "Values", "Missing", "First rows", "Note"];
const MANY_FEATURES = 5;
const isAboutFeatures = (warning) => warning.startsWith("No features were named");
const isAboutTarget = (warning) => warning.includes(", so the target is ");
const shown = (value) => (typeof value === "string" ? value.replace("T00:00:00Z", "") : number(value, 7));

/** `found` is the table's description, and `earlier` the version before, if there is one. */
export function columnRoles(found, earlier) {
  const has = (name) => found.columns.some((column) => column.name === name);
  const isAsBefore = Boolean(earlier) && [earlier.target, ...earlier.features].every(has);
  const defaults = isAsBefore ? earlier : found;
  const reasons = new Map(Object.entries(found.left_out_columns));
  const notices = el("div.stack");
  let aside = [];

  const rows = found.columns.map((column, index) => {
    const { name, kind, minimum, maximum } = column;
    const isText = kind === "text";
    const input = (type, role, checked, disabled = false) =>
      el("input", { type, name: role, checked, disabled, ariaLabel: `${name} as ${role}`, onchange: keepApart });
    const target = input("radio", "target", name === defaults.target, !column.may_be_target);
    const feature = input("checkbox", "feature", defaults.features.includes(name));
    const classes = input("checkbox", "classes", Boolean(defaults.options?.categories?.includes(name)));
    const reason = isText && reasons.get(name) === "text" ? "" : reasons.get(name);
    const cells = [
      name, target, feature, classes, kind,
      minimum === null ? "" : `${shown(minimum)} to ${shown(maximum)}`,
      count(column.missing),
      el("span.muted", found.first_rows.slice(0, 3).map((row) => shown(row[index])).join(" · ")),
      el(column.problem ? "span.problem" : "span.muted", column.problem ?? reason),
    ];
    return { name, isText, isUsable: minimum !== null || isText, target, feature, classes, cells };
  });

  /** Text can only be classes, and classes are a feature. */
  function keepApart(event) {
    for (const { name, isText, isUsable, target, feature, classes } of rows) {
      feature.disabled = !isUsable || target.checked || aside.includes(name);
      feature.checked = !feature.disabled && (feature.checked || event?.target === classes);
      classes.disabled = feature.disabled || isText;
      classes.checked = feature.checked && (isText || classes.checked);
    }
    showWarnings();
  }

  /** A warning about the default choice holds only as long as that choice does. */
  function showWarnings() {
    const sameTarget = rows.every(({ name, target }) => target.checked === (name === found.target));
    const sameFeatures = rows.every(({ name, feature }) => feature.checked === found.features.includes(name));
    const messages = found.warnings.filter((warning) =>
      (isAboutFeatures(warning) ? sameTarget && sameFeatures : sameTarget || !isAboutTarget(warning)));
    notices.hidden = !messages.length;
    fill(notices, warnings(messages));
  }

  function untickFeatures() {
    for (const { feature } of rows) feature.checked = false;
    keepApart();
  }

  function read() {
    const named = (isChosen) => rows.filter(isChosen).map((row) => row.name);
    const [[target], features] = [named((row) => row.target.checked), named((row) => row.feature.checked)];
    if (target === undefined || !features.length) throw new Error("Choose one target and at least one feature.");
    return { target, features, categories: named((row) => row.classes.checked && !row.isText) };
  }

  function setAside(names) {
    aside = names;
    keepApart();
  }

  keepApart();
  const node = el("fieldset.roles", table(HEAD, rows.map((row) => row.cells)),
    defaults.features.length >= MANY_FEATURES && button("Untick all features", untickFeatures));
  return { node, notices, isAsBefore, read, setAside };
}
