// The variables that the files hold, each with a box to tick.

import { byId, element } from "./dom.js";
import { readField, readOptions } from "./forms.js";

const PAUSE = 600; // Milliseconds without a tick, after which the files are read again.
const all = byId("all-variables");
const boxes = () => [...byId("variable-list").querySelectorAll("input")];
let waiting = 0;

export const offeredVariables = () => boxes().map((box) => box.value);

/** Show these names, ticked as the form says. With fewer than two there is nothing to choose. */
export function offerVariables(names) {
  const { variable, variables = [variable] } = readOptions();
  const item = (name) => {
    const checked = variables === "all" || variables.includes(name);
    return element("label", {}, element("input", { type: "checkbox", value: name, checked }), name);
  };
  if (names.join("\n") !== offeredVariables().join("\n")) {
    byId("variable-list").replaceChildren(...names.map(item));
  }
  all.checked = variables === "all";
  for (const box of boxes()) box.checked = all.checked || variables.includes(box.value);
  byId("variables").hidden = names.length < 2;
}

byId("variables").addEventListener("change", ({ target }) => {
  if (target === all) for (const box of boxes()) box.checked = all.checked;
  const ticked = boxes().flatMap((box) => (box.checked ? box.value : []));
  all.checked = ticked.length === boxes().length;
  readField("variable").value = ticked.length === 1 ? ticked[0] : "";
  readField("variables").value = all.checked ? "all" : ticked.length > 1 ? ticked.join("\n") : "";
  clearTimeout(waiting);
  waiting = setTimeout(() => byId("read").dispatchEvent(new Event("change")), PAUSE);
});
