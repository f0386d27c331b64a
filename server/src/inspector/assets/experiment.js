// What the playground works on, to and from its address.

import { playgroundAddress } from "./address.js";
import { call } from "./api.js";
import { isObject, parse } from "./json.js";

/** A short link can unpack to gigabytes. */
const MOST_CHARACTERS = 4 << 20;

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
    const options = { signal, query: { revision } };
    /** @type {[Instance, Sketch]} */
    const [{ memory, state }, { text }] = await Promise.all([
      call(["instances", id], options),
      call(["instances", id, "diagram"], options),
    ]);
    return { definition: text, memory, states: state, inputs: [] };
  }
  const definition = machine ? (await call(["machines", machine, "diagram"], { signal })).text : SAMPLE;
  return { definition, memory: {}, inputs: [] };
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
  const { definition, memory, states, inputs } = parse(text);
  if (typeof definition !== "string" || !isObject(memory) || !Array.isArray(inputs))
    throw new Error("It lacks a part.");
  return { definition, memory, states, inputs };
}
