// Shows the page that the address names.

import { el, failure, fill } from "./dom.js";
import { homePage } from "./home.js";
import { modelPage } from "./model.js";
import { here } from "./place.js";
import { hasChosenFile, trainingPage } from "./training.js";

const main = document.querySelector("main");
let visit = null;

function page(place, signal) {
  if (place.has("train") && hasChosenFile(place.get("train"))) return trainingPage();
  const id = place.get("model") || place.get("train");
  return id ? modelPage(id, place, signal) : homePage(signal);
}

async function show() {
  visit?.abort();
  const { signal } = (visit = new AbortController());
  main.ariaBusy = true;
  const content = await page(here(), signal).catch((error) =>
    el("div.dead-end.stack", el("h1", "This cannot be shown"), failure(error.message),
      el("a", { href: "#" }, "Back to the models")));
  if (signal.aborted) return;
  fill(main, content);
  main.ariaBusy = false;
  document.title = `${main.querySelector("h1").textContent} · SPLK`;
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

addEventListener("hashchange", show);
// A file that misses the drop zone must not replace the page.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
show();
