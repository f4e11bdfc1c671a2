// What both pages share. Text from files only ever becomes text nodes, never markup.

export const COLOURS = ["#0072b2", "#c45200", "#00845f", "#b0568a", "#b87f00", "#3c9ad0", "#555555", "#7a6fbe"];

const SIGNAL_LABELS = { bbi: "RR interval", sbp: "systolic pressure", dbp: "diastolic pressure", resp: "breath duration" };

export const signalLabel = (signal) => SIGNAL_LABELS[signal] ?? signal;

export const inWords = (text) => text.replace(/\b(bbi|sbp|dbp|resp)\b/g, signalLabel);

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child !== null && child !== false && child !== undefined && child !== ""));
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(3).filter(Boolean));
  return node;
}

export const muted = (...children) => element("p", { class: "muted" }, ...children);

export const warning = (text) => element("p", { class: "warning" }, text);

export const option = (value, text = value) => element("option", { value }, text);

export const button = (text, onclick, attributes = {}) => Object.assign(element("button", { type: "button", ...attributes }, text), { onclick });

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const drawnFrom = new WeakMap();

/** Fills `parent` only if `data` has changed, so that open lists stay open. The focus stays on its control. */
export function replaceIfNew(parent, data, makeChildren) {
  const text = JSON.stringify(data);
  if (drawnFrom.get(parent) === text) return;
  drawnFrom.set(parent, text);
  const focused = parent.contains(document.activeElement) && document.activeElement.ariaLabel;
  parent.replaceChildren(...makeChildren().filter(Boolean));
  if (focused) [...parent.querySelectorAll("[aria-label]")].find(({ ariaLabel }) => ariaLabel === focused)?.focus();
}

export function number(value) {
  if (value === null || value === undefined) return "–";
  return Number.isInteger(value) ? String(value) : String(Number(value.toPrecision(Math.abs(value) < 1 ? 3 : 4)));
}

// A small risk keeps two digits.
export const percent = (share) => `${share > 1e-7 && share < 0.01 ? (100 * share).toPrecision(2) : (100 * share).toFixed(1)} %`;

/** Cells are text, numbers or elements. */
export function table(header, rows) {
  const numeric = header.map((_, column) => rows.some((row) => typeof row[column] === "number"));
  const cell = (tag) => (value, column) =>
    element(tag, numeric[column] ? { class: "number" } : {},
      typeof value === "number" || value === null ? number(value) : value);
  const body = rows.map((row) => element("tr", {}, row.map(cell("td"))));
  return element("div", { class: "scroll", tabindex: 0 },
    element("table", {}, element("thead", {}, element("tr", {}, header.map(cell("th")))), element("tbody", {}, body)));
}

export function showError(error) {
  byId("error").hidden = !error;
  byId("error").textContent = error?.message ?? "";
}

let inProgress = 0;

export async function whileBusy(work) {
  document.body.classList.toggle("busy", ++inProgress > 0);
  try {
    return await work();
  } finally {
    document.body.classList.toggle("busy", --inProgress > 0);
  }
}

/** Shows an error in place of throwing it, and resolves to whether there was none. */
export async function attempt(work) {
  showError(null);
  try {
    await whileBusy(work);
    return true;
  } catch (error) {
    showError(error);
    return false;
  }
}

function askForToken(wasWrong) {
  const input = element("input", { type: "password", autocomplete: "off", required: "", pattern: "\\s*[!-~]+\\s*" });
  const dialog = element("dialog", { id: "token", "aria-label": "Token" }, element("form", { method: "dialog", class: "stack" },
    element("label", {}, wasWrong ? "That token is wrong. Try again" : "This server asks for its token", input),
    muted("If you started sppaml from its icon, click the icon again instead."),
    element("button", { class: "main" }, "Continue")));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(input.value.trim());
  }));
}

/** GET without a body, else POST. An error response is thrown with the server's message. */
export async function request(path, body) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const isJson = body && !(body instanceof FormData);
  if (isJson) headers["content-type"] = "application/json";
  const response = await fetch(path, { method: body ? "POST" : "GET", headers, body: isJson ? JSON.stringify(body) : body })
    .catch(() => { throw new Error("The server does not answer. Is sppaml still running?"); });
  const given = response.status === 401 && await askForToken(Boolean(token));
  if (given) {
    sessionStorage.setItem("token", given);
    return request(path, body);
  }
  if (response.ok) return response;
  throw new Error((await response.json().catch(() => ({}))).detail ?? `The server answered ${response.status}.`);
}

export const requestJson = async (path, body) => (await request(path, body)).json();

/** Files chosen with `input` or dropped anywhere on the page. */
export function onFiles(input, handle) {
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) handle(files);
  });
  for (const kind of ["dragover", "dragleave", "drop"]) {
    window.addEventListener(kind, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (!input.offsetParent) return;
      document.body.classList.toggle("dragging", kind === "dragover");
      if (kind === "drop") handle([...event.dataTransfer.files]);
    });
  }
}

const READING = {
  column: ["Columns", "bbi=RR, sbp=3"], channel: ["Channels", "ecg=II"], unit: ["Units", "bbi=s"],
  rate: ["Sampling rate (Hz)", "500"], start: ["From", "0:01:30"], end: ["To", "10min"],
  encoding: ["Encoding", "cp1251"], sheet: ["Sheet", "2"], pressure_delay: ["Pressure delay (s)", "1"],
};

export function fillReadingOptions(form) {
  form.append(...Object.entries(READING).map(([name, [title, example]]) =>
    element("label", {}, title, element("input", { name, placeholder: `e.g. ${example}` }))));
}

export function uploadForm(files, readingForm, megabytes) {
  if (files.reduce((sum, file) => sum + file.size, 0) > megabytes * 1e6) {
    throw new Error(`The upload is over the limit of ${megabytes} MB. Start the server with a higher --max-mb.`);
  }
  const form = new FormData(readingForm);
  for (const file of files) form.append("files", file, file.name);
  return form;
}

export function saveFile(blob, name) {
  const url = URL.createObjectURL(blob);
  element("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
