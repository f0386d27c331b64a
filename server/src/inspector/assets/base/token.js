// The server's token. It is asked for when it is needed, and kept for this tab alone.

import { field, form, h, hint } from "./dom.js";

/** Servers under different prefixes of one origin have different tokens. */
const KEY = `token for ${import.meta.url}`;

/** @type {Promise<void> | undefined} */
let asking;

/** Has a `change` when a token is entered, however long that took. */
export const tokenChanges = new EventTarget();

export function token() {
  return sessionStorage.getItem(KEY);
}

/**
 * Resolves once there is another token to try. Requests that were refused together share one question.
 * @param {string | null} refused
 */
export async function replaceToken(refused) {
  if (token() !== refused) return;
  asking ??= ask(refused !== null).finally(() => (asking = undefined));
  await asking;
}

/**
 * @param {boolean} wasWrong
 * @returns {Promise<void>}
 */
function ask(wasWrong) {
  return new Promise((resolve) => {
    const input = h("input", {
      type: "password",
      required: true,
      pattern: "\\s*[!-~]+\\s*",
      title: "Printable ASCII",
    });
    const accept = () => {
      sessionStorage.setItem(KEY, input.value.trim());
      dialog.remove();
      tokenChanges.dispatchEvent(new Event("change"));
      resolve();
    };
    const dialog = h(
      "dialog",
      { "aria-label": "Token" },
      form(
        { class: "stack" },
        accept,
        h("h2", {}, "This server needs its token"),
        hint(
          "It is the value of ",
          h("code", {}, "STATEWRIGHT_TOKEN"),
          ". This tab keeps it until you close it.",
        ),
        wasWrong && h("p", { class: "notice bad", role: "alert" }, "The server refused that token."),
        field("Token", input),
        h("button", { class: "primary" }, "Continue"),
      ),
    );
    // Nothing works without it, so Escape does not dismiss it.
    dialog.addEventListener("close", () => dialog.showModal());
    document.body.append(dialog);
    dialog.showModal();
  });
}
