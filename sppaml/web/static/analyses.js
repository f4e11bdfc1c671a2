// Steps 4 to 6: run an analysis, follow it, and list and use the results.

import { choose } from "./chooser.js";
import { attempt, button, byId, element, muted, option, replaceIfNew, saveFile, showError, table, uploadForm, warning } from "./common.js";
import { clinicalFields, phasesText, resultCards } from "./results.js";
import { call, callJson, change, markStep, session } from "./session.js";

const POLL_MS = 400;
const TITLES = { check: "Check", compare: "Comparison", train: "Training", evaluate: "Evaluation", recalibrate: "Recalibration" };
const TABLE_ROWS = { check: 30, compare: 8 };
let [results, folder, second] = [[], "", {}];
let timer, describedModel;

const titleOf = ({ analysis, id }) => `${TITLES[analysis]} ${id.split("-")[1]}`;
const timeOf = ({ time }) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
const command = (text) => element("p", { class: "muted command" }, `In a terminal, in ${folder}: `, element("code", {}, text));
const fetched = async (id, file) => (await call(`results/${id}/${file}`)).blob();

function downloads({ id }) {
  // A link cannot carry the token. The window opens first, as a browser allows that only right after a click.
  const openReport = () => {
    const opened = window.open();
    attempt(async () => { opened.location = URL.createObjectURL(await fetched(id, "report.html")); })
      .then((isDone) => isDone || opened?.close());
  };
  const saver = (file) => () => attempt(async () => saveFile(await fetched(id, file), `${session.setup.name}-${id}-${file}`));
  return element("p", { class: "row" }, button("Open the report", openReport),
    button("Tables for Word", saver("tables.docx")), button("Tables for Excel", saver("tables.xlsx")));
}

function mainTable({ columns, rows, all_rows: all }, most) {
  return [table(columns, rows.slice(0, most)), all > most && muted(`These are the first ${most} of ${all} rows.`)];
}

function toneOf(headline) {
  if (headline.is_confounded) return "confounded";
  return headline.is_positive ? "positive" : "";
}

function resultParts(result) {
  const { headline, simulated, outdated, analysis } = result;
  return [
    outdated && warning("The study has changed since this result. Run it again."),
    element("div", { class: `answer ${toneOf(headline)}` },
      element("p", {}, element("strong", {}, simulated && "Simulated data. ", headline.answer)),
      headline.estimate && element("p", { class: "estimate" }, headline.estimate),
      element("p", {}, headline.evidence)),
    element("h3", {}, "What to do next"),
    element("ol", {}, headline.next_steps.map((step) => element("li", {}, step))),
    ...headline.warnings.map(warning),
    ...(headline.table ? mainTable(headline.table, TABLE_ROWS[analysis]) : []),
    downloads(result),
    command(result.command),
  ];
}

function resultList([latest, ...earlier]) {
  if (!latest) return [];
  const name = (one) => [titleOf(one), one.about, timeOf(one)].filter(Boolean).join(", ");
  return [
    element("div", { class: "latest" }, muted(name(latest)), resultParts(latest)),
    earlier.length > 0 && element("h3", {}, "Earlier results"),
    earlier.length > 0 && latest.analysis === "train" && muted("The best of several trainings is too good by luck. Report the one that you had planned, and say how many you tried."),
    ...earlier.map((one) => element("details", { class: "earlier" },
      element("summary", {}, `${name(one)}: ${one.headline.estimate || one.headline.answer}`), resultParts(one))),
  ];
}

function jobParts(job) {
  if (job?.status === "running") {
    return [element("div", { class: "progress" }, element("progress", { "aria-label": "Progress" }), button("Cancel", cancel)),
      element("p", { class: "muted stage" })];
  }
  if (job?.status === "failed") return [element("p", { class: "error", role: "alert" }, job.error)];
  return job?.status === "cancelled" ? [element("p", { role: "status" }, "Cancelled.")] : [];
}

function drawCard(card, job) {
  const analyses = card.dataset.analyses.split(" ");
  const ownJob = analyses.includes(job?.analysis) ? job : null;
  const own = results.filter(({ analysis }) => analyses.includes(analysis));
  replaceIfNew(card.querySelector(".job"), [ownJob?.status, ownJob?.error], () => jobParts(ownJob));
  replaceIfNew(card.querySelector(".results"), [folder, own], () => resultList(own));
  if (ownJob?.status !== "running") return;
  const bar = card.querySelector("progress");
  if (ownJob.share === null) bar.removeAttribute("value");
  else bar.value = ownJob.share;
  card.querySelector(".stage").textContent = ownJob.stage;
}

