// The two forms, as the `read` and `options` parts of a request.

import { byId } from "./dom.js";

const TYPED = new Map([
  ['""', ""],
  ["\\t", "\t"],
]); // what a text field cannot hold

/** A line `key = value`. What is not a number stays text, so that the service names the fault. */
function entryOf(line, kind) {
  const [, key, text = ""] = line.match(/^(.*)=(.*)$/) ?? [line, line];
  const isNumber = kind === "number" && text.trim() !== "" && Number.isFinite(Number(text));
  return [key.trim(), isNumber ? Number(text) : text.trim()];
}

export function readOptions() {
  const valueOf = ({ name, type, value, dataset }) => {
    if (type === "number") return Number(value);
    if (name === "variables" && value.trim() === "all") return "all";
    if (type !== "textarea") return TYPED.get(value) ?? value;
    const lines = value.split("\n").filter(Boolean);
    if (!dataset.entries) return lines;
    return Object.fromEntries(lines.map((line) => entryOf(line, dataset.entries)));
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
    quantity: fields.quantity.value,
    max_gap: Number.isNaN(number(fields.max_gap)) ? fields.max_gap.value : number(fields.max_gap),
    bounds: [number(fields.lowest), number(fields.highest)],
    draws: number(fields.draws) ?? 0,
    replace_suspect: fields.replace_suspect.checked,
    evaluation: fields.evaluation.checked ? {} : null,
  };
}
