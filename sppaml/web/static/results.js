// The cards that show scores, on the scoring page and in the explorer.

import { COLOURS, element, muted, number, option, percent, saveFile, signalLabel, table, warning } from "./common.js";

const [SHOWN_DRIVERS, MOST_CLINICAL_FIELDS] = [8, 24];
let model;

const colourOf = (group) => `--colour: ${COLOURS[model.classes.indexOf(group) % COLOURS.length]}`;
const key = (group) => element("span", { class: "key", style: colourOf(group) }, group);
const UNCERTAIN = "--colour: #5b6770";

/** `clinical` holds the names and values that were entered. */
export function resultCards(scoredBy, results, clinical = []) {
  model = scoredBy;
  const cards = results.map((result, row) => Object.assign(card(result, clinical), { id: `result-${row}` }));
  return results.length > 1 ? [overview(results), ...cards] : cards;
}

export function phasesText({ column, needed, cuts }) {
  if (Object.keys(cuts).length) return `It cuts each recording into ${Object.keys(cuts).join(", ")}.`;
  return `Choose a subject's recordings together, each with its ${column} in the file's name: ${needed.join(", ")}.`;
}

/** The parts of a form for the clinical values that a model uses beside the recording. */
export function clinicalFields({ clinical, signals }) {
  const needed = Object.entries(clinical);
  if (!signals.length || !needed.length || needed.length > MOST_CLINICAL_FIELDS) return [];
  return [
    element("p", { class: "muted wide" }, "The model also uses these values, one subject at a time."),
    ...needed.map(([name, categories]) => element("label", {}, name, categories
      ? element("select", { name }, ["", ...categories].map((value) => option(value, value || "unknown")))
      : element("input", { name, type: "number", step: "any", placeholder: "unknown" }))),
  ];
}

/** In percent of a label's width. It is centred, unless it would then reach beyond the gauge. */
function tickShift(share) {
  if (share < 0.1) return 0;
  return share > 0.9 ? -100 : -50;
}

function gauge({ probability, threshold, label, uncertain, probability_ci: interval }) {
  const at = (share) => `left: ${100 * share}%; translate: ${tickShift(share)}%`;
  const tick = (share, text) => element("span", { class: "tick muted", style: at(share) }, text);
  return element("div", { class: "gauge", style: `--cut: ${100 * threshold}%; ${uncertain ? UNCERTAIN : colourOf(label)}` },
    interval && element("span", { class: "interval", style: `left: ${100 * interval[0]}%; right: ${100 - 100 * interval[1]}%` }),
    element("span", { class: "cut" }), tick(threshold, `threshold ${percent(threshold)}`),
    threshold > 0.3 && tick(0, "0"), threshold < 0.62 && tick(1, "100 %"),
    element("span", { class: "dot", style: `left: ${100 * probability}%` }));
}

function ranges({ value, natural_value: natural, groups }) {
  const bands = Object.entries(groups).filter(([, [mean]]) => mean !== null)
    .map(([group, [mean, sd]]) => ({ group, mean, sd, low: mean - 2 * sd, high: mean + 2 * sd }));
  const ends = [...bands.flatMap((band) => [band.low, band.high]), ...(value === null ? [] : [value])];
  const low = Math.min(...ends);
  const share = (length) => `${100 * length / (Math.max(...ends) - low || 1)}%`;
  // A value that differs from its natural one is a logarithm.
  const inOwnUnit = (end) => number(value === natural ? end : Math.exp(end));
  const title = bands.map((band) => `${band.group}: ${inOwnUnit(band.low)} to ${inOwnUnit(band.high)}`).join("\n");
  return element("div", { class: "ranges", title, role: "img", "aria-label": title, style: `height: ${10 * bands.length - 2}px` },
    bands.map((band, row) => element("span", {
      class: "band",
      style: `top: ${10 * row}px; left: ${share(band.low - low)}; width: ${share(band.high - band.low)}; ${colourOf(band.group)}`,
    })),
    value !== null && element("span", { class: "own", style: `left: ${share(value - low)}` }));
}

