// A cubic box as SVG. WebGL is often missing on clinic machines and remote desktops, and limits the number of boxes per page.

import { shape } from "./common.js";

const SIZE = 400;
const AXES = [0, 1, 2];

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const others = (axis) => AXES.filter((other) => other !== axis);
const moved = (point, axis, value) => point.map((own, index) => (index === axis ? value : own));

/** The angles are those of the saved figures. Coordinates are in cubelets from the box's centre. */
function camera(azimuth, elevation, bins) {
  const [a, e] = [azimuth, elevation].map((degrees) => degrees * Math.PI / 180);
  const right = [-Math.sin(a), Math.cos(a), 0];
  const up = [-Math.sin(e) * Math.cos(a), -Math.sin(e) * Math.sin(a), Math.cos(e)];
  const eye = [Math.cos(e) * Math.cos(a), Math.cos(e) * Math.sin(a), Math.sin(e)];
  const scale = 0.54 * SIZE / bins;
  const project = (point) => [scale * dot(point, right), -scale * dot(point, up)];
  const path = (points) => `M${points.map((point) => project(point).map((value) => value.toFixed(1))).join("L")}`;
  return { eye, near: eye.map((part) => (part < 0 ? -1 : 1)), project, path };
}

/** The corners of the side of a cube that faces along `axis`. */
function face(centre, half, axis, sign) {
  const [u, v] = others(axis);
  return [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([along, across]) => {
    const corner = [...centre];
    corner[axis] += sign * half;
    corner[u] += along * half;
    corner[v] += across * half;
    return corner;
  });
}

function panes(view, bins) {
  const half = bins / 2;
  return AXES.flatMap((axis) => {
    const middle = moved([0, 0, 0], axis, -view.near[axis] * half);
    const lines = [others(axis), others(axis).reverse()].flatMap(([u, v]) => Array.from({ length: bins - 1 }, (_, step) =>
      view.path([-half, half].map((end) => moved(moved(middle, u, step + 1 - half), v, end)))));
    return [
      shape("path", { class: "pane", d: `${view.path(face([0, 0, 0], half, axis, -view.near[axis]))}Z` }),
      shape("path", { class: "grid", d: lines.join("") }),
    ];
  });
}

function axisLabels(view, first, bins, axis, label) {
  if (Math.abs(view.eye[axis]) > 0.97) return [];
  const [half, [u, v]] = [bins / 2, others(axis)];
  // Of the two edges along this axis that lie on the outline: the lower, or for the vertical axis the left one.
  const edges = [1, -1].map((sign) => moved(moved([0, 0, 0], u, sign * view.near[u] * half), v, -sign * view.near[v] * half));
  const edge = edges.sort((a, b) => (axis === 2 ? view.project(a)[0] - view.project(b)[0] : view.project(b)[1] - view.project(a)[1]))[0];
  const [dx, dy] = view.project(moved([0, 0, 0], axis, 1));
  const [x, y] = view.project(edge);
  const outward = (Math.sign(x * -dy + y * dx) || 1) / Math.hypot(dx, dy);
  const beside = (along, distance) => {
    const [ownX, ownY] = view.project(moved(edge, axis, along));
    return `translate(${ownX - dy * outward * distance} ${ownY + dx * outward * distance})`;
  };
  const positions = Array.from({ length: bins }, (_, step) => first + step).filter((position) => bins <= 8 || position % 2 === 0);
  const angle = axis === 2 ? -90 : Math.atan(dy / dx) * 180 / Math.PI;
  return [
    ...positions.map((position) => shape("text", { transform: beside(position - first + 0.5 - half, 12) }, String(position))),
    shape("text", { class: "axis", transform: `${beside(0, 32)} rotate(${angle})` }, label),
  ];
}

function cube(view, { centre, side, colour, title }) {
  if (!side) {
    const [cx, cy] = view.project(centre);
    return shape("circle", { cx, cy, r: 1.4 }, shape("title", {}, title));
  }
  const faces = AXES.map((axis) => shape("path", {
    d: `${view.path(face(centre, side / 2, axis, view.near[axis]))}Z`,
    style: `fill: color-mix(in srgb, ${colour}, black ${[10, 20, 0][axis]}%)`,
  }));
  return shape("g", { class: "cubelet" }, shape("title", {}, title), ...faces);
}

/**
 * Each of `cubes` has `at` (counted from 1), a `title`, a `colour`, and a `side`, which is 0 for a dot.
 * `whole` and `occupied` are the first and last position on every axis, of the box and of its close-up.
 */
export function drawBox(target, { whole, occupied, cubes }, { azimuth, elevation, labels, close }) {
  const [first, last] = close ? occupied : whole;
  const bins = last - first + 1;
  const view = camera(azimuth, elevation, bins);
  const placed = cubes.filter(({ at }) => at.every((position) => position >= first && position <= last))
    .map((one) => ({ ...one, centre: one.at.map((position) => position - first + 0.5 - bins / 2) }));
  // Dots first, so that they do not speckle the cubes; then from the back to the front.
  placed.sort((a, b) => (a.side > 0) - (b.side > 0) || dot(a.centre, view.eye) - dot(b.centre, view.eye));
  target.replaceChildren(
    ...panes(view, bins), ...AXES.flatMap((axis) => axisLabels(view, first, bins, axis, labels[axis])),
    ...placed.map((one) => cube(view, one)));
}

/** An empty drawing; dragging it calls `rotate` with the changes of azimuth and elevation. */
export function newBox(rotate) {
  const box = shape("svg", { class: "box", viewBox: `${-SIZE / 2} ${-SIZE / 2 + 8} ${SIZE} ${SIZE - 8}`, role: "img", "aria-label": "Cubic box" });
  let last = null;
  box.addEventListener("pointerdown", (event) => {
    box.setPointerCapture(event.pointerId);
    last = [event.clientX, event.clientY];
  });
  box.addEventListener("lostpointercapture", () => { last = null; });
  box.addEventListener("pointermove", (event) => {
    if (!last) return;
    const [across, down] = [Math.trunc((event.clientX - last[0]) / 2), Math.trunc((event.clientY - last[1]) / 2)];
    last = [last[0] + 2 * across, last[1] + 2 * down];
    rotate(-across, down);
  });
  return box;
}
