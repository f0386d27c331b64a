// The page's header, and the router that chooses a view for the address.

import { currentAddress, go, playgroundAddress, searchAddress } from "./base/address.js";
import { filterClick } from "./base/clicks.js";
import { fill, form, h, hint } from "./base/dom.js";
import { latest } from "./base/scheduling.js";
import { themeChooser } from "./base/theme.js";
import { legible } from "./base/format.js";
import { tray } from "./commands/tray.js";
import { machineView } from "./fleet/machine.js";
import { overview } from "./fleet/overview.js";
import { searchView } from "./fleet/search.js";
import { instanceView } from "./instance/instance.js";
import { playground } from "./playground/playground.js";

const main = h("main", { tabindex: "-1" });
const search = h("input", {
  type: "search",
  required: true,
  spellcheck: "false",
  autocapitalize: "off",
  pattern: ".*\\S.*",
  title: "An instance's id, a value of an index, or a condition such as total>500",
  placeholder: "Id or index value  ( / )",
  "aria-label": "Search",
});
const machinesLink = h("a", { href: "#/" }, "Machines");
const playgroundLink = h("a", { href: playgroundAddress() }, "Playground");
const links = [machinesLink, playgroundLink];
const forever = new AbortController().signal;
const nextView = latest(forever);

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
    return errorView("This browser is too old", "It would round large numbers. Update it.");
  if (kind === "playground") return playground(signal);
  if (kind === "search") return searchView(signal);
  if (kind === "instances" && subject) return instanceView(subject, signal);
  if (kind === "machines" && subject) return machineView(subject, signal);
  if (kind === "machines" || kind === "") return overview(signal);
  return errorView("There is no such page", "Choose Machines or Playground above.");
}

/**
 * @param {string} title
 * @param {string} advice
 */
function errorView(title, advice) {
  return { element: h("div", { class: "stack" }, h("h1", {}, title), hint(advice)) };
}

function route() {
  const { kind, subject, query } = currentAddress();
  const place = `${kind}/${subject}`;
  if (shown?.place !== place) {
    shown = { place, view: viewOf(kind, subject, nextView()) };
    document.title = `${legible(subject || kind || "machines")} · statewright`;
    const current = kind === "playground" ? playgroundLink : machinesLink;
    for (const link of links) link.ariaCurrent = link === current ? "page" : null;
    fill(main, shown.view.element);
    main.focus();
    scrollTo(0, 0);
  }
  shown.view.update?.(query);
}

function find() {
  go(searchAddress(search.value.trim()));
  search.value = "";
}

document.addEventListener("click", filterClick, { capture: true });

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
    form({ role: "search" }, find, search),
    themeChooser(),
  ),
  main,
  tray(forever),
);
addEventListener("hashchange", route);
route();
