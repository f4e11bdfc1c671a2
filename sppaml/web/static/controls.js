// The explorer's controls: their options for a cohort, and their current state.

import { byId, element, option, signalLabel } from "./common.js";

const DEFAULT_THRESHOLDS = [20, 15, 10, 5, 3, 2];
export const form = byId("controls");
export const field = (name) => {
  const found = document.querySelectorAll(`#controls [name=${name}], [form=controls][name=${name}]`);
  return found.length > 1 ? found : found[0];
};

/** Keeps the chosen value if it is still among `options`, which are pairs of a value and its text. */
export function setOptions(name, options) {
  const select = field(name);
  const chosen = select.value;
  select.replaceChildren(...options.map(([value, text = value]) => option(value, text)));
  if (options.some(([value]) => String(value) === chosen)) select.value = chosen;
}

export function fillSubjects(cohort) {
  const grouped = cohort.groups.length > 1;
  const repeated = new Set(cohort.recordings.map(({ subject }) => subject)).size < cohort.recordings.length;
  const fileName = (file) => file.split(/[\\/]/).at(-1);
  // The visit comes before the group, which a narrow list cuts off.
  setOptions("row", cohort.recordings.map(({ subject, group, file, visit }, row) => {
    let text = `${row + 1}. ${subject}`;
    if (repeated) text += `, ${visit || fileName(file)}`;
    if (grouped) text += ` (${group})`;
    return [row, text];
  }));
  for (const name of ["reference", "group"]) setOptions(name, cohort.groups.map((group) => [group]));
}

export function fillControls(cohort) {
  const short = (title) => (title.includes(", ") ? title.replace(/ (interval|pressure|duration)/g, "") : title);
  if (!field("threshold")) {
    byId("thresholds").append(...DEFAULT_THRESHOLDS.map((value, level) => element("input", {
      type: "number", name: "threshold", value, min: 0, step: "any", "aria-label": `Threshold ${level + 1}`,
      style: `--colour: ${cohort.colours[level]}`,
    })));
  }
  for (const name of ["row", "box", "index", "subjects", "levels", "columns"]) field(name).value = "";
  fillSubjects(cohort);
  setOptions("box", cohort.boxes.map((box) => [box, short(cohort.titles[box])]));
  setOptions("between", [["", "detect automatically"], ...["group", ...cohort.columns].map((name) => [name])]);
  setOptions("features", [["", "default features"], ...Object.entries(cohort.family_titles)]);
  byId("shape").disabled = cohort.ready;
}

const thresholds = () => [...field("threshold")].filter((input) => input.value !== "").map((input) => Number(input.value));

/** Updates the controls that depend on others. */
export function syncControls(cohort) {
  setOptions("level", [["", "every level"], ...thresholds().map((value, level) => [level + 1, `${level + 1}: over ${value} ×`])]);
  setOptions("signal", cohort.recordings[field("row").value].signals.map((signal) => [signal, signalLabel(signal)]));
  const { subject, visit, group, file } = cohort.recordings[field("row").value];
  byId("recording").textContent = [...new Set([subject, visit, cohort.groups.length > 1 && group, file])].filter(Boolean).join(" · ");
  field("lag").disabled = field("box").value.includes("_");
  byId("previous").disabled = field("row").selectedIndex === 0;
  byId("next").disabled = field("row").selectedIndex === field("row").length - 1;
}

export function suggestLabels(labels) {
  field("label").forEach((input, axis) => { input.placeholder = labels[axis]; });
}

export function setAngle(name, degrees) {
  field(name).value = degrees;
  byId(name).value = field(name).value;
}

export const viewpoint = () => ({
  azimuth: Number(field("azimuth").value),
  elevation: Number(field("elevation").value),
  close: field("close").checked,
  labels: [...field("label")].map((input) => input.value.trim() || input.placeholder),
});

const values = (names, read) => Object.fromEntries(names.map((name) => [name, read(field(name))]));

/** The state of the controls, as the server's `ViewState`. */
export function controlState() {
  const { azimuth, elevation, labels } = viewpoint();
  const text = (input) => input.value.trim();
  const byColumns = text(field("columns")) !== "";
  return {
    ...values(["box", "grid", "reference", "group", "index", "figures"], (input) => input.value),
    ...values(["clean", "integrate"], (input) => input.checked),
    rotate: field("rotate").value === "published" ? "published" : field("rotate").value === "true",
    ...values(["row", "bins"], (input) => Number(input.value)),
    lag: Number(field("lag").value || 1),
    signal: field("signal").value || null,
    level: Number(field("level").value) || null,
    thresholds: thresholds(),
    subjects: text(field("subjects")),
    pairing: values(byColumns ? ["columns", "features"] : ["between", "levels", "features"], text),
    labels: [...field("label")].some(text) ? labels.map((label, axis) => label || "XYZ"[axis]) : [],
    azimuth,
    elevation,
  };
}
