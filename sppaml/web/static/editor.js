// The beat editor: moving through a recording, and sending edits. The server decides where a beat lands.

import { attempt, button, byId, counted, element, inWords, muted, number, option, replaceIfNew, saveFile, signalLabel, table } from "./common.js";
import { call, change } from "./session.js";
import { artefactLabel, clock, drawOverview, drawTraces, timeScale } from "./traces.js";

const [svg, strip, signalChoice] = [byId("traces"), byId("overview"), byId("artefact-signal")];
const [DRAG_PIXELS, DOUBLE_CLICK_MS] = [4, 450];
// Seconds in view at first, with and without a waveform.
const [WAVEFORM_SECONDS, SERIES_SECONDS] = [10, 60];
// Seconds by which a key moves a beat. On a waveform it must leave the reach of the R peak that holds it.
const [WAVEFORM_NUDGE, SERIES_NUDGE] = [0.08, 0.02];
const DONE = { add: "Beat added", delete: "Beat deleted", move: "Beat moved", keep: "Correction rejected", artefact: "Artefact" };
// By recording, the edits that were made on this page. Undo takes back only these.
const ownEdits = new Map();
// The server's last answer, the window to ask it for next, and the recording that is drawn.
let view, wanted, shown;
let tool, drag, artefactStart, refresh, onEdited;
let lastEdit, lastUndo;
let lastClick = {};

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
    signalChoice.replaceChildren(...offered.map((value) => option(value, `in ${value ? artefactLabel(value) : "all signals"}`)));
  }
  signalChoice.value = wanted.signal ?? "";
}

function draw() {
  offerSignals();
  const values = selectedValues();
  drawTraces(svg, values.length || drag?.mode === "move" ? view : { ...view, selected: null }, drag?.marking);
  drawOverview(strip, view);
  const keepButton = ({ time, signal, title }) => button("Keep", () => send({ action: "keep", time, signal }), { "aria-label": `Keep ${title}` });
  replaceIfNew(byId("selection"), [values, values.length && view.selected, Boolean(view.beats)], () => (values.length ? [
    muted(`At ${clock(view.selected, 3)}`),
    table(["Value", "Found", "Used", "Edit"], values.map((one) =>
      [`${one.title} (${one.unit})`, one.recorded, one.corrected ? number(one.used) : "", one.corrected ? keepButton(one) : ""])),
  ] : [muted(view.beats ? "None. Click one, or press N." : "Zoom in to see single beats.")]));
  replaceIfNew(byId("history"), [wanted.recording, view.history], () => view.history.map(historyLine).reverse());
  byId("history").parentElement.hidden = !view.edits;
  for (const id of ["insert", "earlier", "later", "mark", "delete"]) byId(id).disabled = !values.length;
  byId("mark").firstChild.textContent = artefactStart === undefined ? "Artefact from here" : "Artefact to here";
  byId("keep").disabled = !values.some(({ corrected }) => corrected);
  byId("undo").disabled = !ownEdits.get(wanted.recording)?.length;
  byId("next-doubt").disabled = byId("previous-doubt").disabled = !view.doubts;
  byId("doubts").textContent = counted(view.doubts, "doubtful place");
  byId("beat-quality").textContent = inWords(view.quality);
  // The way a file was read, like its name, can give the group away.
  byId("read-as").textContent = shown.withNames ? view.notes.join("; ") : "";
  byId("save-edits").hidden = !(view.uploaded && view.edits);
  byId("stored").textContent = view.uploaded
    ? `This is an upload: save its edits as ${view.file} beside the recording, or they are lost.`
    : `Edits are saved at once${shown.withNames ? ` to ${view.file},` : ""} beside the recording.`;
}

function show(changes) {
  if (!view) return;
  wanted = { ...wanted, ...changes };
  refresh();
}

function historyLine(edit) {
  const [action, time, , signal] = edit;
  const text = `${DONE[action]} at ${clock(time, 1)}${signal ? ` (${artefactLabel(signal)})` : ""}`;
  return element("li", {}, text, button("Remove", () => send({ action: "undo", undone: edit }), { "aria-label": `Remove: ${text}` }));
}

/** An edit names its recording, and is sent whatever the page shows by then. One that fails says so until another is saved. */
function send(edit, { id: recording, isBlind } = shown) {
  if (!ownEdits.has(recording)) ownEdits.set(recording, []);
  const own = ownEdits.get(recording);
  const saving = change("edit", { recording, blind: isBlind(), ...edit }).then(({ time, edit: saved }) => {
    const undone = edit.undone && own.findLastIndex((one) => String(one) === String(edit.undone));
    if (!edit.undone) own.push(saved);
    else if (undone >= 0) own.splice(undone, 1);
    byId("edit-error").hidden = true;
    onEdited();
    if (time === null || recording !== wanted?.recording || edit.action === "keep") return;
    const inView = time >= wanted.start && time <= wanted.start + wanted.seconds;
    wanted = { ...wanted, selected: time, start: inView ? wanted.start : time - wanted.seconds / 2 };
  }, (error) => Object.assign(byId("edit-error"), { hidden: false, textContent: `The edit was not saved. ${error.message}` }));
  lastEdit = saving.then(refresh);
  return lastEdit;
}

function undo() {
  const recording = shown;
  // An edit that is still on its way is the one to take back.
  lastUndo = Promise.all([lastEdit, lastUndo]).then(() => {
    const undone = ownEdits.get(recording.id)?.at(-1);
    return undone && send({ action: "undo", undone }, recording);
  });
}

