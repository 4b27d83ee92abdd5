// Keep the page in step with its state. The server does all the arithmetic, and writes all the numbers.

import { readAddress, writeAddress } from "./address.js";
import { showControls, watchControls } from "./controls.js";
import { patch } from "./patch.js";

const WORDS_AFTER_MS = 400;
const SLOW_MS = 800;
const element = (id) => document.getElementById(id);
const downloads = [...document.querySelectorAll("[data-download]")];

let state;
let edition = 0; // counts the changes of state
let asking = false;
let answered = false; // whether the policy that was last asked about has an answer
let touched = new Set();
let wordsTimer;
let wordsFor = ""; // the policies that the words on the page describe
let figuresFor = ""; // and those that the rest of it does

const policiesOf = ({ policy, pinned }) => JSON.stringify({ policy, pinned });

async function ask(question, body) {
  const response = await fetch(question, { method: "POST", body }).catch(() => {
    throw new Error("rcp explore has stopped. Start it again, and add this address from its # onwards to the new link.");
  });
  if (response.status >= 500) throw new Error("This is a fault in rcp. Please report it, with what the terminal shows.");
  if (!response.ok) throw new Error(await response.text());
  return response;
}

function change(edit, control) {
  edit();
  touched.add(control);
  writeAddress(state);
  refresh();
}

/** One question is out at a time, and the next is about the newest state: so answers cannot overtake each other. */
async function refresh() {
  edition += 1;
  clearTimeout(wordsTimer);
  showChoices();
  element("results").ariaBusy = "true";
  if (asking) return;
  asking = true;
  for (let asked = 0; asked !== edition; ) {
    asked = edition;
    touched = new Set();
    const policies = policiesOf(state);
    const reply = ask("view", JSON.stringify(state)).then((response) => response.json());
    const dimming = setTimeout(() => element("results").classList.add("outdated"), SLOW_MS);
    show(await reply.catch((error) => ({ problem: error.message })));
    clearTimeout(dimming);
    if (answered) figuresFor = policies;
  }
  if (!answered && wordsFor !== figuresFor) {
    element("words").replaceChildren(); // none will come to match the figures that are kept
    wordsFor = "";
  }
  asking = false;
  element("results").ariaBusy = "false";
  if (answered && wordsFor !== policiesOf(state)) wordsTimer = setTimeout(refreshWords, WORDS_AFTER_MS);
}

async function refreshWords() {
  const policies = policiesOf(state);
  try {
    const { parts } = await (await ask("words", policies)).json();
    if (policies !== policiesOf(state)) return;
    patch(element("words"), parts.words);
    wordsFor = policies;
    showChoices();
    element("spoken").textContent = element("words").querySelector("p").textContent;
  } catch (error) {
    if (policies === policiesOf(state)) showProblem(error.message);
  }
}

function show({ controls, parts, problem }) {
  answered = Boolean(parts);
  if (controls) showControls(controls, touched);
  for (const [id, markup] of Object.entries(parts ?? {})) patch(element(id), markup);
  if (answered) {
    document.body.classList.toggle("comparing", Boolean(document.querySelector("dd.pinned")));
    markRegion();
  }
  const kept = element("figures").hasChildNodes() ? " The results shown are of the last policy that had an answer." : "";
  showProblem(answered ? "" : `Cannot be solved: ${problem}${kept}`);
  element("results").classList.toggle("outdated", !answered);
  for (const button of [element("pin"), ...downloads]) button.disabled = !answered;
}

function showProblem(text) {
  element("problem").hidden = !text;
  if (element("problem").textContent !== text) element("problem").textContent = text;
}

function showChoices() {
  element("start").value = state.policy.start;
  element("description").textContent = element("start").selectedOptions[0]?.dataset.description ?? "";
  element("unpin").hidden = !state.pinned;
  element("pin").textContent = state.pinned ? "Pin this instead" : "Pin to compare";
  element("words").ariaBusy = String(wordsFor !== policiesOf(state));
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
  for (const row of document.querySelectorAll("#places tr")) row.classList.toggle("chosen", regionOf(row) === state.region);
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
    show({ problem: "the page's address is cut short or mistyped. Paste all of it, or press Reset." });
    return;
  }
  refresh();
}

function on(id, event, edit) {
  element(id)?.addEventListener(event, (happened) => change(() => edit(happened.target)));
}

function startFrom(start) {
  state.policy = { start };
  if (!answered && !element("figures").hasChildNodes()) state = { policy: { start } }; // the address may be at fault
}

watchControls((edit, control) => change(() => edit(state.policy), control));
on("start", "change", (menu) => startFrom(menu.value));
on("reset", "click", () => startFrom(element("start").value || document.body.dataset.opening));
on("pin", "click", () => (state.pinned = structuredClone(state.policy)));
on("unpin", "click", () => {
  delete state.pinned;
  element("pin").focus();
});
on("variable", "change", (menu) => (state.variable = menu.value));
on("fit", "change", (box) => (state.fit_colours = box.checked));
on("region", "change", (menu) => (state.region = menu.value || undefined));
element("places")?.addEventListener("click", ({ target }) => {
  const region = regionOf(target);
  const hasCrops = [...element("region").options].some((option) => option.value === region);
  if (hasCrops) change(() => (state.region = region === state.region ? undefined : region));
});
for (const button of downloads) button.addEventListener("click", () => download(button));
addEventListener("hashchange", open);
open();
