// The dialog that opens a cohort from the server's folder, or recordings from anywhere.

import { byId, element, fillReadingOptions, onFiles, requestJson, uploadForm, whileBusy } from "./common.js";

/** Calls `opened` with the key of each opened cohort; returns the function that shows the dialog. */
export function newOpener(megabytes, opened) {
  const dialog = byId("opener");
  let current = [];

  async function attempt(work) {
    byId("open-error").hidden = true;
    dialog.firstElementChild.classList.add("dimmed");
    try {
      await whileBusy(work);
    } catch (error) {
      byId("open-error").textContent = error.message;
      byId("open-error").hidden = false;
      if (!dialog.open) show();
    }
    dialog.firstElementChild.classList.remove("dimmed");
  }

  const open = (route, body) => attempt(async () => {
    const { key } = await requestJson(route, body());
    dialog.close();
    opened(key);
  });
  const openPath = (parts) =>
    open("api/open", () => ({ ...Object.fromEntries(new FormData(byId("reading"))), path: parts.join("/") }));

  async function list(parts) {
    const entries = await requestJson("api/folder", { path: parts.join("/") });
    const button = (text, folder, onclick) => Object.assign(element("button", folder ? { class: "folder" } : {}, text), { onclick });
    const enter = (inner) => () => attempt(() => list(inner));
    current = parts;
    entries.sort((a, b) => b.folder - a.folder);
    byId("place").textContent = ["The folder where sppaml was started", ...parts].join(" / ");
    byId("listing").replaceChildren(
      ...(parts.length ? [button("‹ back", true, enter(parts.slice(0, -1)))] : []),
      ...entries.map(({ name, folder }) =>
        (folder ? button(`${name}/`, true, enter([...parts, name])) : button(name, false, () => openPath([...parts, name])))));
  }

  function show() {
    dialog.showModal();
    list(current).catch((error) => byId("listing").replaceChildren(error.message));
  }

  fillReadingOptions(byId("reading"));
  byId("open-folder").onclick = () => openPath(current);
  onFiles(byId("files"), (files) => open("api/upload", () => uploadForm(files, byId("reading"), megabytes)));
  return show;
}
