// Mark both thresholds with the pointer or the keyboard, save, and go on.

import { call, showingProblems } from "./api.js";
import { html } from "./elements.js";
import { LinkedPlots } from "./plots.js";
import { clamp, clock, seconds, whole } from "./scales.js";
import { secondsInView } from "./stopwatch.js";

const THRESHOLDS = ["vt1", "vt2"];
const form = document.querySelector("#rating");
const plots = new LinkedPlots({ point, movePhase: (ends) => showingProblems(() => movePhase(ends)), focusS: () => timeOf(chosen) });
const testId = Number(form.dataset.testId);
// The draft outlives a reload, or a login that ran out. The name keeps it from the next rater at this browser.
const draftKey = `draft ${form.dataset.rater} ${form.dataset.route} ${plots.root.dataset.api}`;
const opening = { vt1: null, vt2: null, comment: "", start_s: null, end_s: null, ...JSON.parse(form.dataset.start) };
const draft = { ...opening, ...JSON.parse(sessionStorage.getItem(draftKey)) };
let chosen = "vt1";
let advancesOnRelease = false;

const timeOf = (threshold) => draft[threshold]?.time_s ?? null;
const marked = () => THRESHOLDS.filter((threshold) => timeOf(threshold) !== null);

function describe(threshold) {
  const timeS = timeOf(threshold);
  if (timeS === null) return draft[threshold]?.finding.replace("_", " ") ?? "not marked yet";
  const names = ["vo2_l_min", "hr_bpm", "power_w", "speed_km_h", "grade_pct"];
  const [vo2, hr, power, speed, grade] = names.map((name) => plots.readOut(name, timeS));
  const treadmill = [speed && `${speed.toFixed(1)} km/h`, speed && `${clock(3600 / speed)} /km`, grade && `${grade.toFixed(1)} %`];
  const load = treadmill.some(Boolean) ? treadmill : [power && `${whole(power)} W`];
  return [vo2 && `${vo2.toFixed(2)} L/min`, hr && `HR ${whole(hr)}`, ...load].filter(Boolean).join(" · ");
}

function refresh() {
  draft.comment = form.comment.value;
  // An untouched draft is not kept, so that it cannot hide what someone else has saved meanwhile.
  if (JSON.stringify(draft) === JSON.stringify(opening)) sessionStorage.removeItem(draftKey);
  else sessionStorage.setItem(draftKey, JSON.stringify(draft));
  plots.show(marked().map((threshold) => ({ threshold, timeS: timeOf(threshold) })));
  [form.start_s.value, form.end_s.value] = plots.phaseS.map(clock);
  for (const box of form.querySelectorAll(".threshold")) {
    const { threshold } = box.dataset;
    form[threshold].value = timeOf(threshold) === null ? "" : clock(timeOf(threshold));
    box.querySelector("output").textContent = describe(threshold);
    box.querySelector(".choose").ariaPressed = threshold === chosen;
    for (const button of box.querySelectorAll("[data-finding]")) {
      button.ariaPressed = button.dataset.finding === draft[threshold]?.finding;
    }
  }
}

function choose(threshold) {
  chosen = threshold;
  refresh();
}

function mark(timeS) {
  draft[chosen] = { finding: "marked", time_s: timeS };
  refresh();
}

function markNear(timeS) {
  const [firstS, lastS] = plots.markableS;
  mark(clamp(Math.round(timeS), Math.ceil(firstS), Math.floor(lastS)));
}

function markTyped(threshold) {
  const [timeS, [firstS, lastS]] = [seconds(form[threshold].value), plots.markableS];
  if (timeS < firstS || timeS > lastS) {
    throw new Error(`${clock(timeS)} is outside ${clock(firstS)} to ${clock(lastS)}. Move the ends of the phase first.`);
  }
  chosen = threshold;
  mark(timeS);
}

function declare(finding) {
  draft[chosen] = draft[chosen]?.finding === finding ? null : { finding };
  choose(draft[chosen] && !draft.vt2 ? "vt2" : chosen);
}

function point(timeS, isPress, isNear) {
  if (isPress) {
    const nearestFirst = marked().sort((a, b) => Math.abs(timeOf(a) - timeS) - Math.abs(timeOf(b) - timeS));
    const grabbed = nearestFirst.find((threshold) => isNear(timeOf(threshold)));
    advancesOnRelease = !draft.vt1 && !draft.vt2;
    // Picking a mark up must not move it.
    if (grabbed) return choose(grabbed);
  }
  markNear(timeS);
}

function nudge(stepS) {
  const [startS, endS] = plots.markableS;
  // A first press starts from the middle, or from VT1, which hints at nothing.
  const earliestS = (chosen === "vt2" && timeOf("vt1")) || startS;
  markNear((timeOf(chosen) ?? (earliestS + endS) / 2) + stepS);
}

async function movePhase([startS, endS]) {
  const phase = { start_s: startS, end_s: endS };
  try {
    await plots.load(phase);
    Object.assign(draft, phase);
  } finally {
    refresh();
  }
}

function nextAveraging() {
  plots.averaging.selectedIndex = (plots.averaging.selectedIndex + 1) % plots.averaging.length;
  showingProblems(() => plots.load());
}

