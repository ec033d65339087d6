// Requests go one at a time, so that quick changes cannot use up the server's places.
import { get, showError } from "./dom.js";

const latest = new Map();
let queue = Promise.resolve();
let waiting = 0;

// Drop the reply that a part of the page is waiting for.
export const forget = (place) => latest.set(place, Symbol());

async function send(path, parts) {
  const body = new FormData();
  for (const [name, value] of Object.entries(parts)) [value].flat().forEach((each) => each && body.append(name, each));
  const token = get("token")?.value.trim();
  if (get("token") && !/^[!-~]+$/.test(token)) throw new Error("Enter this server's token under “Token”.");
  const address = `${path}${path.includes("?") ? "&" : "?"}wording=page`;
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const reply = await fetch(address, { method: "POST", body, headers }).catch(() => {
    throw new Error("The server did not answer. It may have stopped, or the file may be over its limit on size.");
  });
  if (reply.ok) return reply.text();
  if (reply.status === 401) throw new Error("That is not this server's token. Correct it under “Token”.");
  const refusal = await reply.json().catch(() => ({})); // a proxy's refusal is not JSON
  throw new Error(refusal.detail ?? `The server answered with the error ${reply.status}.`);
}

// Resolves to the reply's text, or to null if it failed or the place has asked again since.
export function post(place, path, parts, doing) {
  forget(place);
  const mine = latest.get(place);
  const wanted = () => latest.get(place) === mine;
  waiting += 1;
  get("busy").textContent ||= doing;
  queue = queue.then(async () => {
    try {
      if (!wanted()) return null;
      get("busy").textContent = doing;
      const text = await send(path, parts);
      return wanted() ? text : null;
    } catch (error) {
      if (wanted()) showError(place, error.message);
      return null;
    } finally {
      if (!--waiting) get("busy").textContent = "";
    }
  });
  return queue;
}

// A step shows what stops it in its own place on the page.
export const step = (place, act) => async (...given) => {
  forget(place);
  showError(place);
  try {
    await act(...given);
  } catch (error) {
    showError(place, error.message);
  }
};
