// What every script needs. Text reaches a page only through textContent, so it can never become markup.

export const $ = (id) => document.getElementById(id);

export function make(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function setText(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

/** Rebuild an element's children only when `items` changed, so that a finger's target stays where it is. */
export function setList(element, items, build) {
  const key = JSON.stringify(items);
  if (element.listed === key) return;
  element.listed = key;
  element.replaceChildren(...items.map(build));
}

export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");

export const percent = (share) => (share == null ? "–" : `${Math.round(share * 100)}%`);

export async function api(method, path, body) {
  const response = await fetch(`/api/${path}`, { method, body: body && JSON.stringify(body) });
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
