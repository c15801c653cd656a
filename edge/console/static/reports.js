// A patient's past sessions. A report opens within this page, so that STOP stays in reach.

import { $, api, make, percent, setText } from "./basics.js";

const DOWNLOADS = { "get-trials": "trials.csv", "get-sessions": "sessions.csv", "get-record": "record.mgrec" };
let asked = 0;

$("print").addEventListener("click", () => $("report").contentWindow.print());

export async function showReports(patient) {
  const request = ++asked;
  const { sessions = [], message } = patient ? await api("GET", `patients/${patient}/sessions`).catch((e) => e) : {};
  if (request !== asked) return;
  const none = patient ? `${patient} has had no session yet.` : "Choose a patient first.";
  setText($("no-reports"), message ?? (sessions.length ? "" : none));
  $("report-pane").hidden = !sessions.length;
  $("sessions").replaceChildren(...sessions.reverse().map((session) => entry(patient, session)));
  $("sessions").querySelector("button:enabled")?.click();
}

function entry(patient, session) {
  const button = make("button");
  const figures = `${session.repetitions} repetitions, ${percent(session.hit_rate)} hits`;
  button.append(make("b", `Session ${session.session}`), make("small", session.error ?? figures));
  button.disabled = Boolean(session.error);
  button.addEventListener("click", () => {
    for (const other of $("sessions").children) other.setAttribute("aria-current", other === button);
    const folder = `/api/patients/${patient}/sessions/${encodeURIComponent(session.session)}`;
    $("report").contentWindow.location.replace(`${folder}/report.html`);
    for (const [id, file] of Object.entries(DOWNLOADS)) $(id).href = `${folder}/${file}`;
  });
  return button;
}
