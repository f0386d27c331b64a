// A text area over a coloured copy of its text, in which errors are marked where they are.

import { button, fill, h } from "../base/dom.js";
import { prose } from "../base/notice.js";

const TOKEN = /("(?:[^"\\]|\\.)*")(\s*:)?|(\/\/.*)|-?\b\d[\d.eE+-]*|\b(?:true|false|null)\b/g;

export class Editor {
  #copy = h("div", { class: "copy", "aria-hidden": "true" });
  #area = h("textarea", { "aria-label": "Definition", spellcheck: "false", autocapitalize: "off" });
  #list = h("ul", { class: "list diagnostics", "aria-live": "polite" });
  element = h(
    "div",
    { class: "stack" },
    h("div", { class: "editor" }, h("div", {}, this.#copy, this.#area)),
    this.#list,
  );
  /** @type {string[]} What each line of the copy was made from. */
  #painted = [];

  /** @param {() => void} edited */
  constructor(edited) {
    this.#area.addEventListener("input", () => {
      this.report([]);
      edited();
    });
    this.#area.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.isComposing) return;
      const before = this.text.slice(0, this.#area.selectionStart);
      const indent = /^[ \t]*/.exec(before.slice(before.lastIndexOf("\n") + 1));
      // Unlike setting the text, this can be undone.
      if (document.execCommand("insertText", false, `\n${indent}`)) event.preventDefault();
    });
  }

  get text() {
    return this.#area.value;
  }

  set text(text) {
    this.#area.value = text;
    this.report([]);
  }

  /** @param {Diagnostic[]} diagnostics */
  report(diagnostics) {
    this.#paint(diagnostics);
    this.#area.ariaInvalid = String(diagnostics.some(({ severity }) => severity === "error"));
    fill(
      this.#list,
      diagnostics.map((diagnostic) => {
        const { severity, line, column, message, suggestion } = diagnostic;
        return h(
          "li",
          { class: `notice ${severity === "error" ? "bad" : "warning"}` },
          h(
            "p",
            {},
            button(`${line}:${column}`, () => this.#select(diagnostic), {
              "aria-label": `Go to line ${line}`,
            }),
            " ",
            prose(`${message}; ${suggestion}`),
          ),
        );
      }),
    );
  }

  /** @param {Diagnostic} diagnostic */
  #select(diagnostic) {
    const lines = this.text.split("\n", diagnostic.line);
    const [start, end] = span(lines.pop() ?? "", diagnostic);
    const offset = lines.reduce((sum, line) => sum + line.length + 1, 0);
    this.#area.focus({ preventScroll: true });
    this.#area.setSelectionRange(offset + start, offset + end);
    this.#copy.children[lines.length]?.scrollIntoView({ block: "nearest" });
  }

  /**
   * Replaces only the run of lines that differ, so that typing in a long text stays quick.
   * @param {Diagnostic[]} diagnostics
   */
  #paint(diagnostics) {
    const lines = this.text.split("\n");
    const faults = Map.groupBy(diagnostics, ({ line }) => line - 1);
    const [old, fresh] = [
      this.#painted,
      lines.map((line, index) => JSON.stringify([line, faults.get(index)])),
    ];
    const shared = Math.min(old.length, fresh.length);
    let [head, tail] = [0, 0];
    while (head < shared && old[head] === fresh[head]) head++;
    while (head + tail < shared && old.at(-1 - tail) === fresh.at(-1 - tail)) tail++;
    const elements = [...this.#copy.children];
    elements.slice(head, old.length - tail).forEach((element) => element.remove());
    for (let index = head; index < fresh.length - tail; index++) {
      this.#copy.insertBefore(
        paintedLine(lines[index], faults.get(index)),
        elements[old.length - tail] ?? null,
      );
    }
    this.#painted = fresh;
  }
}

/**
 * The server counts columns in characters, and JavaScript in UTF-16 units.
 * @param {string} line
 * @param {Diagnostic} diagnostic
 */
function span(line, { column, text }) {
  const start = [...line].slice(0, column - 1).join("").length;
  return [start, start + Math.max(1, text.length)];
}

/**
 * @param {string} line
 * @param {Diagnostic[]} diagnostics Those on this line.
 */
function paintedLine(line, diagnostics = []) {
  if (diagnostics.length === 0) return h("div", {}, coloured(line));
  const faults = diagnostics.map((diagnostic) => ({ ...diagnostic, span: span(line, diagnostic) }));
  const gravest = (/** @type {Diagnostic[]} */ among) =>
    among.some(({ severity }) => severity === "error") ? "error" : "warning";
  // Faults may overlap, so the line is cut wherever one begins or ends.
  const cuts = [...new Set([0, line.length, ...faults.flatMap(({ span }) => span)])].sort((a, b) => a - b);
  const pieces = cuts.slice(1).map((end, index) => {
    const text = line.slice(cuts[index], end);
    const here = faults.filter(({ span }) => span[0] < end && end <= span[1]);
    return here.length > 0 ? h("mark", { class: gravest(here) }, text) : coloured(text);
  });
  return h("div", { class: gravest(faults) }, pieces);
}

/** @param {string} text */
function coloured(text) {
  /** @type {Child[]} */
  const parts = [];
  let done = 0;
  for (const { 0: token, 1: string, 2: colon, 3: comment, index } of text.matchAll(TOKEN)) {
    const kind = colon ? "key" : string ? "string" : comment ? "hint" : "number";
    parts.push(text.slice(done, index), h("span", { class: kind }, token));
    done = index + token.length;
  }
  return [parts, text.slice(done)];
}
