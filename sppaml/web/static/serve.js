import {
  byId, element, fillReadingOptions, muted, onFiles, requestJson, showError, signalLabel, table, uploadForm, warning, whileBusy,
} from "./common.js";
import { clinicalFields, phasesText, resultCards } from "./results.js";

let model;
let files = [];
let latest = 0;

const interval = (metrics, name) => metrics[`${name}_ci`].map((end) => end.toFixed(2)).join(" – ");

function showModel() {
  const { figures: metrics, baseline } = model;
  const titles = { auc: "AUC", sensitivity: "Sensitivity", specificity: "Specificity" };
  const rows = Object.entries(titles).map(([name, title]) =>
    [title, element("strong", {}, metrics[name].toFixed(2)), interval(metrics, name)]);
  rows.push(["Means-only AUC", baseline.auc.toFixed(2), interval(baseline, "auc")]);
  const subjects = Object.entries(model.subjects).map(([group, count]) => `${count} ${group}`).join(", ");
  const classes = model.threshold === null ? model.classes.join(", ") : `${model.classes[1]} against ${model.classes[0]}`;
  byId("simulated").hidden = !model.simulated;
  byId("model").replaceChildren(element("div", {},
    element("h2", {}, `The model: ${classes}`),
    muted(`${model.title}. It needs ${model.signals.map(signalLabel).join(", ") || "a table of subjects"}.`),
    model.phases && muted(phasesText(model.phases)),
    table(["Metric", model.simulated ? "Simulated" : "Estimate", "95 % CI"], rows),
    metrics.auc_ci[0] <= 0.5 && warning("It has not been shown to be better than chance."),
    muted(`From ${model.validation} of ${subjects}, corrected for model selection.`)));
}

async function score() {
  if (!files.length || !model) return;
  const requestNumber = ++latest;
  // An earlier score must never appear beside a later file's error.
  byId("results").replaceChildren();
  showError(null);
  try {
    const form = uploadForm(files, byId("reading"), model.limits.megabytes);
    form.append("explain", "true");
    const clinical = [...new FormData(byId("clinical"))];
    form.append("clinical", JSON.stringify(Object.fromEntries(clinical)));
    const results = await whileBusy(() => requestJson("predict", form));
    if (requestNumber !== latest) return;
    byId("results").replaceChildren(...resultCards(model, results, clinical));
  } catch (error) {
    if (requestNumber === latest) showError(error);
  }
  byId("waiting").hidden = true;
}

fillReadingOptions(byId("reading"));
for (const form of document.forms) {
  form.addEventListener("change", score);
  form.addEventListener("submit", (event) => event.preventDefault());
}
onFiles(byId("files"), (chosen) => {
  files = chosen;
  score();
});
try {
  model = await requestJson("model");
  showModel();
  byId("clinical").append(...clinicalFields(model));
  byId("clinical").hidden = !byId("clinical").childElementCount;
  score();
} catch (error) {
  showError(error);
}
