// The page's addresses. All that says what is shown stands after the `#`, so it never reaches a server's log.

import { queryText } from "./api.js";

/** @import { Query } from "./api.js" */

/**
 * @param {string} machine
 * @param {Query} filters
 */
export function machineAddress(machine, filters = {}) {
  return `#/machines/${encodeURIComponent(machine)}${queryText(filters)}`;
}

/**
 * @param {string} id
 * @param {number} [revision]
 */
export function instanceAddress(id, revision) {
  return `#/instances/${encodeURIComponent(id)}${queryText({ revision })}`;
}

/** @param {Query} query */
export function playgroundAddress(query = {}) {
  return `#/playground${queryText(query)}`;
}

/** @param {string} text An id, a value of an index, or a condition on one. */
export function searchAddress(text) {
  return `#/search${queryText({ for: text })}`;
}

export function currentAddress() {
  const [, kind, subject, query] = /^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  return { kind, subject: decoded(subject), query: new URLSearchParams(query) };
}

/**
 * A `%` that begins no escape was typed by hand, and means itself.
 * @param {string} text
 */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** @param {string} address */
export function go(address) {
  location.hash = address;
}
