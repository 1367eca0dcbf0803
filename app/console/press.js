// A click is a press and a release on one element. It is lost if the page replaces or moves that element in between.

const CLICKABLE = "a, button, summary, label.check, [type=checkbox], [type=radio], [type=file], .drop";
const CLICK_DELAY = 100; // milliseconds; a tap's click comes a little after its release
let [pressed, release, timer] = [null, null, null];

/** Resolves once nothing that can be clicked is held down. Sliders are left out, as the map follows them. */
export const released = () => pressed;

function begin({ target }) {
  if (!target.closest?.(CLICKABLE)) return;
  clearTimeout(timer);
  pressed ??= new Promise((resolve) => (release = resolve));
}

function end() {
  if (!pressed) return;
  clearTimeout(timer);
  timer = setTimeout(() => {
    pressed = null;
    release();
  }, CLICK_DELAY);
}

addEventListener("pointerdown", (event) => event.button === 0 && begin(event));
addEventListener("keydown", (event) => event.key === " " && begin(event));
addEventListener("keyup", (event) => event.key === " " && end());
for (const type of ["pointerup", "pointercancel", "contextmenu", "blur"]) addEventListener(type, end);
