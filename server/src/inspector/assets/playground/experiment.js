// What the playground works on, to and from its address.

import { playgroundAddress } from "../base/address.js";
import { call } from "../base/api.js";
import { isObject, parse } from "../base/json.js";

/** A short link can unpack to gigabytes. */
const MOST_CHARACTERS = 4 << 20;

/** A tab's storage holds about five million, and the commands under way need room in it too. */
const MOST_DRAFT_CHARACTERS = 2 << 20;
const DRAFT_KEY = `draft for ${import.meta.url}`;

const SAMPLE = `{
  "id": "order",
  "memory": { "total": 40, "paid": 0 },
  "events": {
    "pay": {
      "schema": {
        "type": "object",
        "required": ["amount"],
        "properties": { "amount": { "type": "integer" } },
        "examples": [{ "amount": 40 }]
      }
    }
  },
  "states": [
    { "name": "Unpaid" },
    { "name": "Paid" },
    { "name": "Shipped", "type": "final" },
    { "name": "Expired", "type": "final" }
  ],
  "transitions": [
    {
      "from": "Unpaid",
      "event": "pay",
      "guard": "event.data.amount == memory.total",
      "to": "Paid",
      "actions": [{ "assign": { "paid": "event.data.amount" } }]
    },
    { "from": "Unpaid", "after": "30m", "to": "Expired" },
    { "from": "Paid", "event": "ship", "to": "Shipped" }
  ]
}
`;

/**
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 * @returns {Promise<Experiment>}
 */
export async function experimentAt(query, signal) {
  const [packed, machine, id, revision] = ["packed", "machine", "instance", "revision"].map((key) =>
    query.get(key),
  );
  if (packed) {
    return unpack(packed).catch((cause) => {
      throw new Error("This link is damaged. It may have been cut short when it was copied.", { cause });
    });
  }
  if (id) {
    const { definition, snapshot } = await call(["instances", id, "snapshot"], {
      signal,
      query: { revision },
    });
    return { definition, snapshot, inputs: [] };
  }
  if (machine)
    return { definition: (await call(["machines", machine, "diagram"], { signal })).text, inputs: [] };
  const draft = !query.has("sample") && sessionStorage.getItem(DRAFT_KEY);
  return draft ? parse(draft) : { definition: SAMPLE, inputs: [] };
}

/**
 * Keeps the work for this tab, so that the header's link leads back to it.
 * @param {Experiment} experiment
 */
export function keepDraft(experiment) {
  const text = JSON.stringify(experiment);
  if (text.length > MOST_DRAFT_CHARACTERS) sessionStorage.removeItem(DRAFT_KEY);
  else sessionStorage.setItem(DRAFT_KEY, text);
}

/** @param {Experiment} experiment */
export async function addressOf(experiment) {
  const compressed = new Blob([JSON.stringify(experiment)])
    .stream()
    .pipeThrough(new CompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(compressed).arrayBuffer());
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return playgroundAddress({ packed: base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "") });
}

/**
 * @param {string} packed
 * @returns {Promise<Experiment>}
 */
async function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed.replaceAll("-", "+").replaceAll("_", "/")), (byte) =>
    byte.charCodeAt(0),
  );
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const reader = stream.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    text += read.value;
    if (text.length > MOST_CHARACTERS) throw new Error("It is too long.");
  }
  const { definition, memory, states, snapshot, inputs, properties } = parse(text);
  const isWhole =
    typeof definition === "string" &&
    Array.isArray(inputs) &&
    isObject(memory ?? {}) &&
    isObject(properties ?? {}) &&
    Array.isArray(snapshot ? snapshot.states : (states ?? []));
  if (!isWhole) throw new Error("It lacks a part.");
  return { definition, memory, states, snapshot, inputs, properties };
}
