// What each view shows. A panel calls the server through `client`, which drops stale responses.

import { drawBox, newBox } from "./box.js";
import { byId, element, inWords, muted, number, table } from "./common.js";
import { field, setAngle, setOptions, suggestLabels, viewpoint } from "./controls.js";
import { drawSeries } from "./series.js";

const SMALLEST_DIFFERENCE = 0.1;
const [LESS, MORE] = ["#2166ac", "#b2182b"];
const drawn = new WeakMap();

const content = (id) => byId(id).querySelector(".content");
const fill = (id, ...children) => content(id).replaceChildren(element("div", {}, ...children));
const swatch = (colour, text) => element("span", {}, element("span", { class: "swatch", style: `--colour: ${colour}` }), text);
const place = (at) => `(${at.join(", ")})`;
const truncationNote = ({ rows, table: shown }) =>
  rows > shown.length && muted(`These are the first ${shown.length} of ${rows} rows; the saved table has all.`);

function pValue(p) {
  if (p === null) return "–";
  if (p < 0.001) return "<0.001";
  return p.toFixed(p < 0.1 ? 3 : 2);
}

export function redrawBoxes() {
  for (const box of document.querySelectorAll(".panels:not([hidden]) svg.box")) drawBox(box, drawn.get(box), viewpoint());
}

function rotate(azimuth, elevation) {
  const now = viewpoint();
  setAngle("azimuth", ((now.azimuth + azimuth + 540) % 360) - 180);
  setAngle("elevation", now.elevation + elevation);
  redrawBoxes();
}

function boxes(frame, list) {
  const whole = [1, frame.bins];
  const positions = list.flatMap(({ cubes }) => cubes.filter(({ side }) => side).flatMap(({ at }) => at));
  const occupied = positions.length ? [Math.min(...positions), Math.max(...positions)] : whole;
  suggestLabels(frame.labels);
  return element("div", { class: "boxes" }, list.map(({ title, cubes }) => {
    const box = newBox(rotate);
    drawn.set(box, { whole, occupied, cubes });
    drawBox(box, drawn.get(box), viewpoint());
    return element("figure", {}, title && element("figcaption", {}, title), box);
  }));
}

// Lower levels surround higher ones; drawn smaller, they do not hide them.
const byLevel = (frame, colours, cubelets) => cubelets.map(({ at, value, level }) => ({
  at,
  colour: colours[level - 1],
  side: level && 0.95 - 0.55 * (level - 1) / (frame.thresholds.length - 1),
  title: `${place(at)}: ${number(value)} %, ${level ? `level ${level}` : "no level"}`,
}));

const legend = (frame, colours) => element("div", { class: "legend muted" },
  "Level", frame.thresholds.map((_, level) => swatch(colours[level], String(level + 1))), "· non-empty");

async function showFigure(client, name) {
  const url = URL.createObjectURL(await client.figure(name));
  const image = element("img", { src: url, alt: byId(name).querySelector("h2").textContent });
  await image.decode();
  URL.revokeObjectURL(content(name).querySelector("img")?.src);
  fill(name, image);
}

async function subject(client, cohort) {
  const { signals } = cohort.recordings[field("row").value];
  for (const id of ["series", "poincare", "spectrum", "indices"]) byId(id).hidden = !signals.length;
  byId("box").hidden = byId("cubelets").hidden = !cohort.boxes.length;
  if (cohort.boxes.length) {
    const found = await client.view("subject");
    const cubes = byLevel(found, cohort.colours, found.cubelets);
    fill("box", boxes(found, [{ title: !cubes.length && "No point lies in the box.", cubes }]), legend(found, cohort.colours));
    fill("cubelets", found.table.length
      ? table([`Cubelet (${found.labels.join(", ")})`, "Level", "Threshold", "% of points"],
        found.table.map((row) => [swatch(cohort.colours[row.level - 1], place([row.x, row.y, row.z])), row.level, row.threshold, row.percent]))
      : muted("No cubelet passes the lowest threshold."));
  }
  if (!signals.length) return;
  if (client.changed("series", ["row", "clean"])) {
    const found = await client.view("series");
    byId("quality").textContent = inWords(found.quality);
    fill("series", muted(found.notes.join("; ")));
    await drawSeries(byId("plot"), found);
    client.done("series");
  } else {
    Plotly.Plots.resize(byId("plot"));
  }
  if (client.changed("poincare", ["row", "clean", "signal", "box", "lag"])) {
    await showFigure(client, "poincare");
    client.done("poincare");
  }
  if (client.changed("spectrum", ["row", "clean", "signal"])) {
    await showFigure(client, "spectrum");
    client.done("spectrum");
  }
  if (client.changed("indices", ["row", "clean"])) {
    const found = await client.view("indices");
    fill("indices", table(["Index", "Value", "Unit"],
      found.table.map((row) => [element("abbr", { title: row.meaning }, row.label), row.value, row.unit])),
    element("details", {}, element("summary", {}, "Glossary"), element("div", { class: "scroll", tabindex: 0 },
      found.table.map((row) => muted(element("strong", {}, row.label), `. ${row.meaning} In files: ${row.index}`)))));
    client.done("indices");
  }
}

