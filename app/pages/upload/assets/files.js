// The chosen files, and the part that each one plays.

import { request } from "./api.js";
import { byId, count, fromTemplate } from "./dom.js";

const EXAMPLE = ["made-up-temperatures.csv", "made-up-stations.csv"];
const MOST_LISTED = 4; // More files are folded away, so that what follows them stays in sight.
const PART_BY_NAME = {
  stations: /(stations|sites|coord[a-z]*|locations|metadata)\.(csv|tsv|txt|xlsx)$/i,
  edges: /edges\.[a-z]+$/i,
  reference: /(^|[^a-z])(reference|reanalysis|era5)[^/]*$/i,
  confidence: /confidence\.[a-z]+$/i,
};

export class Files extends EventTarget {
  #chosen = []; // of {file, row, part: its <select>}
  #isExample = false;

  constructor() {
    super();
    const chooser = byId("chooser");
    byId("choose").addEventListener("click", () => chooser.click());
    chooser.addEventListener("change", () => {
      this.#add([...chooser.files]);
      chooser.value = "";
    });
    byId("example").addEventListener("click", async () => this.#add(await fetchExample(), true));
    for (const type of ["dragover", "dragleave", "drop"]) {
      document.addEventListener(type, async (event) => {
        if (!event.dataTransfer.types.includes("Files")) return;
        event.preventDefault();
        document.body.classList.toggle("dragging", type === "dragover");
        if (type === "drop") this.#add(await droppedFiles(event.dataTransfer));
      });
    }
  }

  get empty() {
    return !this.#chosen.length;
  }

  toFormData() {
    const body = new FormData();
    for (const { file, part } of this.#chosen) body.append(part.value, file);
    return body;
  }

  /** The example and real files are never mixed, and a file replaces one of the same name. */
  #add(files, isExample = false) {
    const names = new Set(files.map((file) => file.name));
    this.#remove(
      this.#chosen.filter(({ file }) => isExample || this.#isExample || names.has(file.name)),
    );
    this.#isExample = isExample;
    const alone = files.length + this.#chosen.length === 1;
    for (const file of files) this.#addRow(file, alone ? "data" : this.#guessPart(file));
    byId("file-list").open = this.#chosen.length <= MOST_LISTED;
    this.#changed();
  }

  #guessPart(file) {
    const free = (name) => this.#chosen.every(({ part }) => part.value !== name);
    return (
      Object.keys(PART_BY_NAME).find((name) => PART_BY_NAME[name].test(file.name) && free(name)) ??
      "data"
    );
  }

  #addRow(file, partName) {
    const row = fromTemplate("file-row");
    const [part, remove] = row.querySelectorAll("select, button");
    const entry = { file, row, part };
    row.querySelector(".name").textContent = file.name;
    part.value = partName;
    part.setAttribute("aria-label", `What ${file.name} holds`);
    part.addEventListener("change", () => this.#changed());
    remove.setAttribute("aria-label", `Remove ${file.name}`);
    remove.addEventListener("click", () => {
      this.#remove([entry]);
      byId("choose").focus();
    });
    byId("files").append(row);
    this.#chosen.push(entry);
  }

  #remove(entries) {
    for (const { row } of entries) row.remove();
    this.#chosen = this.#chosen.filter((entry) => !entries.includes(entry));
    if (entries.length) this.#changed();
  }

  #changed() {
    const beside = this.#chosen.filter(({ part }) => part.value !== "data");
    byId("file-list").hidden = this.empty;
    byId("file-count").textContent = [
      `${count(this.#chosen.length - beside.length, "file")} of data`,
      ...beside.map(({ file, part }) => `${file.name} as the ${part.selectedOptions[0].text}`),
    ].join(", and ");
    byId("example-note").hidden = this.empty || !this.#isExample;
    this.dispatchEvent(new Event("change"));
  }
}

async function droppedFiles({ items }) {
  const dropped = [...items].filter((item) => item.kind === "file");
  const found = dropped.map((item) => {
    const entry = item.webkitGetAsEntry();
    return entry?.isDirectory ? filesIn(entry) : item.getAsFile();
  });
  return (await Promise.all(found)).flat();
}

/** Each file is named by its path, since a folder such as `station=0042` may name its station. */
async function filesIn(entry) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) => entry.file(resolve, reject));
    return [new File([file], entry.fullPath.slice(1))];
  }
  const [reader, found] = [entry.createReader(), []];
  for (;;) {
    const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!entries.length) return found.sort((a, b) => a.name.localeCompare(b.name));
    found.push(...(await Promise.all(entries.map(filesIn))).flat());
  }
}

function fetchExample() {
  const fetchFile = async (name) =>
    new File([await (await request(`assets/${name}`)).blob()], name);
  return Promise.all(EXAMPLE.map(fetchFile));
}