async function goToNext(whenNoneIsLeft) {
  const skipped = JSON.parse(sessionStorage.getItem("skipped")) ?? [];
  const queue = new URL(form.dataset.queue, location.href);
  queue.searchParams.set("limit", Math.min(skipped.length + 2, 500));
  const next = (await call("GET", queue)).items.find(({ id }) => id !== testId && !skipped.includes(id));
  if (!next) sessionStorage.removeItem("skipped");
  location.assign(next ? location.pathname.replace(/\/tests\/\d+/, `/tests/${next.id}`) : whenNoneIsLeft);
}

async function save(button) {
  const missing = THRESHOLDS.find((threshold) => !draft[threshold]);
  if (missing) {
    choose(missing);
    throw new Error(`${missing.toUpperCase()} has no answer yet. Mark it, or call it indeterminate or not reached.`);
  }
  const rating = { ...draft, averaging: plots.averaging.value, spent_s: secondsInView() };
  await call("POST", `${plots.root.dataset.api}/${form.dataset.route}`, rating);
  sessionStorage.removeItem(draftKey);
  const { address } = button.dataset;
  if (button.value === "next") {
    sessionStorage.setItem("saved", document.querySelector("h1").dataset.saved);
    return goToNext(address);
  }
  const typed = button.value === "report" ? `?${new URLSearchParams({ title: form.elements.title.value, date: form.elements.date.value })}` : "";
  location.assign(address + typed);
}

function skip() {
  const { afterSkip } = form.dataset;
  if (afterSkip) return showingProblems(() => call("POST", `${plots.root.dataset.api}/skip`).then(() => location.assign(afterSkip)));
  sessionStorage.setItem("skipped", JSON.stringify([...(JSON.parse(sessionStorage.getItem("skipped")) ?? []), testId]));
  showingProblems(() => goToNext(document.querySelector("nav [aria-current]").href));
}

function pressKey(event) {
  if (event.key === "Enter" && event.target.matches("input")) {
    // Enter finishes the typing; another one saves.
    event.preventDefault();
    return plots.root.focus({ preventScroll: true });
  }
  const isOwnKey = event.target.matches(event.key === "Enter" ? "textarea, select, button, a" : "textarea, select, input");
  if (isOwnKey || event.ctrlKey || event.metaKey || event.altKey) return;
  const stepS = event.shiftKey ? 20 : 2;
  const action = {
    1: () => choose("vt1"),
    2: () => choose("vt2"),
    arrowleft: () => nudge(-stepS),
    arrowright: () => nudge(stepS),
    i: () => declare("indeterminate"),
    n: () => declare("not_reached"),
    a: nextAveraging,
    "+": () => plots.zoom(0.5),
    "=": () => plots.zoom(0.5),
    "-": () => plots.zoom(2),
    // A held key must not accept tests that nobody has looked at.
    enter: () => event.repeat || form.requestSubmit(form.querySelector(".primary")),
  }[event.key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  action();
}

// After a click, the keys should act on the plots again and not on the control that was clicked.
function onClick(element, action) {
  element.addEventListener("click", (event) => {
    action();
    if (event.detail) plots.root.focus({ preventScroll: true });
  });
}

function connectControls() {
  for (const button of form.querySelectorAll(".threshold button")) {
    onClick(button, () => {
      choose(button.parentElement.dataset.threshold);
      if (button.dataset.finding) declare(button.dataset.finding);
    });
  }
  for (const cell of document.querySelectorAll("[data-reference]")) {
    cell.prepend(html("button", { class: "small" }, "Take"));
    onClick(cell.firstChild, () => {
      chosen = cell.dataset.threshold;
      mark(Number(cell.dataset.timeS));
    });
  }
  for (const threshold of THRESHOLDS) {
    // A time typed before the curves had come would have been overwritten.
    form[threshold].disabled = false;
    form[threshold].addEventListener("change", () => showingProblems(() => markTyped(threshold)));
  }
  for (const field of [form.start_s, form.end_s]) {
    const typedEnds = () => [form.start_s, form.end_s].map((each, end) => (each === field ? seconds(each.value) : plots.phaseS[end]));
    field.addEventListener("change", () => showingProblems(() => movePhase(typedEnds())));
  }
  for (const button of form.querySelectorAll("[data-zoom]")) onClick(button, () => {});
  onClick(form.querySelector("#reset-phase"), () => showingProblems(() => movePhase([null, null])));
  onClick(form.querySelector("#skip"), skip);
  plots.root.addEventListener("pointerup", () => advancesOnRelease && draft.vt1 && choose("vt2"));
  plots.averaging.addEventListener("change", () => plots.root.focus({ preventScroll: true }));
  form.comment.addEventListener("input", refresh);
  document.addEventListener("keydown", pressKey);
}

function showLastSaved() {
  const { text, address } = JSON.parse(sessionStorage.getItem("saved")) ?? {};
  sessionStorage.removeItem("saved");
  if (address) document.querySelector("#saved").append("Saved ", html("a", { href: address }, text));
}

form.comment.value = draft.comment;
form.addEventListener("submit", (event) => {
  event.preventDefault();
  showingProblems(() => {
    // A time that was typed and refused must not be passed over in silence.
    for (const threshold of THRESHOLDS) {
      const typed = form[threshold].value.trim();
      if (typed && (timeOf(threshold) === null || typed !== clock(timeOf(threshold)))) markTyped(threshold);
    }
    return save(event.submitter);
  });
});
showLastSaved();
await showingProblems(async () => {
  await plots.load({ start_s: draft.start_s, end_s: draft.end_s });
  connectControls();
  refresh();
});
