// What is open on this page, and the requests that concern it.

import { byId, request } from "./common.js";

/** `setup` is the state of step 2, or null for recordings without a study. */
export const session = { key: null, setup: null, megabytes: 0, home: "" };

export const call = (route, body) => request(`api/${session.key}/${route}`, body);
export const callJson = async (route, body) => (await call(route, body)).json();

let lastChange = Promise.resolve();

/** Changes reach the server in the order in which they were made, for the cohort on which they were made. */
export function change(route, body) {
  const path = `api/${session.key}/${route}`;
  const sent = lastChange.then(async () => (await request(path, body)).json());
  lastChange = sent.catch(() => {});
  return sent;
}

export const changesSaved = () => lastChange;

export function markStep(name, isDone) {
  byId("tabs").querySelector(`[value=${name}] .done`).hidden = !isDone;
}
