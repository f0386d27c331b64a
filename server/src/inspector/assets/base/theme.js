// The menu for the colour theme: light, dark, or the system's.

import { h } from "./dom.js";

const KEY = "statewright theme";
const THEMES = ["auto", "light", "dark"];

export function themeChooser() {
  const chooser = h(
    "select",
    { "aria-label": "Theme" },
    THEMES.map((theme) => h("option", {}, theme)),
  );
  chooser.value = THEMES.find((theme) => theme === localStorage.getItem(KEY)) ?? "auto";
  document.documentElement.dataset.theme = chooser.value;
  chooser.addEventListener("change", () => {
    localStorage.setItem(KEY, chooser.value);
    document.documentElement.dataset.theme = chooser.value;
    document.querySelectorAll(".sw-diagram").forEach(applyTheme);
  });
  return chooser;
}

/** @param {Element} diagram */
export function applyTheme(diagram) {
  diagram.setAttribute("class", `sw-diagram sw-${document.documentElement.dataset.theme}`);
}
