// One job in the list: its progress while it runs, and its results once it has ended.

import { key, request, requestJson } from "./api.js";
import { count, element, fromTemplate, setText } from "./dom.js";
import { download, openReportWithKey } from "./results.js";

const STATES = { queued: "Waiting for a worker", succeeded: "Done", cancelled: "Cancelled" };

function variablesOf({ variable, variables }) {
  if (!(variables?.length > 1)) return variables?.[0] ?? variable ?? "";
  const others = variables.length > 3 ? ` and ${variables.length - 2} more` : "";
  const names = variables.slice(0, others ? 2 : 3).join("; ");
  return `${count(variables.length, "variable")}: ${names}${others}`;
}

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
    this.#part("variables").textContent = variablesOf(job);
    this.#part("report").href = `${path}/report`;
    this.#onClick("report", async (event) => {
      if (!key()) return;
      event.preventDefault();
      await openReportWithKey(job);
    });
    this.#onClick("download", () =>
      download(job, this.#part("format").selectedOptions[0], this.#part("variable").value),
    );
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
      "with-several": job.status === "succeeded" && job.variables?.length > 1,
    };
    for (const [name, visible] of Object.entries(shown)) {
      for (const part of this.element.querySelectorAll(`.${name}`)) part.hidden = !visible;
    }
    if (shown["with-result"]) this.#listOutcomes(job);
    this.element.querySelector("progress").value = job.progress;
    const running = job.stage ? `Running: ${job.stage}` : "Running";
    setText(
      this.#part("state"),
      job.error ? `Failed: ${job.error.message}` : (STATES[job.status] ?? running),
    );
  }

  #listOutcomes({ variables, variable_errors: errors }) {
    for (const name of variables ?? []) {
      if (Object.hasOwn(errors, name)) {
        const reason = `${name} was not filled. ${errors[name].message}`;
        this.#part("trouble").before(element("div", { className: "notice" }, reason));
      } else this.#part("variable").append(new Option(name, name));
    }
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
