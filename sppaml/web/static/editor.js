// The beat editor: moving through a recording, and sending edits. The server decides where a beat lands.

import { byId, element, inWords, muted, number, saveFile, signalLabel, table } from "./common.js";
import { field } from "./controls.js";
import { artefactLabel, clock, drawOverview, drawTraces, timeScale } from "./traces.js";

const [svg, strip, signalChoice] = [byId("traces"), byId("overview"), byId("artefact-signal")];
const [DRAG_PIXELS, DOUBLE_CLICK_MS] = [4, 450];
// Seconds in view at first, with and without a waveform.
const [WAVEFORM_SECONDS, SERIES_SECONDS] = [10, 60];
let view, wanted, tool, drag, refresh;
let [waiting, lastClick] = [[], {}];

const scale = () => timeScale(svg, view.start, view.seconds);
const selectedRow = () => view.beats?.findIndex(({ time }) => Math.abs(time - view.selected) < 1e-5) ?? -1;
const nearestBeat = (time) => view.beats?.reduce((a, b) => (Math.abs(b.time - time) < Math.abs(a.time - time) ? b : a), view.beats[0]);

/** The values around the selected beat: the interval that ends on it, then its own. */
function selectedValues() {
  const [before, beat] = [-1, 0].map((by) => view.beats?.[selectedRow() + by]);
  if (!beat) return [];
  return [
    ...(before?.values.bbi && !beat.gap ? [{ ...before.values.bbi, signal: "bbi", time: before.time, title: "RR before" }] : []),
    ...Object.entries(beat.values).map(([signal, value]) =>
      ({ ...value, signal, time: beat.time, title: signal === "bbi" ? "RR after" : signalLabel(signal).split(" ")[0] })),
  ];
}

/** The choices are replaced only when they change, so that an open list stays open. */
function offerSignals() {
  const offered = ["", ...view.markable];
  if (offered.join() !== [...signalChoice.options].map(({ value }) => value).join()) {
    signalChoice.replaceChildren(...offered.map((value) => element("option", { value }, `in ${value ? artefactLabel(value) : "all signals"}`)));
  }
  signalChoice.value = wanted.signal ?? "";
}

function draw() {
  offerSignals();
  const values = selectedValues();
  drawTraces(svg, values.length || drag?.mode === "move" ? view : { ...view, selected: null }, drag?.marking);
  drawOverview(strip, view);
  const keepButton = ({ time, signal }) =>
    Object.assign(element("button", { type: "button" }, "Keep"), { onclick: () => send({ action: "keep", time, signal }) });
  byId("selection").replaceChildren(...(values.length ? [
    muted(`At ${clock(view.selected, 3)}`),
    table(["", "Found", "Used", ""], values.map((one) =>
      [`${one.title} (${one.unit})`, one.recorded, one.corrected ? number(one.used) : "", one.corrected ? keepButton(one) : ""])),
  ] : [muted(view.beats ? "None. Click one, or press N." : "Zoom in to see single beats.")]));
  byId("delete").disabled = !values.length;
  byId("keep").disabled = !values.some(({ corrected }) => corrected);
  byId("undo").disabled = !view.edits;
  byId("next-doubt").disabled = byId("previous-doubt").disabled = !view.doubts;
  byId("doubts").textContent = `${view.doubts} doubtful ${view.doubts === 1 ? "place" : "places"}`;
  byId("beat-quality").textContent = inWords(view.quality);
  byId("read-as").textContent = view.notes.join("; ");
  byId("save-edits").hidden = !(view.uploaded && view.edits);
  byId("stored").textContent = view.uploaded
    ? `This is an upload: save its edits as ${view.file} beside the recording, or they are lost.`
    : `Edits are saved at once to ${view.file}, beside the recording.`;
}

function show(changes) {
  if (!view) return;
  wanted = { ...wanted, ...changes };
  refresh();
}

function send(edit) {
  waiting.push({ row: wanted.row, ...edit });
  refresh();
}

function setTool(name) {
  tool = name === tool ? null : name;
  for (const id of ["add", "artefact"]) byId(id).setAttribute("aria-pressed", id === tool);
  svg.classList.toggle("marking", Boolean(tool));
}

function zoom(factor, around = view.selected > view.start && view.selected < view.start + view.seconds ? view.selected : view.start + view.seconds / 2) {
  const seconds = Math.min(Math.max(wanted.seconds * factor, 1), view.span[1] - view.span[0]);
  show({ seconds, start: around - (around - wanted.start) * seconds / wanted.seconds });
}

