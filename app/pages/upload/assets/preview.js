// How the files were understood, or why they were not.

import { byId, count, element } from "./dom.js";
import { readField, readOptions, settle } from "./forms.js";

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
  const terms = Object.entries(factsOf(preview)).flatMap(([term, facts]) => {
    const lines = [facts].flat().filter(Boolean);
    return lines.length
      ? [element("dt", {}, term), ...lines.map((line) => element("dd", {}, line))]
      : [];
  });
  byId("preview").replaceChildren(element("dl", {}, ...terms), firstValues(preview));
}

function factsOf(preview) {
  const { shape, reading, missing, placed_stations: placed } = preview;
  const share = ((100 * missing) / (shape[0] * shape[1])).toLocaleString("en", {
    maximumSignificantDigits: 3,
  });
  const unit = reading.unit ? ` ${reading.unit}` : "";
  const [first, last] = [preview.first_time, preview.last_time];
  return {
    Variable: reading.variable,
    Stations: `${shape[0].toLocaleString("en")}; ${placed === shape[0] ? "all" : placed || "none"} with coordinates`,
    Times: [
      count(shape[1], "step") + (preview.step ? ` of ${preview.step}` : ""),
      first && `${readable(first)} to ${readable(last)} (${reading.timezone ?? "no stated zone"})`,
    ],
    Values: `${preview.observed.toLocaleString("en")}, from ${preview.lowest} to ${preview.highest}${unit}`,
    Missing: `${missing.toLocaleString("en")} (${share}%)`,
    Covariates: preview.covariates.join(", "),
    "You set": Object.entries(readOptions()).map(
      ([name, value]) => `${name.replaceAll("_", " ")}: ${spelled(value)}`,
    ),
    Assumed: reading.assumed,
    Skipped: reading.skipped,
  };
}

function firstValues({ stations, times, values }) {
  const heading = (scope, text) => element("th", { scope }, text);
  const names = ["First stations", ...stations.map((station) => station.id)];
  const row = (name, numbers) =>
    element(
      "tr",
      {},
      heading("row", name),
      ...numbers.map((number) => element("td", {}, number ?? "–")),
    );
  const places = ["latitude", "longitude", "altitude"].filter((name) =>
    stations.some((station) => station[name] != null),
  );
  const steps = [...(values[0] ?? []).keys()].slice(0, STEPS_SHOWN);
  const rows = [
    ...places.map((name) =>
      row(
        name,
        stations.map((station) => station[name]),
      ),
    ),
    ...steps.map((step) =>
      row(
        times ? readable(times[step]) : `step ${step}`,
        values.map((series) => series[step]),
      ),
    ),
  ];
  const head = element(
    "thead",
    {},
    element("tr", {}, ...names.map((name) => heading("col", name))),
  );
  const frame = {
    className: "scrolls",
    tabIndex: 0,
    role: "region",
    ariaLabel: "The first values",
  };
  return element("div", frame, element("table", {}, head, element("tbody", {}, ...rows)));
}

/** A refusal that names an option is a question, and its choices are the answers. */
export function showRefusal({ message: detail, option, choices = [] }) {
  const message = detail.replace(/^data: /, "");
  const field = option && readField(option);
  const notice = element("div", { className: "notice" });
  byId("refusal").replaceChildren(notice);
  if (!field) return notice.append(message);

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
    element("p", {}, message.split(`; set read.${option}`)[0]), // the rest is the buttons' job
    element("div", { className: "group" }, ...answers),
  );
}
