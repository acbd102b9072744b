// Addresses within the dashboard. All that a page shows is in its address, so it can be shared and reloaded.

import { address } from "./api.js";

export const link = (parts, query) => `#/${address([parts].flat().map(encodeURIComponent).join("/"), query)}`;

export function current() {
  const [path, search] = location.hash.replace(/^#\/?/, "").split("?");
  const parts = path.split("/").filter(Boolean).map(decodeURIComponent);
  return { parts, query: Object.fromEntries(new URLSearchParams(search)) };
}

export function go(parts, query) {
  const next = link(parts, query);
  if (location.hash === next) redraw();
  else location.hash = next;
}

export const redraw = () => dispatchEvent(new Event("hashchange"));

/** Note a choice in the address, without drawing the page again. */
export function remember(changes) {
  const { parts, query } = current();
  history.replaceState(null, "", link(parts, { ...query, ...changes }));
}

/** Draw the page again with a choice changed. */
export function choose(changes) {
  remember(changes);
  redraw();
}
