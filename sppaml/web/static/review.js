// Step 3: go through the recordings, the worst first, and accept, correct or exclude each.

import { attempt, byId, option } from "./common.js";
import { connectEditor, isInView, resetEditor, showBeats } from "./editor.js";
import { callJson, change, changesSaved, markStep, session } from "./session.js";

const list = byId("queue");
// The order is fixed when a study is opened, so that a recording keeps its number while it is corrected.
let [order, entries] = [[], new Map()];
// Those whose group this page has shown. Hiding it again does not make their review blind.
let seenWithGroup = new Set();
let isStale = true;
let refresh;

const showsNames = () => byId("show-names").checked || !session.setup;
const isBlind = (id) => !seenWithGroup.has(id);

function title(id) {
  const { subject, group } = entries.get(id);
  const number = order.indexOf(id) + 1;
  if (subject === undefined) return `Recording ${number}`;
  return `${number}. ${subject}${session.setup ? ` (${group})` : ""}`;
}

async function load() {
  await changesSaved();
  isStale = false;
  const withNames = showsNames();
  const queue = await callJson(`review?names=${withNames}`).catch((error) => {
    isStale = true;
    throw error;
  });
  entries = new Map(queue.map((entry) => [entry.id, entry]));
  order = [...new Set([...order, ...entries.keys()])].filter((id) => entries.has(id));
  // The list itself shows every group.
  if (withNames) seenWithGroup = new Set([...seenWithGroup, ...order]);
  const chosen = entries.has(list.value) ? list.value : order.find((id) => !entries.get(id).status) ?? order[0];
  list.replaceChildren(...order.map((id) => {
    const { status, doubt } = entries.get(id);
    return Object.assign(option(id, [title(id), status || doubt].filter(Boolean).join(": ")), { className: status });
  }));
  list.value = chosen;
  const done = queue.filter(({ status }) => status).length;
  byId("reviewed").textContent = session.setup ? `${done} of ${queue.length} reviewed` : "";
  markStep("review", done > 0 && done === queue.length);
}

/** The step's panel. */
export async function review() {
  if (isStale) await load();
  const id = list.value;
  if (!id) throw new Error("There are no beats to review.");
  const { status, reason, doubt, file } = entries.get(id);
  for (const part of document.querySelectorAll("[data-of-study]")) part.hidden = !session.setup;
  byId("in-review").textContent = title(id);
  byId("review-status").textContent = [file, doubt, reason ? `${status}: ${reason}` : status].filter(Boolean).join(" · ");
  await showBeats({ id, isBlind: () => isBlind(id), withNames: showsNames() });
}

export function forgetQueue() {
  isStale = true;
}

export function resetReview() {
  [order, entries, seenWithGroup, isStale] = [[], new Map(), new Set(), true];
  byId("show-names").checked = false;
  list.replaceChildren();
  markStep("review", false);
  resetEditor();
}

function move(by) {
  list.selectedIndex = Math.min(Math.max(list.selectedIndex + by, 0), list.length - 1);
  refresh();
}

function askForReason() {
  const dialog = byId("exclusion");
  dialog.returnValue = byId("reason").value = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () =>
    resolve(dialog.returnValue ? byId("reason").value : null), { once: true }));
}

async function decide(action) {
  const id = list.value;
  // A key that is pressed too early must not decide on a recording that nobody saw.
  if (!isInView(id)) return;
  const reason = action === "exclude" ? await askForReason() : "";
  if (reason === null) return;
  await change("review", { recording: id, action, reason, blind: isBlind(id) });
  const place = order.indexOf(id);
  const next = [...order.slice(place + 1), ...order.slice(0, place)].find((other) => !entries.get(other).status);
  if (next && list.value === id) list.value = next;
  isStale = true;
  refresh();
}

/** `again` asks for the panel to be drawn anew. */
export function connectReview(again) {
  refresh = again;
  connectEditor(again, forgetQueue);
  list.onchange = again;
  byId("show-names").onchange = () => {
    isStale = true;
    again();
  };
  byId("next-recording").onclick = () => move(1);
  byId("previous-recording").onclick = () => move(-1);
  for (const action of ["accept", "exclude"]) byId(action).onclick = () => attempt(() => decide(action));
  byId("no-exclusion").onclick = () => byId("exclusion").close("");
}
