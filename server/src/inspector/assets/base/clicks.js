// Drops double clicks and clicks on disabled controls for the whole page, so that no button has to guard itself.

/** @type {string | null | undefined} */
let lastKey;

/**
 * A double click is one click, since its second half lands on whatever the first has put under the pointer. A control
 * with `data-repeats` takes each of a run of clicks that began on it.
 * @param {MouseEvent} event
 */
export function filterClick(event) {
  const control = /** @type {Element} */ (event.target).closest("button, a, summary, [role=button]");
  const key = control?.getAttribute("data-key");
  if (event.detail <= 1) lastKey = key;
  if (!control) return;
  const isSecondHalf = event.detail > 1 && !(control.hasAttribute("data-repeats") && key === lastKey);
  if (isSecondHalf || control.closest("[aria-disabled=true]")) {
    event.preventDefault();
    event.stopPropagation();
  }
}

/**
 * Greys the buttons in an element out while the work runs. Unlike `disabled`, this leaves the keyboard's focus on them.
 * @template Result
 * @param {HTMLElement} element
 * @param {() => Promise<Result>} work
 */
export async function whileDisabled(element, work) {
  element.ariaDisabled = "true";
  try {
    return await work();
  } finally {
    element.ariaDisabled = null;
  }
}
