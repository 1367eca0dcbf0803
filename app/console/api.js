// Calls to the service. Paths are relative to the page, so they hold under any prefix.

import { el } from "./dom.js";
import { askForKey, currentKey } from "./key.js";
import { released } from "./press.js";

/** A template tag that escapes each value as one segment: path`models/${id}`. */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

/** `body` is FormData, or a value to send as JSON. An error's message is fit to show. */
export async function send(method, address, body) {
  const key = currentKey();
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const isJson = body !== undefined && !(body instanceof FormData);
  if (isJson) headers["Content-Type"] = "application/json";
  const request = { method, headers, body: isJson ? JSON.stringify(body) : body, cache: "no-store" };
  const response = await fetch(address, request).catch(() => {
    const upload = body instanceof FormData ? " and that the file is unchanged and within its size limit" : "";
    throw new Error(`The service did not answer. Check that it is running${upload}, then try again.`);
  });
  if (response.ok) return response;
  // Another call's refusal may have brought a new key while this one was under way.
  const again = response.status === 401 && (currentKey() !== key || (await askForKey(Boolean(key))));
  if (again) return send(method, address, body);
  const problem = await response.json().catch(() => ({}));
  const message = problem.detail ?? `The service answered with status ${response.status}. Try again.`;
  throw Object.assign(new Error(message), { status: response.status });
}

/** Whatever redraws the page unasked follows a reply. So replies, and failures, wait for a click that is under way. */
const read = (sent) => sent.then((response) => response.json()).finally(released);

export const get = (address) => read(send("GET", address));

export const post = (address, body) => read(send("POST", address, body));

export async function getAll(address) {
  let page = await get(address);
  const items = page.items;
  while (page.next) {
    page = await get(`${address}?cursor=${encodeURIComponent(page.next)}`);
    items.push(...page.items);
  }
  return items;
}

/** A plain link could not carry the key. */
export async function download(name, method, address, body) {
  const href = URL.createObjectURL(await (await send(method, address, body)).blob());
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
