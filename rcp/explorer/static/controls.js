// The sliders and switches: what moving one does to a policy, and putting them where the server says they stand.

import { readNumber } from "./numbers.js";

const byKey = (kind) =>
  new Map([...document.querySelectorAll(`[data-${kind}]`)].map((control) => [control.dataset[kind], control]));
const sliders = byKey("slider");
const caps = byKey("cap");
const markets = document.getElementById("prices-respond");
const input = (control, type) => control.querySelector(`input[type=${type}]`);
let typingIn = null;

const refusal = Object.assign(document.createElement("p"), { className: "refusal", role: "alert" });

/** Call `listener` with a function that edits the state, and the control that asks for it. */
export function watchControls(listener) {
  const onChange = (edit, control) => {
    clearRefusal();
    listener(edit, control);
  };
  for (const [key, control] of sliders) {
    watchNumber(control, (to) => onChange(({ policy }) => move(policy, key, to), control));
  }
  for (const [key, control] of caps) {
    const toggle = input(control, "checkbox");
    const set = (percent) =>
      onChange(({ policy }) => (policy.caps = { ...policy.caps, [key]: { on: toggle.checked, percent } }), control);
    toggle.addEventListener("change", () => set(control.position ?? 100));
    watchNumber(control, (percent) => {
      toggle.checked = true;
      set(percent);
    });
  }
  markets.addEventListener("change", () => onChange(shareMarkets, markets));
}

/** Whether prices respond is a fact of the world, so the switch is for both policies. */
export function shareMarkets({ policy, pinned }) {
  for (const each of pinned ? [policy, pinned] : [policy]) each.markets = markets.checked;
}

export function clearRefusal() {
  refusal.remove();
}

function watchNumber(control, onNumber) {
  const [range, box] = [input(control, "range"), input(control, "text")];
  control.ends = [Number(range.min), Number(range.max)];
  const take = (number) => {
    if (Number.isFinite(number)) onNumber(number);
    place(control, Number.isFinite(number) ? number : (control.position ?? range.valueAsNumber));
  };
  range.addEventListener("input", () => take(range.valueAsNumber));
  box.addEventListener("input", () => (typingIn = box));
  box.addEventListener("blur", () => (typingIn = null));
  box.addEventListener("change", () => {
    typingIn = null;
    const number = readNumber(box.value);
    const reason = whyRefused(number, box);
    if (reason) {
      refusal.textContent = `${reason} The value stays as it was.`;
      control.append(refusal);
    }
    take(reason ? NaN : number);
  });
}

function whyRefused(number, box) {
  const [least, most] = [Number(box.dataset.least), Number(box.dataset.most)];
  if (Number.isNaN(number)) return "Type a number, such as 12.5.";
  if (number < least) return `It cannot be below ${least.toLocaleString("en")}.`;
  return number > most ? `It cannot be above ${most.toLocaleString("en")}.` : "";
}

/** Moves apply in order. A slider's last one is replaced, unless a later one on the same crops builds on it. */
function move(policy, slider, to) {
  const moves = (policy.moves ??= []);
  const last = moves.findLast((earlier) => overlap(earlier.slider, slider));
  if (last?.slider === slider) last.to = to;
  else moves.push({ slider, to });
}

function overlap(one, other) {
  const [a, b] = [one, other].map((key) => sliders.get(key)?.parentElement);
  return Boolean(a && b) && (a.contains(b) || b.contains(a));
}

function place(control, number) {
  const [range, box] = [input(control, "range"), input(control, "text")];
  control.position = number;
  // A scenario, or a typed number, may lie beyond a slider's ends. They do not close in again under the pointer.
  const [lowest, highest] = document.activeElement === range ? [range.min, range.max] : control.ends;
  range.min = Math.min(lowest, Math.floor(number / range.step) * range.step);
  range.max = Math.max(highest, Math.ceil(number / range.step) * range.step);
  range.value = number;
  if (box !== typingIn) box.value = Math.abs(number) >= 1000 ? Math.round(number) : Number(Number(number.toFixed(9)).toPrecision(4));
}

function showNote(control, text) {
  const note = control.querySelector("small");
  if (note.textContent !== text) note.textContent = text;
}

/** Leave alone the `touched` controls, which the user has moved since the server was asked. */
export function showControls(positions, touched) {
  for (const [key, control] of sliders) {
    const { at, note, works } = positions.sliders[key];
    if (!touched.has(control) && at !== control.position) place(control, at);
    showNote(control, note);
    for (const one of control.querySelectorAll("input")) one.disabled = !works;
  }
  for (const [key, control] of caps) {
    if (touched.has(control)) continue;
    input(control, "checkbox").checked = positions.caps[key].on;
    place(control, positions.caps[key].percent);
  }
  if (caps.has("budget")) showNote(caps.get("budget"), positions.budget_note);
  if (!touched.has(markets)) markets.checked = positions.markets;
  document.getElementById("description").textContent = positions.description;
}
