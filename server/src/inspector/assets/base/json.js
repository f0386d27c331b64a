// JSON in which every number stays as it was written. `JSON.stringify` writes such numbers back exactly.

/**
 * @param {string} text
 * @returns {any}
 */
export function parse(text) {
  return JSON.parse(text, (_, value, { source }) =>
    typeof value === "number" && source && source !== String(value) ? JSON.rawJSON(source) : value,
  );
}

/**
 * Reads what a person typed into a field.
 * @param {string} what The field's name, for the error.
 * @param {string} text
 * @returns {Json}
 */
export function parseTyped(what, text) {
  try {
    return parse(text);
  } catch (cause) {
    throw new Error(`${what} is not JSON: ${/** @type {Error} */ (cause).message}`, { cause });
  }
}

/**
 * @param {Json | undefined} value
 * @returns {value is Fields}
 */
export function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !JSON.isRawJSON(value);
}

/**
 * On one line, and cut if it is long.
 * @param {Json | undefined} value
 */
export function brief(value, most = 120) {
  const text = JSON.stringify(value) ?? "";
  return text.length > most ? `${text.slice(0, most)}…` : text;
}

/** @typedef {{path: string, before?: Json, after?: Json}} Change */

/**
 * The innermost values that differ, with paths as expressions write them.
 * @param {Json | undefined} before
 * @param {Json | undefined} after
 * @returns {Generator<Change>}
 */
export function* differences(before, after, path = "") {
  if (Array.isArray(before) && Array.isArray(after)) {
    for (let index = 0; index < Math.max(before.length, after.length); index++) {
      yield* differences(before[index], after[index], `${path}[${index}]`);
    }
  } else if (isObject(before) && isObject(after)) {
    const [old, fresh] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
    for (const key of new Set([...old.keys(), ...fresh.keys()])) {
      const step = /^[a-z_]\w*$/i.test(key) ? `${path && "."}${key}` : `[${JSON.stringify(key)}]`;
      yield* differences(old.get(key), fresh.get(key), path + step);
    }
  } else if (JSON.stringify(before) !== JSON.stringify(after)) {
    yield { path, before, after };
  }
}
