// The API key: kept for this tab only, and asked for when the service wants one.

const STORED = `splk-key ${location.pathname}`;
const dialog = document.getElementById("key-dialog");
const form = dialog.querySelector("form");
const change = document.getElementById("change-key");
let asking = null;

export const currentKey = () => sessionStorage.getItem(STORED);

/** Resolves to whether a key was entered. Callers that ask together share one dialog. */
export function askForKey(refused) {
  asking ??= new Promise((resolve) => {
    form.reset();
    form.querySelector(".error").hidden = !refused;
    form.elements.forget.hidden = !currentKey();
    dialog.returnValue = "";
    dialog.onclose = () => {
      asking = null;
      change.hidden = false;
      resolve(dialog.returnValue === "entered");
    };
    dialog.showModal();
  });
  return asking;
}

form.onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem(STORED, form.elements.key.value.trim());
  dialog.close("entered");
};

form.elements.forget.onclick = () => {
  sessionStorage.removeItem(STORED);
  location.reload();
};

change.hidden = !currentKey();
change.onclick = async () => {
  if ((await askForKey(false)) && document.querySelector(".dead-end")) location.reload();
};
