// Elements are built from nodes and strings, never from markup, so a user's text stays text.

/** el("p.muted", {title: "..."}, "text", node). Null and false children are left out. */
export function el(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  const properties = content[0]?.constructor === Object ? content.shift() : {};
  fill(node, ...content);
  return Object.assign(node, properties);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
}

export const field = (label, control) => el("label.field", el("span", label), control);

export const button = (label, onclick, kind = "plain") => el(`button.${kind}`, { type: "button", onclick }, label);

export function checkbox(label, checked, onchange) {
  const input = el("input", { type: "checkbox", checked, onchange: () => onchange(input.checked) });
  return el("label.check", input, label);
}

/** A choice is a value, or [value, label]. */
export function select(choices, properties = {}) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  return el("select", properties, pairs.map(([value, label]) => el("option", { value }, label)));
}

export const card = (title, ...content) => el("section.card", { ariaLabel: title }, el("h2", title), content);

export const badge = (status) => el(`span.badge.${status}`, status);

export const failure = (message) => el("p.notice.error", { role: "alert" }, message);

export function warnings(messages) {
  if (!messages.length) return null;
  return el("ul.notice.warning", { ariaLabel: "Warnings" }, messages.map((message) => el("li", message)));
}

export function table(head, rows) {
  const headings = el("thead", el("tr", head.map((cell) => el("th", { scope: "col" }, cell))));
  const line = ([first, ...rest]) => el("tr", el("th", { scope: "row" }, first), rest.map((cell) => el("td", cell)));
  return el("div.scroll", el("table", headings, el("tbody", rows.map(line))));
}

/** An event handler that runs one `work` at a time, and shows its error in `outlet`. */
export function action(outlet, work) {
  let busy = false;
  return async (event) => {
    event.preventDefault();
    if (busy) return;
    const control = event.submitter ?? event.currentTarget;
    control.ariaBusy = busy = true;
    fill(outlet);
    try {
      await work();
    } catch (error) {
      fill(outlet, failure(error.message));
      outlet.scrollIntoView({ block: "nearest" });
    }
    control.ariaBusy = busy = false;
  };
}
