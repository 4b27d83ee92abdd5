// Keep the page in step with its state. The server does all the arithmetic, and writes all the numbers.
// `fitTables` and `sortBy` are the report's, from tables.js.

import { readAddress, writeAddress } from "./address.js";
import { clearRefusal, shareMarkets, showControls, watchControls } from "./controls.js";
import { patch } from "./patch.js";

const WORDS_AFTER_MS = 200;
const SLOW_MS = 800;
const element = (id) => document.getElementById(id);
const downloads = [...document.querySelectorAll("[data-download]")];
const atRest = [...document.querySelectorAll(".at-rest")]; // the parts that need a full run

let state;
let edition = 0; // counts the changes of state
let asking = null; // a promise, while a question is out
let answered = false; // whether the policy that was last asked about has an answer
let refused = false; // whether the server could not even read the state
let solved = null; // the last policy that had an answer
let shownFor = ""; // the state that the results on the page are of
let touched = new Set();
let wordsTimer;
let wordsFor = ""; // the policies that the words on the page describe

const policiesOf = ({ policy, pinned }) => JSON.stringify({ policy, pinned });

async function ask(question, body) {
  const response = await fetch(question, { method: "POST", body }).catch(() => {
    throw new Error("rcp explore has stopped. Start it again, and add this address from its # onwards to the new link.");
  });
  if (response.status >= 500) throw new Error("This is a fault in rcp. Please report it, with what the terminal shows.");
  if (!response.ok) throw new Error(await response.text(), { cause: response.status });
  return response;
}

function change(edit, control) {
  edit();
  touched.add(control);
  writeAddress(state);
  return refresh();
}

/** One question is out at a time, and the next is about the newest state: so answers cannot overtake each other. */
function refresh() {
  edition += 1;
  clearTimeout(wordsTimer);
  showChoices();
  element("results").ariaBusy = "true";
  return (asking ??= catchUp());
}

async function catchUp() {
  for (let asked = 0; asked !== edition; ) {
    asked = edition;
    touched = new Set();
    const wanted = structuredClone(state);
    const dimming = setTimeout(() => element("results").classList.add("outdated"), SLOW_MS);
    const reply = await viewOf(wanted);
    clearTimeout(dimming);
    show(reply, wanted);
    if (answered) solved = wanted.policy;
    // The results that are kept still follow the menus and the pin.
    const kept = { ...wanted, policy: solved };
    if (reply.controls && solved && JSON.stringify(kept) !== shownFor) showParts(await viewOf(kept), kept);
  }
  if (!answered && shownFor && wordsFor !== policiesOf(JSON.parse(shownFor))) {
    for (const part of atRest) part.replaceChildren(); // none will come to match the figures that are kept
    wordsFor = "";
  }
  asking = null;
  element("results").ariaBusy = "false";
  if (answered && wordsFor !== policiesOf(state)) wordsTimer = setTimeout(refreshWords, WORDS_AFTER_MS);
}

function viewOf(wanted) {
  const reply = ask("view", JSON.stringify(wanted)).then((response) => response.json());
  return reply.catch((error) => ({ problem: error.message, unread: Boolean(error.cause) }));
}

async function refreshWords() {
  const policies = policiesOf(state);
  try {
    const { parts } = await (await ask("words", policies)).json();
    if (policies !== policiesOf(state)) return;
    keepingOrder(() => atRest.forEach((part) => patch(part, parts[part.id] ?? "")));
    markRegion();
    fitTables();
    wordsFor = policies;
    showChoices();
    element("spoken").textContent = element("headline").querySelector("p").textContent;
  } catch (error) {
    if (policies === policiesOf(state)) showProblem(error.message);
  }
}

function show(reply, wanted) {
  [answered, refused] = [Boolean(reply.parts), Boolean(reply.unread)];
  if (reply.controls) showControls(reply.controls, touched);
  element("results").hidden = !answered && !shownFor;
  showParts(reply, wanted);
  const kept = shownFor ? " The dimmed results are of the last policy that could be solved." : "";
  showProblem(answered ? "" : reply.problem + kept);
  element("results").classList.toggle("outdated", !answered);
  for (const button of [element("pin"), ...downloads]) button.disabled = !answered;
}

function showParts({ parts, comparing }, wanted) {
  if (!parts) return;
  shownFor = JSON.stringify(wanted);
  for (const [id, markup] of Object.entries(parts)) patch(element(id), markup);
  document.body.classList.toggle("comparing", comparing);
  markRegion();
  fitTables();
}