/** The panel of all three steps. It goes on asking while a job runs, whichever step is shown. */
export async function analyses() {
  clearTimeout(timer);
  const key = session.key;
  const found = session.setup ? await callJson("results") : { results: [], folder: "" };
  if (key !== session.key) return;
  ({ results, folder } = found);
  const isRunning = found.job?.status === "running";
  for (const card of document.querySelectorAll("[data-analyses]")) drawCard(card, found.job);
  for (const start of document.querySelectorAll("[data-start]")) start.setAttribute("aria-disabled", isRunning);
  markStep("describe", results.some(({ analysis, outdated }) => analysis === "check" && !outdated));
  markStep("train", results.some(({ analysis, outdated }) => analysis === "train" && !outdated));
  offerModels();
  clearTimeout(timer);
  if (isRunning) timer = setTimeout(() => analyses().catch(showError), POLL_MS);
}

function offerModels() {
  const models = results.filter(({ has_model: hasModel }) => hasModel);
  // The list starts with the latest, so a new model is chosen at once.
  replaceIfNew(byId("model"), [folder, models.map(({ id }) => id)], () =>
    models.map((one) => option(one.id, [titleOf(one), timeOf(one), one.headline.estimate].filter(Boolean).join(", "))));
  byId("no-model").hidden = models.length > 0;
  for (const card of document.querySelectorAll("[data-needs-model]")) card.hidden = !models.length;
  if (models.length && byId("model").offsetParent) describeModel().catch(showError);
}

async function describeModel() {
  const id = byId("model").value;
  const asked = `${session.key} ${id}`;
  if (describedModel === asked) return;
  describedModel = asked;
  // A score must never stand beside another model.
  for (const part of ["scores", "clinical", "about-model"]) byId(part).replaceChildren();
  const model = await callJson(`results/${id}/model`);
  if (describedModel !== asked) return;
  const result = results.find((one) => one.id === id);
  byId("about-model").replaceChildren(element("div", {},
    element("p", {}, `${model.title}. `, element("strong", {}, result.headline.answer)), model.phases && muted(phasesText(model.phases)), downloads(result)));
  byId("clinical").replaceChildren(...clinicalFields(model));
}

const cancel = () => attempt(async () => {
  await call("study/cancel", {});
  await analyses();
});

async function run(analysis) {
  const needsModel = ["evaluate", "recalibrate"].includes(analysis);
  await change(`results/${analysis}`, needsModel ? { model: byId("model").value, ...second } : {});
  await analyses();
}

async function score(files) {
  byId("scores").replaceChildren();
  const asked = describedModel;
  const clinical = [...new FormData(byId("clinical"))];
  const form = uploadForm(files, undefined, session.megabytes);
  form.append("explain", "true");
  form.append("clinical", JSON.stringify(Object.fromEntries(clinical)));
  const found = await callJson(`results/${byId("model").value}/score`, form);
  if (asked === describedModel) byId("scores").replaceChildren(...resultCards(found.model, found.results, clinical), command(found.command));
}

function showSecond(chosen) {
  second = chosen;
  byId("second-name").textContent = second.cohort ?? "None yet.";
  byId("second-folder-name").textContent = second.recordings ?? "Only for a list that does not name its files.";
}

export function resetAnalyses() {
  showSecond({});
  return analyses();
}

export function connectAnalyses() {
  for (const start of document.querySelectorAll("[data-start]")) start.onclick = () => attempt(() => run(start.dataset.start));
  byId("model").onchange = () => attempt(describeModel);
  byId("clinical").onchange = () => byId("scores").replaceChildren();
  byId("new-files").onchange = ({ target }) => {
    const files = [...target.files];
    target.value = "";
    if (files.length) attempt(() => score(files));
  };
  byId("choose-second").onclick = async () => {
    const cohort = await choose({ title: "Choose the second cohort's list or study", files: true, folder: "No list: its subfolders are the groups" });
    if (cohort) showSecond({ cohort });
  };
  byId("choose-second-folder").onclick = async () => {
    const recordings = await choose({ title: "Choose the folder of its recordings", folder: "Take this folder" });
    if (recordings) showSecond({ ...second, recordings });
  };
}
