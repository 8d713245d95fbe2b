// The button that undoes a call, and the dialog that shows the changes first.

import { api, messageOf } from "./api.js";
import { fill, h, toast } from "./dom.js";

/**
 * One thing that an undo does.
 * @typedef {object} Change
 * @property {string} path
 * @property {"restore" | "replace" | "remove"} action
 * @property {"file" | "folder" | "link"} kind
 */

/** @typedef {{call: import("./api.js").Entry, changes: Change[]}} Plan */

// Only the files that merely come back are cut short. Whatever is replaced or removed is always listed.
const maxRestored = 200;

/**
 * @param {number} id
 * @returns {HTMLElement}
 */
export function undoButton(id) {
  const click = () => offerUndo(id).catch((error) => toast(messageOf(error)));
  return h("button.undo", { click }, "Undo…");
}

/**
 * @param {number} id
 * @returns {Promise<void>}
 */
async function offerUndo(id) {
  /** @type {Plan} */
  const plan = await api(`GET log/${id}/undo`);
  if (plan.changes.length === 0) {
    toast(`Everything is as it was before call ${id}, so there is nothing to put back.`);
    return;
  }
  const dialog = /** @type {HTMLDialogElement} */ (h("dialog", { "aria-label": "Undo" }));
  dialog.addEventListener("close", () => dialog.remove());
  const undo = async () => {
    dialog.close();
    try {
      /** @type {{id: number, message: string}} */
      const receipt = await api(`POST log/${id}/undo`, {});
      toast(receipt.message);
    } catch (error) {
      toast(messageOf(error));
    }
  };
  const gap = plan.call.undo?.gap;
  const replacesNewerWork = plan.changes.some((change) => change.action !== "restore");
  fill(dialog,
    h("h2", {}, `Undo call ${id}?`),
    h("div.code.changes", {}, linesOf(plan.changes).map((line) => h("div", {}, line))),
    replacesNewerWork && h("p", {}, "What is there now is saved first, so this can be undone too."),
    gap && h("p.banner", {}, `Not covered: ${gap}.`),
    h("div.actions", {},
      h("button", { click: () => dialog.close(), autofocus: true }, "Cancel"),
      h("button.primary", { click: undo }, "Undo it"),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * @param {Change[]} changes
 * @returns {string[]}
 */
function linesOf(changes) {
  const restored = changes.filter((change) => change.action === "restore");
  const others = changes.filter((change) => change.action !== "restore");
  const lines = [...others, ...restored.slice(0, maxRestored)].map((change) => {
    // A line break in a name must not pass for another change.
    const name = change.path.replaceAll("\n", "\\n");
    return `${change.action.padEnd(8)}${name}${change.kind === "folder" ? "/" : ""}`;
  });
  if (restored.length > maxRestored) {
    lines.push(`and ${restored.length - maxRestored} more to restore`);
  }
  return lines;
}
