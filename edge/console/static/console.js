// The therapist's controls, and which screen is showing.

import { $, api, make, sentence, setList, setText } from "./basics.js";
import { Live } from "./live.js";
import { Patients } from "./patients.js";
import { showReports } from "./reports.js";
import { showSignal } from "./signal.js";
import { showStage } from "./stage.js";

const SCREENS = { session: "session", patient: "patient", reports: "reports", settings: "settings", new: "settings" };
const SOURCES = { sim: "Simulated patient", file: "Replayed recording" };
const TRY_EVERY_MS = 150;
const TOAST_MS = 8000;

let state; // undefined at first, and null while the device is not heard
let trying;
let toastTimer;

const patients = new Patients(() => {
  if (patients.settings) $("range").value = patients.settings.range_percent;
  if (document.body.dataset.screen === "reports") showReports(patients.id);
  render();
});
const live = new Live({
  state(newest) {
    state = newest;
    const treated = state?.session?.patient;
    if (treated && treated !== patients.id && patients.defaults) patients.load(treated);
    if (!state) showSignal(null);
    render();
  },
  signal: showSignal,
  refusal: toast,
});

function toast(text) {
  setText($("toast"), sentence(text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText($("toast"), ""), TOAST_MS);
}

function render() {
  const { session, orthosis, last } = state ?? {};
  const busy = Boolean(state) && state.stage !== "idle";
  const paused = session?.phase === "paused";
  const stopped = Boolean(orthosis?.fault);

  const problems = state === null ? ["The device does not answer. Without this page, therapy pauses."] : [...(state?.problems ?? [])];
  if (orthosis?.state === "offline") problems.push(orthosis.explanation);
  problems.push(patients.error, last?.failure);
  setList($("problems"), problems.filter(Boolean), (text) => make("p", sentence(text), "banner problem"));
  $("stopped").hidden = !stopped;
  if (stopped) setText($("stopped-why"), orthosis.fault === "stop-command" ? "STOP was pressed." : sentence(orthosis.explanation));
  const tags = [SOURCES[state?.source], orthosis?.simulated && "Simulated orthosis", state?.model && `Model ${state.model}`];
  setList($("tags"), tags.filter(Boolean), (text) => make("li", text));
  setList($("notices"), state?.notices ?? [], (text) => make("li", text));

  for (const id of ["patient", "new-patient"]) $(id).disabled = busy;
  $("edit-patient").disabled = busy || !patients.id;
  $("range").disabled = busy || !patients.settings;
  $("try").disabled = $("range").disabled || !orthosis || stopped;
  if ($("try").disabled) endTry();
  setText($("range-value"), patients.settings ? `${$("range").value}%` : "");

  $("start").hidden = Boolean(session);
  $("start").disabled = !state?.ready || !patients.settings || stopped;
  $("pause").hidden = !session || paused;
  $("resume").hidden = !paused;
  $("resume").disabled = stopped;
  $("finish").hidden = !session;
  $("open-report").hidden = busy || !last || last.patient !== patients.id;

  const score = session ?? (last?.patient === patients.id ? last : null);
  setText($("trial"), session ? `${session.trial}${session.trials ? ` of ${session.trials}` : ""}` : "–");
  setText($("hits"), score ? `${score.hits} of ${score.move_cues}` : "–");
  setText($("false-triggers"), score ? `${score.false_triggers} of ${score.control_cues}` : "–");
  setText($("position"), orthosis ? `${Math.round(orthosis.position)}%` : "–");
  $("evidence").value = session?.progress ?? 0;
  const timing = session?.latency_ms != null && `Latency ${session.latency_ms.toFixed(1)} ms, ${session.deadline_misses} missed deadlines`;
  setText($("footnote"), timing || (score?.ended ? sentence(`Ended: ${score.ended}`) : ""));

  showStage(state === undefined ? {} : state, patients.settings && { ...patients.settings, range_percent: $("range").value });
}

function stop() {
  endTry();
  live.stop().catch(() => toast("STOP may not have reached the device. Press the stop button on the orthosis."));
}

function stopKey(event) {
  const typing = event.target.matches?.("textarea, input:not([type=range])");
  if (event.key !== "Escape" && (event.key !== " " || typing)) return;
  event.preventDefault(); // Space must not also press whichever button has the focus.
  if (event.type === "keydown" && !event.repeat) stop();
}

function beginTry() {
  if (trying || $("try").disabled) return;
  const move = () => live.send("try", { range_percent: Number($("range").value), speed_percent_s: patients.settings.speed_percent_s });
  live.send("arm");
  move();
  trying = setInterval(move, TRY_EVERY_MS);
}

function endTry() {
  if (!trying) return;
  clearInterval(trying);
  trying = null;
  live.send("release");
}

function route() {
  const name = location.hash.slice(1);
  const screen = (document.body.dataset.screen = SCREENS[name] ?? "session");
  for (const link of document.querySelectorAll("nav a")) link.setAttribute("aria-current", link.hash === `#${screen}`);
  if (screen === "settings") patients.edit(name === "new" || !patients.id);
  if (screen === "reports") showReports(patients.id);
  if (screen !== "patient" && document.fullscreenElement) document.exitFullscreen();
}

const on = (target, types, listener) => types.split(" ").forEach((type) => target.addEventListener(type, listener));

on($("stop"), "pointerdown click", stop);
on(window, "keydown keyup", stopKey);
on($("report"), "load", () => on($("report").contentWindow, "keydown keyup", stopKey));
// In full screen the browser keeps Escape for itself, so leaving that way counts as the key.
on(document, "fullscreenchange", () => {
  if (!document.fullscreenElement && document.body.dataset.screen === "patient" && state?.session) stop();
});

on($("start"), "click", () => live.send("start", { patient: patients.id }));
for (const order of ["pause", "resume", "finish", "rearm"]) on($(order), "click", () => live.send(order));
on($("try"), "pointerdown", (event) => event.button === 0 && beginTry());
on($("try"), "keydown", (event) => event.key === "Enter" && !event.repeat && beginTry());
on($("try"), "pointerup pointercancel pointerleave keyup blur", endTry);
on($("try"), "contextmenu", (event) => event.preventDefault());
on(window, "blur hashchange", endTry);
on(document, "visibilitychange", endTry);
on($("range"), "input", render);
on($("range"), "change", () =>
  patients.change({ range_percent: Number($("range").value) }).catch((error) => {
    toast(error.message);
    patients.onChange();
  }),
);

for (const [id, hash] of [["new-patient", "new"], ["edit-patient", "settings"], ["open-report", "reports"]]) {
  on($(id), "click", () => (location.hash = hash));
}
on($("to-patient"), "click", () => document.documentElement.requestFullscreen?.().catch(() => {}));
on($("lock"), "click", () => api("POST", "lock").finally(() => location.reload()));
// A tablet that dims its screen would pause the session. Browsers grant this over HTTPS and on loopback.
on(document, "click", () => navigator.wakeLock?.request().catch(() => {}));

await patients.load("").catch((error) => toast(error.message));
on(window, "hashchange", route);
route();
$("lock").hidden = !(await api("GET", "about")).needs_pairing;
