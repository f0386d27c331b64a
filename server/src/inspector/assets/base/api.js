// Requests to the server.

import { setClockBy } from "./clock.js";
import { parse } from "./json.js";
import { replaceToken, token } from "./token.js";

/** Found from this script's own address, so that it is right under any prefix. */
const ROOT = new URL("../../v1/", import.meta.url);

/** Longer than the 30 seconds for which the server lets a step wait for its instance. */
const TIMEOUT = 45_000;

export const NO_ANSWER = {
  code: "no_answer",
  message: "The server did not answer. Check that it is running, and that you can reach it.",
};

/** An answer of the server that is no success, or with status 0 the lack of one. */
export class Failure extends Error {
  /**
   * @param {number} status
   * @param {Problem} problem
   */
  constructor(status, problem) {
    super(problem.message);
    this.status = status;
    this.problem = problem;
  }
}

/**
 * Whether what was asked for never existed, or has been deleted or pruned.
 * @param {unknown} error
 */
export function isGone(error) {
  return error instanceof Failure && (error.status === 404 || error.status === 410);
}

/** @param {unknown} error */
export function isAborted(error) {
  return error instanceof DOMException && error.name === "AbortError";
}

/** @typedef {{[name: string]: string | string[] | number | boolean | null | undefined}} Query */

/**
 * Leaves out what is empty, and repeats the key for each item of a list.
 * @param {Query} query
 */
export function queryText(query) {
  const pairs = Object.entries(query).flatMap(([key, values]) =>
    [values].flat().flatMap((value) => (value || value === 0 ? [[key, String(value)]] : [])),
  );
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/**
 * @typedef {object} Options
 * @property {AbortSignal} [signal]
 * @property {Query} [query]
 * @property {object} [body] Makes it a POST.
 * @property {{[name: string]: string}} [headers]
 * @property {number} [timeout] How long to wait for the answer.
 */

/**
 * Gives the answer if it is a success, after asking for the token if need be.
 * @param {string[]} path
 * @param {Options} options
 * @returns {Promise<any>}
 */
export async function call(path, options = {}) {
  if (path.some((part) => part === "." || part === "..")) {
    throw new Error(
      "A browser cannot put the name `.` or `..` in an address. Use the command line for this one.",
    );
  }
  const url = new URL(path.map(encodeURIComponent).join("/") + queryText(options.query ?? {}), ROOT);
  for (;;) {
    const tried = token();
    const { response, text } = await exchange(url, tried, options).finally(() =>
      options.signal?.throwIfAborted(),
    );
    if (response.status === 401) await replaceToken(tried);
    else return answerIn(response, text);
  }
}

/**
 * An answer that breaks off half way is no answer.
 * @param {URL} url
 * @param {string | null} token
 * @param {Options} options
 */
async function exchange(url, token, { signal, body, headers, timeout = TIMEOUT }) {
  const asked = Date.now();
  try {
    const response = await fetch(url, {
      signal: AbortSignal.any([AbortSignal.timeout(timeout), ...(signal ? [signal] : [])]),
      method: body ? "POST" : "GET",
      body: JSON.stringify(body),
      cache: "no-store",
      // All windows share six connections, and a command is not to wait for their polling.
      priority: body ? "high" : "low",
      headers: {
        ...headers,
        ...(body && { "Content-Type": "application/json" }),
        ...(token && { Authorization: `Bearer ${token}` }),
      },
    });
    setClockBy(response, asked);
    return { response, text: await response.text() };
  } catch {
    throw new Failure(0, NO_ANSWER);
  }
}

/**
 * @param {Response} response
 * @param {string} text
 */
function answerIn({ ok, status, headers }, text) {
  const type = headers.get("Content-Type") ?? "";
  if (status === 204) return null;
  if (ok && type.startsWith("application/json")) return parse(text);
  if (type.startsWith("application/problem+json")) throw new Failure(status, parse(text));
  const message = "The answer is not statewright's. A proxy may have given it.";
  throw new Failure(0, { code: `HTTP ${status}`, message });
}
