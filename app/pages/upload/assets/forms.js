// The two forms, as the `read` and `options` parts of a request.

import { byId } from "./dom.js";

const TYPED = new Map([
  ['""', ""],
  ["\\t", "\t"],
]); // what a text field cannot hold

export function readOptions() {
  const valueOf = ({ type, value }) => {
    if (type === "number") return Number(value);
    return type === "textarea" ? value.split("\n").filter(Boolean) : (TYPED.get(value) ?? value);
  };
  const given = [...byId("read").elements].filter((field) => field.value !== "");
  return Object.fromEntries(given.map((field) => [field.name, valueOf(field)]));
}

export const readField = (option) => byId("read").elements.namedItem(option);

/** Put a choice into the form, where it can be seen and changed again. */
export function settle(option, choice) {
  readField(option).value = [...TYPED].find(([, text]) => text === choice)?.[0] ?? choice;
  byId("read").dispatchEvent(new Event("change"));
}

export function fillOptions() {
  const fields = byId("options").elements;
  const number = (field) => (field.value === "" ? null : Number(field.value));
  return {
    method: fields.method.value,
    max_gap: number(fields.max_gap),
    bounds: [number(fields.lowest), number(fields.highest)],
    replace_suspect: fields.replace_suspect.checked,
    evaluation: fields.evaluation.checked ? {} : null,
  };
}
