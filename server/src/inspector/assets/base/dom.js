// Building the page. A string always becomes a text node, so nothing that a user wrote can become markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {{[name: string]: string | boolean | undefined}} attributes
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(gathered(children));
  return element;
}

/** @param {Child[]} children */
function gathered(children, fragment = document.createDocumentFragment()) {
  for (const child of children) {
    if (Array.isArray(child)) gathered(child, fragment);
    else if (child) fragment.append(child);
  }
  return fragment;
}

/**
 * Replaces the children. The keyboard's focus goes to the new element with the same `data-key`, or else stays here.
 * @param {HTMLElement} parent
 * @param {...Child} children
 */
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  parent.replaceChildren(gathered(children));
  if (!focused) return;
  const key = focused.getAttribute("data-key");
  const successor = [...parent.querySelectorAll("[data-key]")].find(
    (each) => each.getAttribute("data-key") === key,
  );
  if (!successor) parent.tabIndex = -1;
  (successor instanceof HTMLElement ? successor : parent).focus({ preventScroll: true });
}

/**
 * A part of the page that is drawn again only when its data differs, so that a refresh spoils no selection.
 * @template Data
 * @param {HTMLElement} element
 * @param {(data: Data) => Child} draw
 */
export function region(element, draw) {
  let shown = "";
  return {
    element,
    /** @param {Data} data */
    show(data) {
      const text = JSON.stringify(data);
      if (text !== shown) fill(element, draw(data));
      shown = text;
    },
  };
}

/**
 * @param {string} label
 * @param {() => void} press
 * @param {Parameters<typeof h>[1]} attributes
 */
export function button(label, press, attributes = {}) {
  const element = h("button", { type: "button", "data-key": label, ...attributes }, label);
  element.addEventListener("click", () => press());
  return element;
}

/**
 * @param {Parameters<typeof h>[1]} attributes
 * @param {() => void} submit
 * @param {...Child} children
 */
export function form(attributes, submit, ...children) {
  const element = h("form", { autocomplete: "off", ...attributes }, children);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    submit();
  });
  return element;
}

/**
 * @param {string} title
 * @param {Child} tools What stands beside the title.
 * @param {...Child} children
 */
export function card(title, tools, ...children) {
  return h(
    "section",
    { class: "card", "aria-label": title },
    h("header", {}, h("h2", {}, title), tools),
    children,
  );
}

/**
 * @param {Child} label
 * @param {HTMLElement} control
 */
export function field(label, control) {
  return h("label", { class: "field" }, h("span", {}, label), control);
}

/** @param {...Child} children */
export function hint(...children) {
  return h("p", { class: "hint" }, children);
}

/** @param {[string, Child][]} rows Those with no value are left out. */
export function facts(rows) {
  const given = rows.filter(([, value]) => value);
  const pairs = given.map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]);
  return given.length > 0 && h("dl", {}, pairs);
}

/**
 * @param {string[]} headings
 * @param {Child[][]} rows
 */
export function table(headings, rows) {
  const head = h(
    "tr",
    {},
    headings.map((heading) => h("th", { scope: "col" }, heading)),
  );
  const body = rows.map((cells) =>
    h(
      "tr",
      {},
      cells.map((cell) => h("td", {}, cell)),
    ),
  );
  return h("div", { class: "scroller" }, h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
}
