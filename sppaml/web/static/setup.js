// Step 2: the list and its recordings, the columns' roles, the groups and the design. Each change is saved at once.

import { choose } from "./chooser.js";
import { attempt, button, byId, counted, element, fillReadingOptions, muted, option, replaceIfNew, table, warning } from "./common.js";
import { change, markStep, session } from "./session.js";

const CONTROLS = /^(0|no|con|ctrl|[ck]ontrol\w*|healthy|gesund|normal|preg)$/i;
const [UNDECIDED, LEAVE_OUT] = ["\0undecided", ""];
// More choices than this make the page slow.
const MOST_OPTIONS = 20_000;
let changed, goOn;
let latest = 0;

const lines = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);
const controls = () => [...document.querySelectorAll("[data-choice]")];

/** Resolves to whether the server took the changes. */
const save = (changes) => attempt(async () => {
  const [number, key] = [++latest, session.key];
  const state = await change("setup", changes);
  if (number !== latest || key !== session.key) return;
  session.setup = state;
  draw();
  await changed();
});

function select(label, options, value, onchange) {
  const made = element("select", { "aria-label": label }, options);
  made.value = value;
  made.onchange = () => onchange(made.value);
  return made;
}

function matchSelect({ file, likely }, { labels, without_file: without, unsettled }, chosen) {
  const first = new Set([...likely, ...(chosen ? [chosen] : []), ...without]);
  const others = labels.length * unsettled.length > MOST_OPTIONS ? [] : labels.filter((label) => !first.has(label));
  const options = [option(UNDECIDED, "not settled"), option(LEAVE_OUT, "leave it out"), ...[...first].map((label) => option(label)),
    others.length > 0 && element("optgroup", { label: "They have a file" }, others.map((label) => option(label)))];
  return select(`Whose is ${file}?`, options, chosen ?? UNDECIDED, (value) => save({ matches: { [file]: value === UNDECIDED ? null : value } }));
}

function joinParts(join, matches) {
  const given = (file) => (Object.hasOwn(matches, file) ? matches[file] : undefined);
  const why = ({ file, likely }) => {
    if (given(file) !== undefined) return "Settled by you.";
    return likely.length ? `It could belong to ${likely.join(" or ")}.` : "No ID of the list stands in its name.";
  };
  const open = join.unsettled.filter(({ file }) => given(file) === undefined).length;
  return [
    element("p", {}, `Joined: ${counted(join.matched.length, "file")}.`),
    open > 0 && warning(`Not matched, and left out until you settle it: ${counted(open, "file")}.`),
    join.unsettled.length > 0 && table(["File", "Whose it is", "Why"],
      join.unsettled.map((one) => [one.file, matchSelect(one, join, given(one.file)), why(one)])),
    join.without_file.length > 0 && warning(`Without a file, and so left out: ${join.without_file.join("; ")}.`),
    element("details", {}, element("summary", {}, "Every match"), table(["Subject", "File"], join.matched)),
  ];
}

function roleRow({ column, role, why, in_doubt: inDoubt, given, examples }, allRoles) {
  const options = [inDoubt && option("", "in doubt: choose"), ...allRoles.map((one) => option(one)), given && option("", "as sppaml finds")];
  return [
    element("div", {}, element("strong", {}, column), element("div", { class: "muted" }, examples.join("; "))),
    select(`Role of ${column}`, options, inDoubt ? "" : role, (value) => save({ roles: { [column]: value || null } })),
    element("span", inDoubt ? { class: "doubt" } : {}, why),
  ];
}

function sideOf(group, { positive, negative }, groups) {
  const has = (side) => side.some((name) => name.toLowerCase() === group.toLowerCase());
  if (positive.length || negative.length) {
    if (has(positive)) return "positive";
    return has(negative) || !negative.length ? "negative" : "";
  }
  // A suggestion, where the names leave little doubt.
  if (groups.length !== 2 || groups.filter(({ name }) => CONTROLS.test(name)).length !== 1) return "";
  return CONTROLS.test(group) ? "negative" : "positive";
}

function sides() {
  const chosen = [...byId("sides").querySelectorAll("select")].map(({ value }) => value);
  const named = (side) => session.setup.groups.filter((_, place) => chosen[place] === side).map(({ name }) => name);
  return { positive: named("positive"), negative: named("negative") };
}

function saveSides() {
  const { positive, negative } = sides();
  // One side alone is half a choice, and would count all other groups as its opposite.
  if (Boolean(positive.length) === Boolean(negative.length)) save({ positive, negative });
}

function sideSelect({ name, subjects }, { choices, groups }) {
  const options = [option("", "leave out"), option("positive", "cases"), option("negative", "controls")];
  const text = `${name}: ${counted(subjects, "subject")}`;
  return element("label", {}, text, select(text, options, sideOf(name, choices, groups), saveSides));
}