function onPointer(event) {
  if (!view) return;
  const { x, time: timeOf } = drag?.scale ?? scale();
  const time = timeOf(event);
  if (event.type === "pointerdown") {
    const mode = event.shiftKey || tool === "artefact" ? "artefact" : event.target.matches(".beat") && !tool ? "move" : "pan";
    drag = { mode, from: time, start: view.start, scale: scale(), beat: nearestBeat(time) };
    svg.setPointerCapture(event.pointerId);
    return;
  }
  if (!drag) return;
  const { mode, from, beat } = drag;
  const moved = (drag.moved ||= Math.abs(x(time) - x(from)) > DRAG_PIXELS);
  const [first, last] = [Math.min(from, time), Math.max(from, time)];
  if (event.type === "pointermove") {
    if (!moved) return;
    if (mode === "pan") show({ start: drag.start + from - time });
    else if (mode === "move") view.selected = time;
    else drag.marking = [first, last];
    draw();
    return;
  }
  drag = null;
  // The first click redraws the plot, so the browser itself reports no double click.
  const twice = !moved && event.timeStamp - lastClick.timeStamp < DOUBLE_CLICK_MS && Math.abs(event.clientX - lastClick.clientX) <= DRAG_PIXELS;
  lastClick = twice ? {} : event;
  if (moved && mode === "artefact" && first < last) send({ action: "artefact", time: first, to: last, signal: wanted.signal });
  else if (moved && mode === "move") send({ action: "move", time: beat.time, to: time });
  else if (!moved && (tool === "add") !== twice) send({ action: "add", time });
  else if (!moved && beat) view.selected = wanted.selected = beat.time;
  draw();
}

function onKey(event) {
  const typing = event.target.matches("input, textarea, #artefact-signal") || document.querySelector("dialog[open]");
  const withModifier = event.altKey || ((event.ctrlKey || event.metaKey) && event.key !== "z");
  if (!view || byId("beats").offsetParent === null || typing || withModifier) return;
  const key = event.key.toLowerCase();
  const step = { arrowleft: -0.5, arrowright: 0.5 }[key];
  const button = [...document.querySelectorAll("[data-key]")].find(({ dataset }) => dataset.key.split(" ").includes(key));
  if (!step && !button) return;
  event.preventDefault();
  if (step) show({ start: wanted.start + step * wanted.seconds });
  else button.click();
}

/** The tab's panel. Edits are sent in order, even where a newer request makes their answer stale. */
export async function beats(client) {
  const row = Number(field("row").value);
  while (waiting.length) {
    const edit = waiting.shift();
    const { time } = await (await client.post("edit", edit)).json();
    client.forget();
    if (time === null || edit.row !== wanted.row || edit.action === "keep") continue;
    const inView = time >= wanted.start && time <= wanted.start + wanted.seconds;
    wanted = { ...wanted, selected: time, start: inView ? wanted.start : time - wanted.seconds / 2 };
  }
  const opening = wanted?.row !== row;
  if (opening) [view, wanted] = [null, { row, seconds: WAVEFORM_SECONDS, jump: wanted?.jump }];
  const asked = wanted;
  let found = await (await client.post("beats", asked)).json();
  if (opening && !found.traces.length) found = await (await client.post("beats", { ...asked, seconds: SERIES_SECONDS })).json();
  view = found;
  if (wanted === asked) wanted = { row, start: view.start, seconds: view.seconds, selected: view.selected, signal: asked.signal };
  draw();
}

export function resetEditor() {
  [view, wanted, waiting] = [null, null, []];
}

/** `again` asks for a refresh; `call` posts to a route of the open cohort; `report` shows an error. */
export function connectEditor(again, call, report) {
  refresh = again;
  for (const kind of ["pointerdown", "pointermove", "pointerup"]) svg.addEventListener(kind, onPointer);
  svg.addEventListener("wheel", (event) => {
    event.preventDefault();
    if (view) zoom(Math.exp(Math.min(Math.max(event.deltaY / 300, -0.5), 0.5)), scale().time(event));
  }, { passive: false });
  strip.onpointerdown = strip.onpointermove = (event) => view && event.buttons &&
    show({ start: timeScale(strip, view.span[0], view.span[1] - view.span[0]).time(event) - wanted.seconds / 2 });
  signalChoice.onchange = () => {
    // The keys go back to the editor.
    signalChoice.blur();
    show({ signal: signalChoice.value || null });
  };
  document.addEventListener("keydown", onKey);
  window.addEventListener("resize", () => view && byId("beats").offsetParent && draw());
  const actions = {
    "next-doubt": () => show({ jump: "next" }),
    "previous-doubt": () => show({ jump: "previous" }),
    add: () => setTool("add"),
    artefact: () => setTool("artefact"),
    delete: () => send({ action: "delete", time: view.selected }),
    keep: () => selectedValues().filter(({ corrected }) => corrected).forEach(({ time, signal }) => send({ action: "keep", time, signal })),
    undo: () => send({ action: "undo" }),
    "zoom-in": () => zoom(0.5),
    "zoom-out": () => zoom(2),
    "save-edits": async () => saveFile(await (await call("edits", { row: wanted.row })).blob(), view.file),
    async "next-poor"() {
      const { doubts } = await (await call("view/doubts", {})).json();
      const rows = doubts.map((_, by) => (wanted.row + 1 + by) % doubts.length);
      const row = rows.find((one) => doubts[one] && one !== wanted.row);
      if (row === undefined) throw new Error("No other recording is flagged, over 5 % corrected or over 20 % missing.");
      field("row").value = row;
      show({ jump: "next" });
    },
  };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = async () => {
    try {
      if (view) await action();
    } catch (error) {
      report(error);
    }
  };
}
