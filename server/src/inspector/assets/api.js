// Requests to the server.

import { setClockBy } from "./clock.js";
import { parse } from "./json.js";
import { replaceToken, token } from "./token.js";

/** Found from this script's own address, so that it is right under any prefix. */
const ROOT = new URL("../v1/", import.meta.url);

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

/** @typedef {{[name: string]: string | number | boolean | null | undefined}} Query */

/**
 * Leaves out what is empty.
 * @param {Query} query
 */
export function queryText(query) {
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  return given.length ? `?${new URLSearchParams(given.map(([key, value]) => [key, String(value)]))}` : "";
}

/**
 * @typedef {object} Options
 * @property {AbortSignal} [signal]
 * @property {Query} [query]
 * @property {object} [body] Makes it a POST.
 * @property {{[name: string]: string}} [headers]
 */

/**
 * Gives a response that is a success, after asking for the token if need be.
 * @param {string[]} path
 * @param {Options} options
 */
export async function open(path, { signal, query = {}, body, headers }) {
  if (path.some((part) => part === "." || part === "..")) {
    throw new Error(
      "A browser cannot put the name `.` or `..` in an address. Use the command line for this one.",
    );
  }
  const url = new URL(path.map(encodeURIComponent).join("/") + queryText(query), ROOT);
  for (;;) {
    const tried = token();
    const response = await fetch(url, {
      signal,
      method: body ? "POST" : "GET",
      body: JSON.stringify(body),
      cache: "no-store",
      headers: {
        ...headers,
        ...(body && { "Content-Type": "application/json" }),
        ...(tried && { Authorization: `Bearer ${tried}` }),
      },
    }).catch(() => {
      signal?.throwIfAborted();
      throw new Failure(0, {
        code: "no_answer",
        message: "The server did not answer. Check that it is running.",
      });
    });
    setClockBy(response);
    if (response.ok) return response;
    const problem = await problemOf(response);
    if (response.status !== 401) throw new Failure(response.status, problem);
    await replaceToken(tried);
  }
}

/**
 * @param {string[]} path
 * @param {Options} options
 * @returns {Promise<any>}
 */
export async function call(path, options = {}) {
  const text = await (await open(path, options)).text();
  options.signal?.throwIfAborted();
  return text ? parse(text) : null;
}

/**
 * @param {Response} response
 * @returns {Promise<Problem>}
 */
async function problemOf(response) {
  if (response.headers.get("Content-Type")?.startsWith("application/problem+json")) {
    return parse(await response.text());
  }
  return {
    code: `HTTP ${response.status}`,
    message: "The answer is not statewright's. A proxy may have given it.",
  };
}
