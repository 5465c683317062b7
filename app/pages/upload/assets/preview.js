// How the files were understood, or why they were not.

import { byId, count, element } from "./dom.js";
import { readField, readOptions, settle } from "./forms.js";
import { offeredVariables, offerVariables } from "./variables.js";

const MOST_CHOICES = 40;
const STEPS_SHOWN = 6;
const CHOICE_WORDS = {
  date_order: { dmy: "day first", mdy: "month first", ymd: "year first" },
  decimal: { ".": "a point, as in 1.5", ",": "a comma, as in 1,5" },
  duplicates: {
    first: "keep the first",
    last: "keep the last",
    mean: "take the mean",
    gap: "leave a gap",
  },
  layout: {
    wide: "a column per station",
    long: "a column per variable",
    transposed: "a column per time",
  },
};

/** Without its zone, which is stated once, or seconds that are zero. */
const readable = (time) => time.replace(/T([\d:.]+).*/, " $1").replace(/( \d\d:\d\d):00$/, "$1");

const spelled = (value) =>
  value.constructor === Object
    ? Object.entries(value)
        .map((entry) => entry.join(" = "))
        .join(", ")
    : value;

export function clearPreview() {
  byId("preview").replaceChildren();
  byId("refusal").replaceChildren();
}

export function showPreview(preview) {
  const variables = Object.entries(preview.variables ?? {});
  const terms = Object.entries(factsOf(preview, variables)).flatMap(([term, facts]) => {
    const lines = [facts].flat().filter(Boolean);
    return lines.length
      ? [element("dt", {}, term), ...lines.map((line) => element("dd", {}, line))]
      : [];
  });
  const table = variables.length ? tableOfVariables(variables) : firstValues(preview);
  byId("preview").replaceChildren(element("dl", {}, ...terms), table);
  offerVariables([...new Set([...offeredVariables(), ...variables.map(([name]) => name)])]);
}

function missingOf({ shape, missing }) {
  const share = ((100 * missing) / (shape[0] * shape[1])).toLocaleString("en", {
    maximumSignificantDigits: 3,
  });
  return `${missing.toLocaleString("en")} (${share}%)`;
}

/** Each variable's remarks, said once. One that does not hold for all says whose it is. */
function merged(variables, remarksOf) {
  const owners = new Map();
  for (const [name, { reading }] of variables) {
    for (const remark of remarksOf(reading)) owners.set(remark, [...(owners.get(remark) ?? []), name]);
  }
  return [...owners].map(([remark, [first, ...others]]) => {
    if (others.length + 1 >= variables.length || remark.includes(`'${first}'`)) return remark;
    return `'${first}'${others.length ? ` and ${others.length} more` : ""}: ${remark}`;
  });
}

function factsOf(preview, variables) {
  const { shape, reading, placed_stations: placed } = preview;
  const unit = reading.unit ? ` ${reading.unit}` : "";
  const [first, last] = [preview.first_time, preview.last_time];
  const values = {
    Variable: reading.variable,
    Values: `${preview.observed.toLocaleString("en")}, from ${preview.lowest} to ${preview.highest}${unit}`,
    Missing: missingOf(preview),
  };
  const every = variables.length ? variables : [["", preview]];
  const given = Object.entries(readOptions()).filter(([name]) => name !== "variables");
  return {
    Stations: `${shape[0].toLocaleString("en")}; ${placed === shape[0] ? "all" : placed || "none"} with coordinates`,
    Times: [
      count(shape[1], "step") + (preview.step ? ` of ${preview.step}` : ""),
      first && `${readable(first)} to ${readable(last)} (${reading.timezone ?? "no stated zone"})`,
    ],
    ...(variables.length ? {} : values),
    Covariates: preview.covariates.join(", "),
    "You set": given.map(([name, value]) => `${name.replaceAll("_", " ")}: ${spelled(value)}`),
    Warnings: merged(every, ({ warnings }) => warnings),
    Notes: merged(every, ({ assumed, skipped, warnings }) =>
      [...assumed, ...skipped].filter((remark) => !warnings.includes(remark)),
    ),
  };
}

/** Each row starts with its name. A wide table scrolls sideways, and the keyboard can reach it. */
function table(label, headings, rows) {
  const heading = (scope, text) => element("th", { scope }, text);
  const row = ([name, ...cells]) =>
    element("tr", {}, heading("row", name), ...cells.map((cell) => element("td", {}, cell ?? "–")));
  const head = element("tr", {}, ...headings.map((name) => heading("col", name)));
  return element(
    "div",
    { className: "scrolls", tabIndex: 0, role: "region", ariaLabel: label },
    element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows.map(row))),
  );
}

function tableOfVariables(variables) {
  const rows = variables.map(([name, each]) => [name, missingOf(each), each.lowest, each.highest]);
  return table("The variables", ["Variable", "Missing", "Lowest", "Highest"], rows);
}

function firstValues({ stations, times, values }) {
  const places = ["latitude", "longitude", "altitude"].filter((name) =>
    stations.some((station) => station[name] != null),
  );
  const steps = [...(values[0] ?? []).keys()].slice(0, STEPS_SHOWN);
  const rows = [
    ...places.map((name) => [name, ...stations.map((station) => station[name])]),
    ...steps.map((step) => [
      times ? readable(times[step]) : `step ${step}`,
      ...values.map((series) => series[step]),
    ]),
  ];
  return table("The first values", ["First stations", ...stations.map(({ id }) => id)], rows);
}

/** A refusal that names an option is a question, and its choices are the answers. */
export function showRefusal({ message: detail, option, choices = [] }) {
  const message = detail.replace(/^data: /, "");
  const field = option && readField(option);
  const notice = element("div", { className: "notice" });
  byId("refusal").replaceChildren(notice);
  if (!field) return notice.append(message);
  const cause = element("p", {}, `${message.split(`; set read.${option}`)[0]}.`); // Choices follow.
  if (choices.length > 1 && (choices[0] === "all" || option === "variables")) {
    notice.append(element("b", {}, "Which variables should be filled? Tick them below."), cause);
    return offerVariables(choices.slice(choices[0] === "all" ? 1 : 0));
  }

  const answer = (choice) => {
    const onclick = () => {
      settle(option, choice);
      byId("reading-status").focus();
    };
    return element("button", { onclick }, CHOICE_WORDS[option]?.[choice] ?? choice);
  };
  const openField = () => {
    byId("read-details").open = true;
    field.focus();
  };
  const answers = choices.slice(0, MOST_CHOICES).map(answer);
  if (field.type !== "select-one") {
    answers.push(
      element("button", { onclick: openField }, choices.length ? "Something else…" : "Set it…"),
    );
  }
  notice.append(
    element("b", {}, `Please settle: ${option.replaceAll("_", " ")}`),
    cause,
    element("div", { className: "group" }, ...answers),
  );
}
