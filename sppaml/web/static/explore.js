// The explorer's page: its tabs, what is open, and when to draw again.

import { analyses, connectAnalyses, resetAnalyses } from "./analyses.js";
import { attempt, byId, requestJson, saveFile, showError, warning, whileBusy } from "./common.js";
import { controlState, field, fillControls, fillSubjects, form, setAngle, syncControls } from "./controls.js";
import { PANELS, clearPanels, redrawBoxes } from "./panels.js";
import { connectReview, forgetQueue, resetReview, review } from "./review.js";
import { call as post, callJson, change, changesSaved, session } from "./session.js";
import { connectSetup, draw as drawSetup } from "./setup.js";
import { connectStart, start } from "./start.js";

const STALE = Symbol("stale");
const ONLY_FOR_SAVING = ["figures", "subjects"];
const STEPS = { start, setup: drawSetup, review, describe: analyses, train: analyses, use: analyses };
const FORMER_NAMES = { beats: "review", study: "setup" };
const tabs = [...byId("tabs").querySelectorAll("button")];
let cohort, tab;
let shownFor = {};
let pending = false;
let running = false;
// Whether the study may have changed since the page last asked, on another step or in another window.
let isNewTab = false;

const call = (route, changes) => post(route, { ...controlState(), ...changes });

async function unlessStale(response) {
  const value = await response;
  if (pending) throw STALE;
  return value;
}

function newClient() {
  const now = controlState();
  const asked = {};
  return {
    view: async (name) => unlessStale((await call(`view/${name}`)).json()),
    figure: async (name) => unlessStale((await call(`figure/${name}`, { figures: "svg" })).blob()),
    // A plot that a change does not affect is not redrawn, so it keeps its zoom.
    changed(part, names) {
      asked[part] = JSON.stringify(names.map((name) => now[name]));
      if (asked[part] !== shownFor[part]) delete shownFor[part];
      return !(part in shownFor);
    },
    done(part) { shownFor[part] = asked[part]; },
  };
}

/** One refresh at a time, of the latest state: quick changes do not pile up on the server. */
async function refresh() {
  pending = true;
  if (running) return;
  running = true;
  await whileBusy(async () => {
    while (pending) {
      pending = false;
      let failure = null;
      try {
        await drawTab();
      } catch (error) {
        failure = error;
      }
      if (pending) continue;
      // An error of an action stays until the next action, or another step.
      if (failure || !(tab in STEPS)) showError(failure);
      byId("panels").classList.toggle("dimmed", failure !== null && !(tab in STEPS));
    }
  });
  running = false;
}

async function drawTab() {
  if (isNewTab && session.key && tab !== "start") {
    isNewTab = false;
    await load();
  }
  const obstacle = obstacleTo(tab);
  Object.assign(byId("obstacle"), { hidden: !obstacle, textContent: obstacle });
  for (const part of document.querySelectorAll("[data-for]")) part.hidden = Boolean(obstacle) || !part.dataset.for.split(" ").includes(tab);
  form.hidden = ![...form.children].some((card) => !card.hidden);
  if (obstacle) return;
  if (tab in STEPS) return STEPS[tab]();
  // Each precomputed box has its own subjects.
  if (cohort.ready) {
    cohort = await newClient().view("overview");
    fillSubjects(cohort);
  }
  syncControls(cohort);
  return PANELS[tab](newClient(), cohort);
}

/** Why a step or view has nothing to show yet; empty if it has. */
function obstacleTo(name) {
  const { key, setup } = session;
  if (name === "start") return "";
  if (!key) return "First open a study, in step 1.";
  if (!setup && ["setup", "describe", "train", "use"].includes(name)) return "These recordings have no groups. Start a study from a patient list, in step 1.";
  if (name === "setup" || name === "use") return "";
  if (!cohort || (!setup?.is_valid && ["describe", "train"].includes(name))) return `First finish step 2. ${setup?.error ?? ""}`;
  const has = (test) => cohort.recordings.some(test);
  const obstacles = {
    review: !has((one) => one.editable) && "There are no beats to review.",
    train: !setup?.ready && "First choose the cases and the controls, in step 2.",
    subject: !cohort.boxes.length && !has((one) => one.signals.length) && "There are neither beats nor boxes.",
    groups: !cohort.boxes.length && "There are no cubic boxes.",
    interest: !cohort.boxes.length && "There are no cubic boxes.",
    multiscale: !has((one) => one.signals.length) && "There are no beats.",
    pulses: !has((one) => one.pulse) && "No recording has a pressure or pulse waveform.",
    agreement: cohort.recordings.length < 3 && "Agreement needs at least three subjects.",
  };
  return obstacles[name] || "";
}

function showTab(name) {
  [tab, isNewTab] = [name, true];
  history.replaceState(null, "", `#${name}`);
  for (const button of tabs) button.ariaCurrent = button.value === name ? "page" : null;
  showError(null);
  forgetQueue();
  return refresh();
}

function goOn(name) {
  showTab(name);
  window.scrollTo(0, 0);
  tabs.find(({ value }) => value === name).focus();
}

/** Asks what is open, as it is now. */
async function load() {
  await changesSaved();
  if (session.setup) session.setup = await change("setup", {});
  drawSetup();
  await loadCohort();
}

