// Requests to the server, with its key. Every error that they throw has words for the user.
import { byId } from "../../output/view/dom.js";
import { PAGE_LEFT } from "../../output/view/holding.js";

const PATIENCE = 60_000; // ms; the server says something every few seconds

// A browser breaks its connections as it leaves a page, which must not be blamed on the server.
let isLeaving = false;
addEventListener("beforeunload", () => { isLeaving = true; });
for (const kind of ["pointerdown", "keydown", "wheel"]) addEventListener(kind, () => { isLeaving = false; });

export const whyLost = () => (isLeaving ? PAGE_LEFT : "The connection to the server was lost.");

export class KeyRefused extends Error {}

const key = () => byId("key").value.trim();

/** A header has only ASCII, and the server takes any other key as a password. */
function authorization() {
  if (/^[ -~]*$/.test(key())) return `Bearer ${key()}`;
  return `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(`:${key()}`)))}`;
}

export async function post(path, body, signal) {
  const request = { method: "POST", body, signal, headers: key() ? { authorization: authorization() } : {} };
  const response = await fetch(path, request).catch(() => {
    throw new Error("The server cannot be reached. Check that it is running.");
  });
  if (response.ok) return response;
  if (response.status === 401) {
    throw new KeyRefused(key() ? "That API key is wrong. Check it, and enter it again." : "This server needs its API key. Enter it above.");
  }
  const refusal = await response.json().catch(() => ({})); // a proxy's page is no JSON
  const { status } = response;
  throw Object.assign(new Error(refusal.error?.message ?? `The server answered with status ${status}.`), { status });
}

/** The server's count of `uploads` in hand. It needs no key and no place in the queue, and may throw any error. */
export const health = async (signal) => (await fetch("health", { signal, cache: "no-store" })).json();

export const blobOf = (response) => response.blob().catch(() => { throw new Error(whyLost()); });

/** The events of a streamed reply, until it ends, breaks or falls silent. */
export async function* eventsOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ; ) {
    const silence = setTimeout(() => reader.cancel(), PATIENCE);
    const { value } = await reader.read().catch(() => ({}));
    clearTimeout(silence);
    if (value === undefined) return;
    const events = (rest + value).split("\n\n");
    rest = events.pop();
    for (const event of events) yield JSON.parse(event.slice("data: ".length));
  }
}

export function openSocket(path) {
  const address = new URL(path, location);
  address.protocol = address.protocol.replace("http", "ws");
  if (key()) address.searchParams.set("api_key", key());
  return new WebSocket(address);
}
