// What is shown is written in the address after "#", so a reload or a shared link shows it again.

export const here = () => new URLSearchParams(location.hash.slice(1));

export const link = (place) => `#${new URLSearchParams(place)}`;

/** Show a place, afresh if it is the present one. */
export function go(place) {
  history.pushState(null, "", link(place));
  dispatchEvent(new Event("hashchange"));
}

/** Note a change within the present page. */
export const remember = (place) => history.replaceState(null, "", link(place));
