// A diagram that the server drew, with highlights, counts and zoom.

import { button, card, fill, h, hint } from "../base/dom.js";
import { prose } from "../base/notice.js";
import { applyTheme } from "../base/theme.js";
import { counted, legible } from "../base/format.js";

/** Below this, text cannot be read, so a diagram that is larger than its card scrolls. */
const LEAST_FITTED_SCALE = 0.65;
/** A diagram that is wider than this asks its view for more room. */
const WIDE = 700;
const ZOOM_STEP = 1.25;

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

/** The page's policy allows this one way from text to elements, and only the server's own SVG takes it. */
const asGiven = { createHTML: (/** @type {string} */ text) => text };
/** @type {typeof asGiven} */
const policy = Reflect.get(window, "trustedTypes")?.createPolicy("diagram", asGiven) ?? asGiven;

export class Diagram {
  #canvas = h("div", {
    class: "canvas",
    tabindex: "0",
    role: "group",
    "aria-label": "States and transitions",
  });
  /** @type {Sketch | undefined} */
  #sketch;
  /** @type {Map<string, SVGElement>} */
  #states = new Map();
  /** @type {number | undefined} Set once the reader has zoomed. It outlasts a new drawing. */
  #scale;
  #leastScale = LEAST_FITTED_SCALE;
  /** @type {string | undefined} The state that was last scrolled to. */
  #revealed;
  #choose;

  /** @param {(state: string) => void} [choose] Makes the states buttons. */
  constructor(choose) {
    this.#choose = choose;
    const stepper = { class: "quiet", "data-repeats": true };
    const zoom = h(
      "div",
      { class: "row" },
      button("−", () => this.#zoom(1 / ZOOM_STEP), { "aria-label": "Zoom out", ...stepper }),
      button("Fit", () => this.#fitWhole(), { class: "quiet" }),
      button("+", () => this.#zoom(ZOOM_STEP), { "aria-label": "Zoom in", ...stepper }),
    );
    this.element = card("Diagram", zoom, this.#canvas);
  }

  /** @param {Sketch} sketch */
  draw(sketch) {
    if (sketch === this.#sketch) return;
    this.#sketch = sketch;
    this.#states.clear();
    if (sketch.svg === undefined)
      return fill(this.#canvas, hint("There is no diagram: ", prose(sketch.undrawn ?? "")));
    const svg = new DOMParser().parseFromString(
      policy.createHTML(sketch.svg),
      "image/svg+xml",
    ).documentElement;
    applyTheme(svg);
    const { scrollLeft, scrollTop } = this.#canvas;
    fill(this.#canvas, svg);
    this.#size();
    this.#canvas.scrollTo(scrollLeft, scrollTop);
    for (const element of /** @type {NodeListOf<SVGElement>} */ (svg.querySelectorAll(".sw-state"))) {
      const state = sketch.states[Number(element.dataset.index)]?.name;
      if (state === undefined) continue;
      this.#states.set(state, element);
      if (this.#choose && element.querySelector(".sw-badge"))
        makeButton(element, () => this.#choose?.(state));
    }
  }

  /**
   * @param {string[]} active The states around these are marked too.
   * @param {{entered: string[], transitions: Taken[]}} [step] What led there.
   */
  mark(active, step) {
    const parents = new Map(this.#sketch?.states.map(({ name, parent }) => [name, parent]));
    const [around, entered] = [new Set(active), new Set(step?.entered)];
    for (const state of around) around.add(parents.get(state) ?? state);
    const first = this.#states.get(active[0]);
    const hasMoved = first && active[0] !== this.#revealed;
    this.#revealed = first && active[0];
    for (const [state, element] of this.#states) {
      element.classList.toggle("sw-active", around.has(state));
      element.classList.toggle("sw-visited", entered.has(state) && !around.has(state));
    }
    const source = (/** @type {string} */ from) => this.#states.get(from)?.dataset.state ?? from;
    const taken = new Set(step?.transitions.map(([position, from]) => `${position} ${source(from)}`));
    for (const element of /** @type {NodeListOf<SVGElement>} */ (
      this.#canvas.querySelectorAll(".sw-transition")
    )) {
      element.classList.toggle(
        "sw-visited",
        taken.has(`${element.dataset.transition} ${element.dataset.from}`),
      );
    }
    if (hasMoved) this.#reveal(first);
  }

  /**
   * @param {Counts["states"]} counts
   * @returns {[string, number][]} Those for which it has no place.
   */
  count(counts) {
    const rest = new Map(Object.entries(counts));
    for (const [state, element] of this.#states) {
      const badge = element.querySelector(".sw-badge text");
      if (!badge) continue;
      const count = rest.get(state) ?? 0;
      rest.delete(state);
      badge.textContent = compact.format(count);
      element.classList.toggle("sw-counted", count > 0);
      element.ariaLabel = `${legible(state)}: ${counted(count, "instance")}`;
    }
    return [...rest];
  }

  /**
   * Scrolls the canvas alone, where `scrollIntoView` would move the page too.
   * @param {SVGElement} state
   */
  #reveal(state) {
    const [inner, outer] = [state.getBoundingClientRect(), this.#canvas.getBoundingClientRect()];
    const left =
      inner.left < outer.left || inner.right > outer.right ? inner.left - outer.left - outer.width / 3 : 0;
    const top =
      inner.top < outer.top || inner.bottom > outer.bottom ? inner.top - outer.top - outer.height / 3 : 0;
    this.#canvas.scrollBy(left, top);
  }

  #size() {
    const svg = this.#canvas.querySelector("svg");
    if (!svg) return;
    const { width, height } = svg.viewBox.baseVal;
    this.element.classList.toggle("wide", width > WIDE);
    const whole = `min(100%, var(--height) * ${width / height})`;
    svg.style.width = this.#scale
      ? `${width * this.#scale}px`
      : `clamp(${width * this.#leastScale}px, ${whole}, ${width}px)`;
  }

  #fitWhole() {
    [this.#scale, this.#leastScale] = [undefined, 0];
    this.#size();
  }

  /** @param {number} factor */
  #zoom(factor) {
    const svg = this.#canvas.querySelector("svg");
    if (svg) this.#scale = (svg.getBoundingClientRect().width / svg.viewBox.baseVal.width) * factor;
    this.#size();
  }
}

/**
 * @param {SVGElement} element
 * @param {() => void} press
 */
function makeButton(element, press) {
  element.role = "button";
  element.tabIndex = 0;
  element.addEventListener("click", press);
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    press();
  });
}
