// The frame of the page, and which view an address shows.

import { currentAddress, go, instanceAddress, playgroundAddress } from "./address.js";
import { fill, form, h, hint } from "./dom.js";
import { instanceView } from "./instance.js";
import { machineView } from "./machine.js";
import { overview } from "./overview.js";
import { latest } from "./pace.js";
import { playground } from "./playground.js";
import { themeChooser } from "./theme.js";
import { legible } from "./words.js";

const main = h("main", { tabindex: "-1" });
const search = h("input", {
  type: "search",
  required: true,
  spellcheck: "false",
  placeholder: "Instance id  ( / )",
  "aria-label": "Instance id",
});
const links = [h("a", { href: "#/" }, "Machines"), h("a", { href: playgroundAddress() }, "Playground")];
const nextView = latest(new AbortController().signal);

/** @type {{place: string, view: View} | undefined} */
let shown;

/**
 * @param {string} kind
 * @param {string} subject
 * @param {AbortSignal} signal Fires when the view is left.
 * @returns {View}
 */
function viewOf(kind, subject, signal) {
  if (!("rawJSON" in JSON))
    return apology("This browser is too old", "It would round large numbers. Update it.");
  if (kind === "playground") return playground(signal);
  if (kind === "instances" && subject) return instanceView(subject, signal);
  if (kind === "machines" && subject) return machineView(subject, signal);
  if (kind === "machines" || kind === "") return overview(signal);
  return apology("There is no such page", "Choose Machines or Playground above.");
}

/**
 * @param {string} title
 * @param {string} advice
 */
function apology(title, advice) {
  return { element: h("div", { class: "stack" }, h("h1", {}, title), hint(advice)) };
}

function route() {
  const { kind, subject, query } = currentAddress();
  const place = `${kind}/${subject}`;
  if (shown?.place !== place) {
    shown = { place, view: viewOf(kind, subject, nextView()) };
    document.title = `${legible(subject || kind || "machines")} · statewright`;
    links.forEach(
      (link, index) => (link.ariaCurrent = index === Number(kind === "playground") ? "page" : null),
    );
    fill(main, shown.view.element);
    main.focus();
    scrollTo(0, 0);
  }
  shown.view.update?.(query);
}

function openInstance() {
  go(instanceAddress(search.value));
  search.value = "";
}

document.addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof Element && event.target.matches("input, textarea, select");
  if (event.key === "/" && !isTyping && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    search.focus();
  }
});

const icon = h("img", { src: new URL("icon.svg", import.meta.url).href, alt: "" });
document.body.append(
  h(
    "header",
    { class: "top" },
    h("span", { class: "brand" }, icon, "statewright"),
    h("nav", {}, links),
    form({ role: "search" }, openInstance, search),
    themeChooser(),
  ),
  main,
);
addEventListener("hashchange", route);
route();
