// Numbers and times as people read them. The API counts time in days since 1970.

export const DAY = 86_400_000;

export const count = (value, noun = "") =>
  `${value.toLocaleString("en")} ${noun}${noun && value !== 1 ? "s" : ""}`.trim();

export const scientific = (value) => value.toExponential().replace("+", "").replace(/^-/, "−");

export function number(value, digits = 4) {
  if (value == null || !Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e10)) return scientific(Number(value.toPrecision(digits)));
  const precision = size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (value || 0).toLocaleString("en", precision).replace("-", "−");
}

export const percent = (share) => (share == null ? "–" : `${(100 * share).toFixed(1)}%`);

export const moment = (iso) => new Date(iso).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

export const isoTime = (days) => new Date(Math.round(days * DAY)).toISOString().replace(".000", "");

export const daysOf = (iso) => Date.parse(/T[\d:.]+$/.test(iso) ? `${iso}Z` : iso) / DAY;

/** The significant digits that tell apart values a thousandth of `span` from each other. */
export function digitsFor(value, span) {
  const digits = 4 + Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(span));
  return Number.isFinite(digits) ? Math.min(15, Math.max(1, digits)) : 7;
}

/** A value on an axis ({low, high, time}), as finely as the axis needs. */
export function along(axis, value) {
  const span = axis.high - axis.low;
  if (!axis.time) return number(value, axis.log ? 4 : digitsFor(value, span));
  return isoTime(value).slice(0, span > 20 ? 10 : span > 0.02 ? 16 : 19).replace("T", " ");
}

export const modelName = (model) => model.name || model.id;

/** The scale on which a version's field lies, in words; or nothing, if it is the target's own. */
export function scaleOf({ link, options }) {
  const name = link ?? options.transform ?? "identity";
  return name === "identity" ? "" : name === "log" ? "of the logarithm" : `on the ${name} scale`;
}
