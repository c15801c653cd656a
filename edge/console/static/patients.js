// Choosing a patient, and the form of their settings.

import { $, api, sentence, setText } from "./basics.js";

const PERCENTAGES = ["false_trigger_rate", "control_share"];
const form = $("settings-form");
const fields = [...form.elements].filter((field) => field.name);

export class Patients {
  constructor(onChange) {
    this.onChange = onChange;
    this.id = "";
    this.settings = null;
    $("patient").addEventListener("change", () => this.choose($("patient").value));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.submit().catch((error) => setText($("settings-error"), sentence(error.message)));
    });
  }

  async load(chosen) {
    const { patients, defaults } = await api("GET", "patients");
    this.defaults = defaults;
    $("patient").replaceChildren(new Option("Choose a patient", ""), ...patients.map((id) => new Option(id)));
    await this.choose(patients.includes(chosen) ? chosen : "");
  }

  async choose(id) {
    $("patient").value = this.id = id;
    this.settings = this.error = null;
    this.onChange();
    if (!id) return;
    const answer = await api("GET", `patients/${id}`).catch((error) => error);
    if (id !== this.id) return;
    if (answer instanceof Error) this.error = answer.message;
    else this.settings = answer;
    this.onChange();
  }

  async change(values) {
    const saved = await api("PUT", `patients/${this.id}`, { ...this.settings, ...values });
    if (saved.patient !== this.id) return;
    this.settings = saved;
    this.onChange();
  }

  edit(isNew) {
    this.isNew = isNew;
    this.edited = (!isNew && this.settings) || { ...this.defaults, patient: isNew ? "" : this.id };
    for (const field of fields) {
      const value = this.edited[field.name];
      if (field.type === "checkbox") field.checked = value;
      else field.value = value != null && PERCENTAGES.includes(field.name) ? Math.round(value * 100) : (value ?? "");
    }
    form.elements.patient.readOnly = !isNew;
    setText($("settings-title"), isNew ? "New patient" : `Settings of ${this.id}`);
    $("forget").checked = false;
    $("forget-row").hidden = isNew;
    const unread = `These are the defaults, and Save replaces the patient's own settings. ${this.error ?? ""}`;
    setText($("settings-error"), isNew || this.settings ? "" : unread);
  }

  async submit() {
    const values = { ...this.edited };
    for (const { name, type, value, checked } of fields) {
      if (type === "checkbox") values[name] = checked;
      else if (type !== "number") values[name] = value.trim();
      else values[name] = value === "" ? null : value / (PERCENTAGES.includes(name) ? 100 : 1);
    }
    const saved = await (this.isNew ? api("POST", "patients", values) : api("PUT", `patients/${values.patient}`, values));
    if ($("forget").checked) await api("POST", `patients/${saved.patient}/reset`);
    await this.load(saved.patient);
    location.hash = "session";
  }
}
