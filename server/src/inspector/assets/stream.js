// An instance's server-sent events. `EventSource` cannot send the token, so they are read with `fetch`.

import { open } from "./api.js";
import { parse } from "./json.js";

/**
 * Resolves once the stream is open. It then gives the entries after the revision.
 * @param {string} id
 * @param {number} after
 * @param {AbortSignal} signal
 */
export async function openStream(id, after, signal) {
  const headers = { "Last-Event-ID": String(after) };
  const { body } = await open(["instances", id, "stream"], { signal, headers });
  if (!body) throw new Error("The stream has no body.");
  return entries(body.pipeThrough(new TextDecoderStream()).getReader());
}

/**
 * @param {ReadableStreamDefaultReader<string>} reader
 * @returns {AsyncGenerator<Entry>}
 */
async function* entries(reader) {
  let unfinished = "";
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const events = (unfinished + read.value).split("\n\n");
    unfinished = events.pop() ?? "";
    // Only steps have an id. The rest keep the connection alive, or say why it is about to end.
    const steps = events.filter((event) => valuesOf("id", event).length > 0);
    yield* steps.map((event) => parse(valuesOf("data", event).join("\n")));
  }
}

/**
 * @param {string} field
 * @param {string} event
 */
function valuesOf(field, event) {
  const lines = event.split("\n").filter((line) => line.startsWith(`${field}:`));
  return lines.map((line) => line.slice(field.length + 1));
}
