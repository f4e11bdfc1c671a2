// The dialog in which a file or folder under the server's folder is chosen.

import { button, byId, requestJson } from "./common.js";
import { session } from "./session.js";

const dialog = byId("chooser");
let place = [];

/** Resolves to the path, or to null. `folder` is the text of the button that takes the folder in view. */
export function choose({ title, files = false, folder = null }) {
  let chosen = null;
  const take = (parts) => {
    chosen = parts.join("/") || ".";
    dialog.close();
  };

  async function list(parts) {
    try {
      const entries = await requestJson("api/folder", { path: parts.join("/") });
      place = parts;
      entries.sort((a, b) => b.folder - a.folder);
      byId("place").textContent = [session.home, ...parts].join(" / ");
      byId("listing").replaceChildren(
        ...(parts.length ? [button("‹ back", () => list(parts.slice(0, -1)), { class: "folder" })] : []),
        ...entries.map((entry) => line(entry, [...parts, entry.name])));
      (byId("listing").querySelector(":enabled") ?? byId("take-folder")).focus();
      byId("chooser-error").hidden = true;
    } catch (error) {
      Object.assign(byId("chooser-error"), { hidden: false, textContent: error.message });
      if (parts === place && parts.length) list([]);
    }
  }

  function line({ name, folder: isFolder }, parts) {
    const isStudy = isFolder && name.endsWith(".sppaml");
    if (isFolder && !isStudy) return button(`${name}/`, () => list(parts), { class: "folder" });
    return Object.assign(button(isStudy ? `${name} (a study)` : name, () => take(parts)), { disabled: !files });
  }

  byId("chooser-title").textContent = title;
  Object.assign(byId("take-folder"), { hidden: !folder, textContent: folder, onclick: () => take(place) });
  byId("listing").replaceChildren();
  dialog.showModal();
  list(place);
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(chosen), { once: true }));
}
