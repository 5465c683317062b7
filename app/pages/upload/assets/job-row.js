// One job in the list: its progress while it runs, and its results once it has ended.

import { key, request, requestJson } from "./api.js";
import { count, fromTemplate, setText } from "./dom.js";
import { download, openReportWithKey } from "./results.js";

const STATES = { queued: "Waiting for a worker", succeeded: "Done", cancelled: "Cancelled" };

export class JobRow {
  element = fromTemplate("job-row");

  constructor(job) {
    const path = `v1/jobs/${job.id}`;
    const created = new Date(job.created_at).toLocaleString([], {
      dateStyle: "medium",
      timeStyle: "short",
    });
    const size = `${count(job.shape[0], "station")} × ${count(job.shape[1], "step")}`;
    this.#part("name").textContent = job.file_name ?? `Job ${job.id.slice(0, 8)}`;
    this.#part("about").textContent = `${created} · ${size} · ${job.method}`;
    this.#part("report").href = `${path}/report`;
    this.#onClick("report", async (event) => {
      if (!key()) return;
      event.preventDefault();
      await openReportWithKey(job);
    });
    this.#onClick("download", () => download(job, this.#part("format").value));
    this.#onClick("cancel", async () => {
      this.show(await requestJson(`${path}/cancel`, { method: "POST" }));
      this.element.focus();
    });
    this.#onClick("delete", async () => {
      if (!confirm(`Delete ${this.#part("name").textContent} with its result?`)) return;
      await request(path, { method: "DELETE" });
      this.element.remove();
    });
    this.show(job);
  }

  show(job) {
    if (this.ended) return; // an answer that was overtaken
    this.ended = !["queued", "running"].includes(job.status);
    const shown = {
      "while-busy": !this.ended,
      "once-ended": this.ended,
      "with-result": job.status === "succeeded",
    };
    for (const [name, visible] of Object.entries(shown)) {
      for (const part of this.element.querySelectorAll(`.${name}`)) part.hidden = !visible;
    }
    this.element.querySelector("progress").value = job.progress;
    const running = job.stage ? `Running: ${job.stage}` : "Running";
    setText(
      this.#part("state"),
      job.error ? `Failed: ${job.error.message}` : (STATES[job.status] ?? running),
    );
  }

  #part(name) {
    return this.element.querySelector(`.${name}`);
  }

  /** The control is marked busy until its action ends, and a failure is shown in the row. */
  #onClick(name, action) {
    const [control, trouble] = [this.#part(name), this.#part("trouble")];
    control.addEventListener("click", async (event) => {
      if (control.ariaBusy) return event.preventDefault();
      [control.ariaBusy, trouble.hidden] = ["true", true];
      try {
        await action(event);
      } catch (error) {
        [trouble.textContent, trouble.hidden] = [error.message, false];
      }
      control.ariaBusy = null;
    });
  }
}
