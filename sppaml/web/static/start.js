// Step 1: open a study, the demo, or some recordings.

import { choose } from "./chooser.js";
import { attempt, button, byId, element, fillReadingOptions, muted, onFiles, requestJson, uploadForm } from "./common.js";
import { session } from "./session.js";

let opened;

const open = (route, body) => attempt(async () => opened((await requestJson(route, body())).key));
const openStudy = (path) => open("api/study", () => ({ path }));

function recentLine(path) {
  const parts = path.replace(/\.sppaml\/study\.toml$/, "").split("/");
  return element("li", {}, button(parts.at(-1), () => openStudy(path), { class: "link" }), " ",
    element("span", { class: "muted" }, parts.slice(0, -1).join(" / ")));
}

export async function start() {
  const { recent } = await requestJson("api/start");
  byId("recent").replaceChildren(recent.length ? element("ul", {}, recent.map(recentLine)) : muted("None yet."));
}

/** `onOpen` gets the key of whatever is opened. */
export function connectStart(onOpen) {
  opened = onOpen;
  fillReadingOptions(byId("reading"));
  byId("new-study").onclick = async () => {
    const path = await choose({ title: "Choose the patient list", files: true, folder: "No list: its subfolders are the groups" });
    if (path) openStudy(path);
  };
  byId("demo").onclick = () => open("api/demo", () => ({}));
  byId("open-recording").onclick = async () => {
    const path = await choose({ title: "Choose a recording", files: true, folder: "Open all in this folder" });
    if (path) open("api/open", () => ({ ...Object.fromEntries(new FormData(byId("reading"))), path }));
  };
  onFiles(byId("files"), (files) => open("api/upload", () => uploadForm(files, byId("reading"), session.megabytes)));
}