async function loadCohort() {
  const { setup } = session;
  const asking = setup?.is_read === false ? null : callJson("view/overview", {});
  // Of a study, step 2 says what is wrong.
  const found = await (setup ? asking?.catch(() => null) : asking);
  if (found && JSON.stringify(found.recordings) !== JSON.stringify(cohort?.recordings)) {
    clearPanels();
    fillControls(found);
  }
  [cohort, shownFor] = [found, {}];
  if (setup?.path) sessionStorage.setItem("path", setup.path);
  byId("cohort").textContent = setup ? [setup.name, setup.size].filter(Boolean).join(": ") : cohort.name;
  byId("simulated").hidden = !cohort?.simulated;
  const skipped = setup ? [] : cohort.skipped;
  byId("notes").hidden = !skipped.length;
  byId("notes").replaceChildren(...skipped.map((message) => warning(`Skipped ${message}`)));
}

async function open(key, wanted) {
  const { has_study: hasStudy } = await requestJson(`api/${key}/about`);
  const setup = hasStudy ? await requestJson(`api/${key}/setup`, {}) : null;
  Object.assign(session, { key, setup });
  sessionStorage.setItem("key", key);
  sessionStorage.removeItem("path");
  cohort = null;
  resetReview();
  await Promise.all([loadCohort(), resetAnalyses()]);
  const isKnown = tabs.some(({ value }) => value === wanted);
  await showTab(isKnown ? wanted : ["setup", "subject", "review"].find((name) => !obstacleTo(name)) ?? "agreement");
}

/** A reload returns to what was open. After a restart, that is the cohort of the command line, or else this tab's study. */
async function reopen(firstKey) {
  const name = location.hash.slice(1);
  const wanted = FORMER_NAMES[name] ?? name;
  const [key, path] = ["key", "path"].map((item) => sessionStorage.getItem(item));
  const isOpen = key && key !== "first" && await requestJson(`api/${key}/about`).catch(() => false);
  const again = !isOpen && !firstKey && path && await requestJson("api/study", { path }).catch(() => null);
  const found = isOpen ? key : firstKey ?? again?.key;
  return found ? open(found, wanted) : showTab("start");
}

async function quit() {
  if (!window.confirm("Quit sppaml? Your studies are saved. A step that is still running is cancelled.")) return;
  await changesSaved();
  await requestJson("api/quit", {});
  for (const part of document.querySelectorAll("body > :not(header, #ended), #quit")) part.hidden = true;
  byId("ended").hidden = false;
}

async function save(button, route, name, suffix) {
  const { subject } = cohort.recordings[field("row").value];
  const perSubject = ["subject", "multiscale", "pulses"].includes(tab) && !["levels", "multiscale-groups"].includes(name);
  const parts = [cohort.simulated && "simulated", perSubject && subject, name];
  button.disabled = true;
  try {
    const blob = await whileBusy(async () => (await call(route)).blob());
    saveFile(blob, `${parts.filter(Boolean).join("-").replace(/[^\p{L}\p{N}_]+/gu, "-")}.${suffix}`);
    showError(null);
  } catch (error) {
    showError(error);
    byId("error").scrollIntoView({ block: "nearest" });
  }
  button.disabled = false;
}

function onEdit({ type, target }) {
  if (target.form !== form || ONLY_FOR_SAVING.includes(target.name)) return;
  const angle = ["azimuth", "elevation"].find((name) => name === target.name || name === target.id);
  if (angle) {
    if (target.name || type === "change") setAngle(angle, target.value);
    else if (target.value !== "") field(angle).value = target.value;
  }
  // Numbers take effect as they are typed; text once it is complete.
  if (angle || ["label", "close"].includes(target.name)) redrawBoxes();
  else if (type === (target.type === "number" ? "input" : "change")) refresh();
}

function step(by) {
  field("row").selectedIndex += by;
  syncControls(cohort);
  refresh();
}

for (const kind of ["input", "change"]) document.addEventListener(kind, onEdit);
for (const button of tabs) button.onclick = () => showTab(button.value);
for (const button of document.querySelectorAll("[data-figure], [data-table]")) {
  const { figure, table } = button.dataset;
  button.onclick = () => (figure ? save(button, `figure/${figure}`, figure, field("figures").value) : save(button, `table/${table}`, table, "csv"));
}
for (const button of document.querySelectorAll("[data-go]")) button.onclick = () => goOn(button.dataset.go);
for (const one of document.forms) if (one.method !== "dialog") one.onsubmit = (event) => event.preventDefault();
connectStart(open);
connectSetup(loadCohort, () => goOn(obstacleTo("review") ? "describe" : "review"));
connectReview(refresh);
connectAnalyses();
byId("quit").onclick = () => attempt(quit);
byId("batch").onclick = () => save(byId("batch"), "batch", "levels", "zip");
byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);

const token = /^#token=([!-~]+)$/.exec(location.hash);
if (token) {
  sessionStorage.setItem("token", token[1]);
  history.replaceState(null, "", "#");
}
attempt(async () => {
  const { key, megabytes, home } = await requestJson("api/start");
  Object.assign(session, { megabytes, home });
  byId("home").textContent = home;
  await reopen(key);
});