function fillChoices(state) {
  const usable = (...roles) => state.roles.filter(({ role }) => roles.includes(role)).map(({ column }) => column);
  const offers = {
    subject: ["as sppaml finds", state.columns],
    group: ["as sppaml finds", state.columns],
    by: ["none: average a subject's recordings", usable("phase", "predictor", "ignore", "acquisition")],
    site: ["one site", usable("site", "predictor", "acquisition", "outcome")],
  };
  for (const control of controls()) {
    const name = control.dataset.choice;
    const value = state.choices[name] ?? state[name] ?? "";
    if (name in offers) {
      const names = [...new Set([...offers[name][1], value])].filter(Boolean);
      replaceIfNew(control, names, () => [option("", offers[name][0]), ...names.map((one) => option(one))]);
    }
    if (control.type === "checkbox") control.checked = value;
    else if (control.matches("select") || control !== document.activeElement) control.value = shown(control, value);
  }
  for (const input of byId("study-reading").elements) {
    if (input !== document.activeElement) input.value = state.choices.reading[input.name] ?? "";
  }
  const { adjust, exclude } = state.choices;
  const covariates = [...new Set([...usable("predictor", "acquisition"), ...adjust])];
  replaceIfNew(byId("covariates"), [covariates, adjust], () => covariates.map((name) => element("label", { class: "check" },
    Object.assign(element("input", { type: "checkbox", value: name, "aria-label": `Adjust for ${name}` }), { checked: adjust.includes(name) }), name)));
  byId("covariates").parentElement.hidden = !covariates.length;
  replaceIfNew(byId("excluded"), exclude, () => (Object.keys(exclude).length ? [table(["Excluded", "Reason", "Action"],
    Object.entries(exclude).map(([name, reason]) => [name, reason, button("Take back", () => save({ exclude: { [name]: null } }))]))] : []));
}

function shown(control, value) {
  if (Array.isArray(value)) return value.join("\n");
  return value && "percent" in control.dataset ? Number((100 * value).toPrecision(10)) : value;
}

function entered(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.type === "number") return Number((Number(control.value) / ("percent" in control.dataset ? 100 : 1)).toPrecision(10));
  return control.matches("textarea") ? lines(control.value) : control.value;
}

function folderText(state) {
  if (state.recordings) return state.recordings;
  return state.has_signals ? "The list names its files." : "None yet, so the list counts as a table of subjects.";
}

export function draw() {
  const state = session.setup;
  markStep("setup", state?.ready);
  if (!state) return;
  byId("list-name").textContent = state.list ?? "A simulated cohort";
  byId("folder-name").textContent = folderText(state);
  byId("of-list").hidden = !state.columns.length;
  byId("choose-folder").classList.toggle("main", !state.recordings && !state.has_signals);
  byId("drop-folder").hidden = !state.recordings;
  Object.assign(byId("setup-error"), { hidden: !state.error, textContent: state.error });
  replaceIfNew(byId("setup-notes"), state.notes, () => state.notes.map(warning));
  byId("join").hidden = !state.join;
  if (state.join) replaceIfNew(byId("join").lastElementChild, [state.join, state.choices.matches], () => joinParts(state.join, state.choices.matches));
  byId("roles").hidden = !state.roles.length;
  replaceIfNew(byId("roles").lastElementChild, state.roles, () =>
    [table(["Column", "Role", "Why"], state.roles.map((role) => roleRow(role, state.all_roles)))]);
  byId("contrast").hidden = state.groups.length < 2;
  replaceIfNew(byId("sides"), [session.key, state.groups, state.choices.positive, state.choices.negative], () =>
    state.groups.map((group) => sideSelect(group, state)));
  fillChoices(state);
  byId("saved-as").replaceChildren(muted(`${state.saved ? "Every change is saved at once in" : "Your choices will be saved in"} ${state.file}.`));
}

async function confirm() {
  const { positive, negative } = sides();
  const groupCount = session.setup.groups.length;
  const hasBothSides = positive.length > 0 && negative.length > 0;
  const tellsAllApart = !positive.length && !negative.length && groupCount > 2;
  if (groupCount > 1 && !hasBothSides && !tellsAllApart) {
    throw new Error("Mark at least one group as cases and one as controls.");
  }
  const found = session.setup.roles.filter((one) => !one.in_doubt && one.role !== "predictor");
  const isSaved = await save({ positive, negative, roles: Object.fromEntries(found.map(({ column, role }) => [column, role])) });
  if (isSaved && session.setup.error) byId("setup-error").scrollIntoView({ block: "center" });
  else if (isSaved) goOn();
}

/** `onChange` runs after each change that was saved, and `onConfirm` when the user goes on. */
export function connectSetup(onChange, onConfirm) {
  [changed, goOn] = [onChange, onConfirm];
  fillReadingOptions(byId("study-reading"));
  byId("study-reading").onchange = () => save({ reading: Object.fromEntries(new FormData(byId("study-reading"))) });
  for (const control of controls()) control.onchange = () => save({ [control.dataset.choice]: entered(control) });
  byId("covariates").onchange = () => save({ adjust: [...byId("covariates").querySelectorAll(":checked")].map(({ value }) => value) });
  byId("choose-folder").onclick = async () => {
    const recordings = await choose({ title: "Choose the folder of the recordings", folder: "Take this folder" });
    if (recordings) save({ recordings });
  };
  byId("drop-folder").onclick = () => save({ recordings: "" });
  byId("confirm").onclick = () => attempt(confirm);
}