function differences(found) {
  const largest = found.differences.flatMap((one) => one.cubelets).reduce((most, { value }) => Math.max(most, Math.abs(value)), 0);
  const cubes = (cubelets) => cubelets.filter(({ value }) => Math.abs(value) > SMALLEST_DIFFERENCE * largest)
    .map(({ at, value }) => ({
      at,
      colour: `color-mix(in srgb, ${value > 0 ? MORE : LESS} ${100 * Math.abs(value) / largest}%, white)`,
      side: 0.9 * Math.sqrt(Math.abs(value) / largest),
      title: `${place(at)}: ${value > 0 ? "+" : ""}${number(value)} percentage points`,
    }));
  return [
    boxes(found, found.differences.map(({ title, cubelets }) => ({ title, cubes: cubes(cubelets) }))),
    element("div", { class: "legend muted" }, `−${number(largest)}`,
      element("span", { class: "swatch scale", style: `--colour: linear-gradient(to right, ${LESS}, white, ${MORE})` }),
      `+${number(largest)}`),
    element("div", { class: "legend muted" }, "Percentage points. Differences under a tenth of the largest are not drawn."),
  ];
}

async function groups(client, cohort) {
  const found = await client.view("groups");
  const levels = found.thresholds.map((_, level) => level + 1);
  fill("groups",
    boxes(found, found.groups.map(({ title, cubelets }) => ({ title, cubes: byLevel(found, cohort.colours, cubelets) }))),
    legend(found, cohort.colours),
    table(["Cubelets of", "Non-empty", ...levels.map((level) => `Level ${level}`)],
      found.table.map((row) => [row.group, row.occupied, ...levels.map((level) => row[`level${level}_cubelets`])])),
    found.notes.map((note) => muted(note)));
  byId("difference").hidden = !found.differences.length;
  fill("difference", differences(found));
}

async function interest(client, cohort) {
  const found = await client.view("interest");
  fill("of-interest", found.rows
    ? table(["Group", "Cubelet", "Level", "Mean % of points", "Mean threshold"], found.table.map((row) =>
      [row.group, row.place, swatch(cohort.colours[row.level - 1], String(row.level)), row.mean_percent, row.mean_threshold]))
    : muted("No group box has a cubelet at this level."), truncationNote(found));
  for (const name of ["interest", "appearances", "counts"]) await showFigure(client, name);
}

async function agreement(client) {
  const found = await client.view("agreement");
  const between = (low, high) => `${number(low)} to ${number(high)}`;
  const plotButton = ({ index, label }) => Object.assign(element("a", { href: "#bland-altman" }, label), {
    onclick(event) {
      event.preventDefault();
      field("index").value = index;
      field("index").dispatchEvent(new Event("change", { bubbles: true }));
      byId("bland-altman").scrollIntoView({ block: "nearest" });
    },
  });
  setOptions("index", found.table.map((row) => [row.index, row.label]));
  fill("agreement",
    muted(`Differences are ${found.names[1]} minus ${found.names[0]}. The indices that agree best come first.`),
    table(["Index", "n", "Bias", "Limits of agreement", "Repeatability", "ICC", "95 % CI", "Normality p", "q of bias"],
      found.table.map((row) => [plotButton(row), row.n, row.bias, between(row.lower, row.upper), row.repeatability,
        row.icc, between(row.icc_low, row.icc_high), pValue(row.normality_p), pValue(row.q)])),
    truncationNote(found), found.notes.map((note) => muted(note)),
    element("details", {}, element("summary", {}, "Methods"), muted(found.methods)));
  await showFigure(client, "bland-altman");
}

async function multiscale(client, cohort) {
  byId("multiscale-groups").hidden = cohort.groups.length < 2 || !cohort.boxes.length;
  await showFigure(client, "multiscale");
  if (!byId("multiscale-groups").hidden && client.changed("multiscale-groups", ["group", "clean"])) {
    await showFigure(client, "multiscale-groups");
    client.done("multiscale-groups");
  }
}

export const PANELS = { subject, groups, interest, multiscale, pulses: (client) => showFigure(client, "pulses"), agreement };

export function clearPanels() {
  for (const one of document.querySelectorAll(".content")) one.replaceChildren();
}