/** A new ranking is sorted and unfolded as the reader left the last one. */
function keepingOrder(replace) {
  const find = (selector) => element("ranking").querySelector(selector);
  const sorted = find("[aria-sort]");
  const [column, rising] = [sorted?.cellIndex, sorted?.ariaSort === "ascending"];
  const unfolded = find(".ranked:not(.folded)");
  replace();
  const heading = find("thead tr:last-child")?.cells[column];
  if (heading) sortBy(heading, rising);
  if (unfolded) find(".unfold")?.click();
}

function showProblem(text) {
  element("problem").hidden = !text;
  if (element("problem").textContent !== text) element("problem").textContent = text;
}

function showChoices() {
  element("start").value = state.policy.start;
  element("unpin").hidden = !state.pinned;
  element("pin").textContent = state.pinned ? "Pin this instead" : "Pin to compare";
  for (const part of atRest) part.ariaBusy = String(wordsFor !== policiesOf(state));
  if (!element("maps")) return;
  element("variable").value = state.variable ?? "income";
  element("region").value = state.region ?? "";
  element("fit").checked = Boolean(state.fit_colours);
}

function regionOf(target) {
  const shape = target.closest("svg.map use");
  return (shape ? document.querySelector(shape.getAttribute("href")) : target.closest("tr"))?.dataset.region;
}

function markRegion() {
  for (const row of document.querySelectorAll("tr[data-region]")) row.classList.toggle("chosen", regionOf(row) === state.region);
  for (const outline of document.querySelectorAll("use.chosen")) outline.remove();
  for (const shape of document.querySelectorAll("svg.map use")) {
    if (regionOf(shape) !== state.region) continue;
    // A copy on top, since neighbours that are drawn later would cover half of the outline.
    const outline = shape.cloneNode();
    outline.classList.add("chosen");
    shape.ownerSVGElement.append(outline);
  }
}

async function download(button) {
  const what = button.dataset.download;
  if (button.ariaBusy === "true") return;
  button.ariaBusy = "true";
  try {
    await asking;
    if (!answered) throw new Error(element("problem").textContent);
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([await (await ask(what, policiesOf(state))).blob()]));
    link.download = what === "report" ? "my-policy.html" : "my-policy.toml";
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  } catch (error) {
    showProblem(error.message);
  }
  button.ariaBusy = "false";
}

function open() {
  state = { policy: { start: document.body.dataset.opening } };
  try {
    state = readAddress() ?? state;
  } catch {
    showChoices();
    show({ problem: "The page's address is cut short or mistyped. Paste all of it, or press Reset." });
    element("results").ariaBusy = "false";
    return;
  }
  refresh();
}

function on(id, event, edit) {
  element(id)?.addEventListener(event, (happened) => change(() => edit(happened.target)));
}

const offered = (id, value) => [...(element(id)?.options ?? [])].some((option) => option.value === value);

/** It mends a wrong address too, and keeps all of it that is sound. */
async function startFrom(start) {
  const { pinned, variable, region, fit_colours } = state;
  clearRefusal();
  await change(() => {
    state = { policy: { start }, pinned, fit_colours: fit_colours === true };
    if (offered("variable", variable)) state.variable = variable;
    if (region && offered("region", region)) state.region = region;
  });
  if (refused && state.pinned) change(() => delete state.pinned);
}

/** The click may itself have ended the typing of a number, so it waits for that answer. */
async function pin() {
  await asking;
  if (!answered) return;
  change(() => {
    if (state.pinned) shareMarkets(state);
    state.pinned = structuredClone(state.policy);
  });
}

watchControls((edit, control) => change(() => edit(state), control));
element("start").addEventListener("change", ({ target }) => startFrom(target.value));
element("reset").addEventListener("click", () => startFrom(element("start").value || document.body.dataset.opening));
element("pin").addEventListener("click", pin);
on("unpin", "click", () => {
  if (!asking && !refused) shareMarkets({ policy: state.policy }); // prices go on as they are shown
  delete state.pinned;
  element("pin").focus();
});
on("variable", "change", (menu) => (state.variable = menu.value));
on("fit", "change", (box) => (state.fit_colours = box.checked));
on("region", "change", (menu) => (state.region = menu.value || undefined));
element("results").addEventListener("click", ({ target }) => {
  const region = regionOf(target);
  if (offered("region", region)) change(() => (state.region = region === state.region ? undefined : region));
});
for (const button of downloads) button.addEventListener("click", () => download(button));
addEventListener("hashchange", open);
open();
