// Draws the beat editor's view: the waveforms, the series below them, and the strip of the whole recording.

import { number, shape, signalLabel } from "./common.js";

// In pixels: the margins, the gap between lanes, and the heights of the time axis and of an artefact's bar.
const [LEFT, RIGHT, GAP, AXIS, BAR] = [62, 8, 10, 24, 14];
const HEIGHTS = { ecg: 230, pressure: 150, series: 140, alone: 340, overview: 56 };
const TICKS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];

export function clock(seconds, decimals = 0) {
  const size = Number(Math.abs(seconds).toFixed(decimals));
  const minutes = String(Math.floor(size / 60) % 60);
  const rest = (size % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  const sign = seconds < 0 ? "−" : "";
  if (size >= 3600) return `${sign}${Math.floor(size / 3600)}:${minutes.padStart(2, "0")}:${rest}`;
  return `${sign}${minutes}:${rest}`;
}

/** Converts between seconds and pixels. */
export function timeScale(svg, start, seconds) {
  const width = svg.clientWidth - LEFT - RIGHT;
  return {
    width,
    x: (time) => LEFT + (time - start) / seconds * width,
    time: (event) => start + (event.clientX - svg.getBoundingClientRect().left - LEFT) / width * seconds,
  };
}

/** A framed lane, and the height in pixels of a value in it. Values outside its range lie on its edge. */
function lane(title, unit, top, height, values, width) {
  const known = values.filter((value) => value !== null);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const y = (value) => Math.min(Math.max(top + height * (0.9 - 0.8 * (value - low) / (high - low || 1)), top + 5), top + height - 5);
  const label = (text, at, more) => shape("text", { x: LEFT - 5, y: at, "text-anchor": "end", ...more }, text);
  const frame = [
    shape("rect", { class: "lane", x: LEFT, y: top, width, height }),
    known.length && [low, high].map((value) => label(number(Number(value.toPrecision(3))), y(value) + 4)),
    title && shape("text", { transform: `translate(12 ${top + height / 2}) rotate(-90)`, "text-anchor": "middle" }, unit ? `${title} (${unit})` : title),
  ];
  return { frame, y };
}

function line(kind, { time, values }, x, y, broken = () => false) {
  const steps = values.map((value, at) => {
    if (value === null) return "";
    const isJoined = at > 0 && values[at - 1] !== null && !broken(at);
    return `${isJoined ? "L" : "M"}${x(time[at]).toFixed(1)} ${y(value).toFixed(1)}`;
  });
  return shape("path", { class: kind, d: steps.join("") });
}

/** The most extreme value near a time: a thinned trace keeps each peak, but not its exact place. */
function valueAt({ time, values }, second) {
  const after = time.findIndex((one) => one >= second);
  const near = after < 0 ? [] : values.slice(Math.max(after - 3, 0), after + 3).filter((value) => value !== null);
  const around = values.slice(Math.max(after - 60, 0), after + 60).filter((value) => value !== null).sort((a, b) => a - b);
  const offset = (value) => Math.abs(value - around[around.length >> 1]);
  return near.length ? near.reduce((a, b) => (offset(b) > offset(a) ? b : a)) : null;
}

const stretch = (kind, x, [from, to], height) => shape("rect", { class: kind, x: x(from), width: Math.max(x(to) - x(from), 2), y: 0, height });

export const artefactLabel = (signal) => (signal === "pressure" ? "blood pressure" : signalLabel(signal));

/** Whether an artefact of one signal concerns a lane, which shows a waveform or a beat signal. */
function concerns(signal, shown) {
  const lanes = { bbi: ["ecg"], sbp: ["pressure"], dbp: ["pressure"], pressure: ["sbp", "dbp"] }[signal] ?? [];
  return signal === shown || lanes.includes(shown);
}

/** An artefact of one signal shades its own lanes. A named bar at the bottom shows it beside any other. */
function signalArtefact([from, to, signal], x, lanes, bottom, start) {
  const box = (y, height) => shape("rect", { class: "artefact", x: x(from), width: Math.max(x(to) - x(from), 2), y, height });
  // A pulse comes later than its beat, so where there is a waveform, the stretch is shown on that alone.
  const own = lanes.filter(({ shown }) => concerns(signal, shown)).slice(0, signal === "bbi" ? 2 : 1);
  return [
    own.map(({ top, height }) => box(top, height)),
    box(bottom - BAR, BAR),
    to > start && shape("text", { x: x(Math.max(from, start)) + 3, y: bottom - 3 }, artefactLabel(signal)),
  ];
}

function beatClass({ doubtful, values }) {
  if (doubtful) return "doubtful";
  return Object.values(values).some(({ edited }) => edited) ? "edited" : "";
}

function traceTitle({ name, unit }) {
  if (name === "ecg") return "ECG";
  return unit === "mmHg" ? "pressure" : "pulse";
}

export function drawTraces(svg, view, marking) {
  const { x, width } = timeScale(svg, view.start, view.seconds);
  const beats = view.beats ?? [];
  const radius = beats.length > 120 ? 2 : 4.5;
  const dot = (beat, time, y, more = "") => shape("circle", { class: `${more} ${beatClass(beat)}`, cx: x(time), cy: y, r: radius });
  const [frames, marks, lanes] = [[], [], []];
  let top = 2;
  for (const trace of view.traces) {
    const { frame, y } = lane(traceTitle(trace), trace.unit, top, HEIGHTS[trace.name], trace.values, width);
    const on = (time) => y(valueAt(trace, time) ?? -Infinity);
    frames.push(frame);
    marks.push(line("trace", trace, x, y), trace === view.traces[0]
      ? beats.map((beat) => dot(beat, beat.time, on(beat.time), "beat"))
      : trace.pulses.map(([, peak]) => shape("circle", { cx: x(peak), cy: on(peak), r: 0.6 * radius })));
    lanes.push({ shown: trace.name, top, height: HEIGHTS[trace.name] });
    top += HEIGHTS[trace.name] + GAP;
  }
  const height = HEIGHTS[view.traces.length ? "series" : "alone"];
  const { frame, y } = lane(signalLabel(view.signal), view.unit, top, height, view.series.values, width);
  frames.push(frame);
  marks.push(line("series", view.series, x, y, (at) => beats[at]?.gap), beats.map((beat, at) => {
    const { recorded, used, corrected } = beat.values[view.signal] ?? { used: view.series.values[at] };
    return [
      corrected && shape("path", { class: "cross", d: `M${x(beat.time) - 4} ${y(recorded) - 4}l8 8m0 -8l-8 8` }),
      (used !== null || !view.traces.length) && dot(beat, beat.time, y(used ?? -Infinity), view.traces.length ? "" : "beat"),
    ];
  }));
  lanes.push({ shown: view.signal, top, height });
  const bottom = top + height;
  const upright = (kind, time) => shape("line", { class: kind, x1: x(time), x2: x(time), y1: 2, y2: bottom });
  const step = TICKS.find((one) => view.seconds / one < width / 70) ?? TICKS.at(-1);
  const ticks = Array.from({ length: Math.floor(view.seconds / step) + 1 }, (_, at) => (Math.ceil(view.start / step) + at) * step)
    .filter((time) => time < view.start + 0.985 * view.seconds);
  svg.setAttribute("height", bottom + AXIS);
  svg.replaceChildren(shape("g", {}, frames,
    ticks.map((time) => shape("text", { x: x(time), y: bottom + 15, "text-anchor": "middle" }, clock(time, step < 1 ? 1 : 0))),
    // A nested drawing clips what lies beside the lanes.
    shape("svg", { x: LEFT, width, height: bottom, viewBox: `${LEFT} 0 ${width} ${bottom}` },
      ticks.map((time) => upright("tick", time)),
      [...view.artefacts, ...(marking ? [marking] : [])].map((times) => stretch("artefact", x, times, bottom)),
      view.signal_artefacts.flatMap((one) => signalArtefact(one, x, lanes, bottom, view.start)),
      view.deleted.map((time) => upright("deleted", time)),
      view.selected !== null && upright("selected", view.selected), marks)));
}

export function drawOverview(svg, { span: [first, last], overview, artefacts, signal_artefacts, start, seconds }) {
  const { x, width } = timeScale(svg, first, last - first);
  const height = HEIGHTS.overview;
  const { frame, y } = lane("all", "", 1, height - 2, overview.values, width);
  svg.setAttribute("height", height);
  svg.replaceChildren(shape("g", {}, frame, line("series", overview, x, y),
    overview.doubts.map((time) => shape("path", { class: "cross", d: `M${x(time)} ${height}v-7` })),
    [...artefacts, ...signal_artefacts].map(([from, to]) => stretch("artefact", x, [from, to].map((time) => Math.min(Math.max(time, first), last)), height)),
    stretch("window", x, [start, start + seconds], height)));
}