function drivers(result, scored) {
  const shown = result.drivers.slice(0, SHOWN_DRIVERS);
  const largest = Math.max(...shown.map((driver) => Math.abs(driver.effect))) || 1;
  const against = result.threshold === null ? "--colour: #8a96a0" : colourOf(model.classes[0]);
  const bar = ({ effect }) => element("div", { class: "effect" }, element("span", {
    style: `${effect > 0 ? "left" : "right"}: 50%; width: ${50 * Math.abs(effect) / largest}%; ${effect > 0 ? colourOf(scored) : against}`,
  }));
  const rows = shown.map((driver) => [
    element("div", { class: "index" }, driver.label), `${number(driver.natural_value)} ${driver.value === null ? "" : driver.unit}`, ranges(driver), bar(driver),
    `${driver.effect < 0 ? "−" : "+"}${Math.abs(driver.effect).toFixed(2)}`]);
  return [
    element("h3", {}, "What drove the score"),
    element("div", { class: "drivers" },
      table(["Feature", "Value", element("span", {}, "In training", model.classes.map(key)), `Towards ${scored}`, "Log odds"], rows)),
    muted("Bands are the training groups' means ± 2 SD, on a logarithmic scale for skewed features; the black line is this recording. A feature's effect is "
      + "measured against an average value in its place."
      + (result.drivers.length > shown.length ? ` These are the first ${shown.length} of ${result.drivers.length}.` : "")),
    shown.some(({ meaning }) => meaning) && element("details", {}, element("summary", {}, "Glossary"),
      shown.map(({ label, meaning, index }) => meaning && muted(element("strong", {}, label), `. ${meaning} In files: ${index}`))),
  ];
}

function quality({ beats, minutes, gaps, gap_seconds: gapSeconds, corrected, missing, bridged, notes }) {
  const signals = Object.keys(missing);
  const shares = (title, of) => [title, ...signals.map((signal) => (signal in of ? percent(of[signal]) : "–"))];
  return [
    element("h3", {}, "Quality of the recording"),
    element("p", {}, `${beats.toLocaleString("en")} beats in ${minutes.toFixed(1)} minutes, `
      + (gaps ? `with ${gaps} ${gaps > 1 ? "gaps" : "gap"} (${gapSeconds.toFixed(0)} s).` : "without a gap.")),
    table(["Share of beats", ...signals.map(signalLabel)],
      [shares("Corrected", corrected), shares("Missing", missing), shares("Bridged", bridged)]),
    notes.length > 0 && element("details", {}, element("summary", {}, "How the file was read"),
      element("ul", { class: "notes muted" }, notes.map((note) => element("li", {}, note)))),
  ];
}

function doubt({ threshold, probability_ci: interval }) {
  if (threshold === null) return "too near another group";
  return interval ? "it could lie on either side" : "too near the threshold";
}

function verdict(result, scored) {
  if (result.uncertain) return element("span", { class: "verdict uncertain" }, `Uncertain: ${doubt(result)}`);
  const side = result.label === scored ? "At or above" : "Below";
  const text = result.threshold === null ? result.label : `${side} the threshold: ${result.label}`;
  return element("span", { class: "verdict", style: colourOf(result.label) }, text);
}

function votes({ members, member_shares: shares }) {
  return Object.entries(members).map(([name, label]) => {
    const share = shares ? ` (${percent(shares[name][label])} of pulses)` : "";
    return `${name} ${label}${share}`;
  }).join(", ");
}

function card(result, clinical) {
  const isBinary = result.threshold !== null;
  const scored = isBinary ? model.classes[1] : result.label;
  return element("section", { class: "card result" },
    element("h2", {}, result.subject || result.file),
    element("div", { class: "headline" },
      element("span", { class: "probability" }, percent(result.probability)),
      element("span", {}, `probability of ${scored}`,
        isBinary && element("span", { class: "muted" }, `, at a prevalence of ${percent(model.prevalence)}`)),
      verdict(result, scored)),
    isBinary ? gauge(result)
      : element("p", {}, Object.entries(result.probabilities).flatMap(([group, share]) => [key(group), ` ${percent(share)}`])),
    result.probability_ci && muted(`With other training subjects it could lie between ${result.probability_ci.map(percent).join(" and ")} (95 % interval).`),
    result.warnings.map(warning),
    clinical.length > 0 && muted(`Entered: ${clinical.map(([name, value]) => `${name} ${value || "unknown"}`).join(", ")}.`),
    result.members && muted(`Votes: ${votes(result)}.`),
    result.drivers.length > 0 && drivers(result, scored),
    result.quality.beats > 0 && quality(result.quality));
}

function overview(results) {
  const save = element("button", {}, "Save as JSON");
  save.onclick = () => saveFile(new Blob([JSON.stringify(results, null, 1)]), "scores.json");
  const rows = results.map((result, row) => [
    element("a", { href: `#result-${row}` }, result.file), percent(result.probability), result.uncertain ? "uncertain" : result.label,
    element("span", { class: "muted" }, result.warnings.join(" "))]);
  return element("section", { class: "card" }, element("h2", {}, `${results.length} ${model.phases ? "subjects" : "recordings"}`),
    table(["File", "Probability", "Label", "Warnings"], rows), element("p", {}, save));
}