function selectBeside(by) {
  const row = selectedRow();
  const beat = row < 0 ? nearestBeat(view.start + view.seconds / 2) : view.beats[row + by];
  if (!beat) return;
  view.selected = beat.time;
  const isNearEdge = Math.abs(beat.time - view.start - view.seconds / 2) > 0.35 * view.seconds;
  show({ selected: beat.time, start: isNearEdge ? beat.time - view.seconds / 2 : wanted.start });
}

function nudge(direction) {
  send({ action: "move", time: view.selected, to: view.selected + direction * (view.traces.length ? WAVEFORM_NUDGE : SERIES_NUDGE) });
}

function markArtefact() {
  const [start, end] = [artefactStart, view.selected];
  artefactStart = start === undefined ? end : undefined;
  if (start !== undefined && start !== end) send({ action: "artefact", time: Math.min(start, end), to: Math.max(start, end), signal: wanted.signal });
  draw();
}

function setTool(name) {
  tool = name === tool ? null : name;
  for (const id of ["add", "artefact"]) byId(id).setAttribute("aria-pressed", id === tool);
  svg.classList.toggle("marking", Boolean(tool));
}

/** The selected beat if it is in view, or else the middle. */
function zoomCentre() {
  const { selected, start, seconds } = view;
  return selected > start && selected < start + seconds ? selected : start + seconds / 2;
}

function zoom(factor, around = zoomCentre()) {
  const seconds = Math.min(Math.max(wanted.seconds * factor, 1), view.span[1] - view.span[0]);
  show({ seconds, start: around - (around - wanted.start) * seconds / wanted.seconds });
}

function dragMode(event) {
  if (event.shiftKey || tool === "artefact") return "artefact";
  return event.target.matches(".beat") && !tool ? "move" : "pan";
}

function onPointer(event) {
  if (!view) return;
  const { x, time: timeOf } = drag?.scale ?? scale();
  const time = timeOf(event);
  if (event.type === "pointerdown") {
    drag = { mode: dragMode(event), from: time, start: view.start, scale: scale(), beat: nearestBeat(time) };
    svg.setPointerCapture(event.pointerId);
    return;
  }
  if (!drag) return;
  const { mode, from, beat } = drag;
  drag.moved ||= Math.abs(x(time) - x(from)) > DRAG_PIXELS;
  const { moved } = drag;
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
  // With the tool, the first click of a double click has added the beat already.
  const adds = tool === "add" ? !twice : twice;
  if (moved && mode === "artefact" && first < last) send({ action: "artefact", time: first, to: last, signal: wanted.signal });
  else if (moved && mode === "move") send({ action: "move", time: beat.time, to: time });
  else if (!moved && adds) send({ action: "add", time });
  else if (!moved && beat) view.selected = wanted.selected = beat.time;
  draw();
}

function onKey(event) {
  const typing = event.target.matches("input:not([type=checkbox]), textarea, #artefact-signal") || document.querySelector("dialog[open]");
  const withModifier = event.altKey || ((event.ctrlKey || event.metaKey) && event.key !== "z");
  if (!view || byId("beats").offsetParent === null || typing || withModifier) return;
  const key = event.key.toLowerCase();
  const step = { arrowleft: -0.5, arrowright: 0.5 }[key];
  const keyed = [...document.querySelectorAll("[data-key]")].find(({ dataset }) => dataset.key.split(" ").includes(key));
  if (!step && !keyed?.offsetParent) return;
  event.preventDefault();
  if (step) show({ start: wanted.start + step * wanted.seconds });
  else if (!(event.repeat && keyed.matches("#accept, #exclude"))) keyed.click();
}

/** `recording` has its `id`, whether it is shown `withNames`, and `isBlind()`. */
export async function showBeats(recording) {
  const opening = wanted?.recording !== recording.id;
  if (opening) {
    [view, wanted, artefactStart] = [null, { recording: recording.id, seconds: WAVEFORM_SECONDS, jump: "next" }, undefined];
    byId("beats").classList.add("loading");
  }
  const asked = wanted;
  let found = await (await call("beats", asked)).json();
  if (opening && !found.traces.length) found = await (await call("beats", { ...asked, seconds: SERIES_SECONDS })).json();
  // Another cohort has been opened since.
  if (!wanted) return;
  [view, shown] = [found, recording];
  if (wanted === asked) wanted = { recording: recording.id, start: view.start, seconds: view.seconds, selected: view.selected, signal: asked.signal };
  else if (wanted.selected !== asked.selected) view.selected = wanted.selected;
  byId("beats").classList.remove("loading");
  draw();
}

export const isInView = (id) => Boolean(view) && shown.id === id;

export function resetEditor() {
  [view, wanted] = [null, null];
  ownEdits.clear();
}

/** `again` asks for a refresh, and `edited` runs after each edit that was saved. */
export function connectEditor(again, edited) {
  [refresh, onEdited] = [again, edited];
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
    undo,
    "previous-beat": () => selectBeside(-1),
    "next-beat": () => selectBeside(1),
    insert: () => send({ action: "add", time: (view.selected + (view.beats[selectedRow() - 1]?.time ?? view.selected - 2)) / 2 }),
    earlier: () => nudge(-1),
    later: () => nudge(1),
    mark: markArtefact,
    "zoom-in": () => zoom(0.5),
    "zoom-out": () => zoom(2),
    "save-edits": () => attempt(async () => saveFile(await (await call("edits", { recording: shown.id })).blob(), view.file)),
  };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = () => view && action();
}
