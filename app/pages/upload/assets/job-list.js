// Recent jobs, newest first. Those that have not ended are polled.

import { requestJson } from "./api.js";
import { byId, setText } from "./dom.js";
import { JobRow } from "./job-row.js";

const PAGE_SIZE = 10;
const PAUSE = 500; // milliseconds between rounds of polling

export class JobList {
  #rows = new Map();
  #cursor = null;

  constructor() {
    byId("older").addEventListener("click", () => this.#loadPage().catch(say));
    this.#keepPolling();
  }

  /** Start again from the newest job. Throws what the API refuses. */
  async reload() {
    this.#rows.clear();
    this.#cursor = null;
    byId("jobs").replaceChildren();
    byId("older").hidden = true;
    await this.#loadPage();
  }

  addNew(job) {
    const row = this.#rowFor(job);
    byId("jobs").prepend(row);
    say();
    row.focus();
  }

  #rowFor(job) {
    if (!this.#rows.has(job.id)) this.#rows.set(job.id, new JobRow(job));
    return this.#rows.get(job.id).element;
  }

  async #loadPage() {
    const query = new URLSearchParams({
      limit: PAGE_SIZE,
      ...(this.#cursor && { cursor: this.#cursor }),
    });
    const page = await requestJson(`v1/jobs?${query}`);
    byId("jobs").append(...page.jobs.map((job) => this.#rowFor(job)));
    this.#cursor = page.next_cursor;
    byId("older").hidden = !this.#cursor;
    say({ message: this.#rows.size ? "" : "None yet." });
  }

  async #keepPolling() {
    for (const [id, row] of this.#rows) {
      if (row.ended) continue;
      try {
        row.show(await requestJson(`v1/jobs/${id}`));
        say();
      } catch (error) {
        if (error.status !== 404) say({ message: `${error.message} Still trying.` });
        else if (this.#rows.delete(id)) row.element.remove();
      }
    }
    setTimeout(() => this.#keepPolling(), PAUSE);
  }
}

/** Put an error's message above the list, or clear it. */
export function say(error) {
  setText(byId("jobs-status"), error?.message ?? "");
}
