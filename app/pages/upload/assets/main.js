// From files to a preview, and from the preview to a job.

import { key, requestJson, setKey } from "./api.js";
import { byId } from "./dom.js";
import { Files } from "./files.js";
import { fillOptions, readOptions } from "./forms.js";
import { JobList, say } from "./job-list.js";
import { clearPreview, showPreview, showRefusal } from "./preview.js";
import { offerVariables } from "./variables.js";

const files = new Files();
const jobs = new JobList();
const status = byId("reading-status");
const lacksKey = () => !byId("access").hidden && !key();
let previewing = new AbortController();

function upload(options) {
  const body = files.toFormData();
  body.append("read", JSON.stringify(readOptions()));
  body.append("options", JSON.stringify(options));
  return { method: "POST", body };
}

async function preview() {
  previewing.abort();
  const { signal } = (previewing = new AbortController());
  clearPreview();
  byId("fill").disabled = true;
  byId("reading").hidden = files.empty;
  if (files.empty) {
    byId("read").reset();
    return offerVariables([]);
  }
  status.textContent = lacksKey() ? "Enter your API key first." : "Reading the files…";
  if (lacksKey()) return;
  try {
    showPreview(await requestJson("v1/preview", { ...upload({}), signal }));
    status.textContent = "Check that this is right, then fill the gaps.";
    byId("fill").disabled = false;
  } catch (error) {
    if (signal.aborted) return;
    status.textContent = "";
    showRefusal(error);
    byId("refusal").scrollIntoView({ block: "nearest" });
  }
}

async function fill() {
  byId("fill").disabled = true;
  byId("refusal").replaceChildren();
  status.textContent = "Sending the files…";
  try {
    jobs.addNew(await requestJson("v1/jobs", upload(fillOptions())));
    status.textContent = "Sent. The job is under Recent jobs.";
  } catch (error) {
    status.textContent = "";
    showRefusal(error);
    byId("refusal").scrollIntoView({ block: "nearest" });
  }
  byId("fill").disabled = false;
}

async function listJobs() {
  if (lacksKey()) return say({ message: "Enter your API key to see them." });
  try {
    await jobs.reload();
    byId("key-status").textContent = "The key is accepted, and kept until you close the tab.";
  } catch (error) {
    if (error.status === 401) byId("key-status").textContent = error.message;
    say(error);
  }
}

function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

files.addEventListener("change", preview);
byId("read").addEventListener("change", preview);
byId("variables").addEventListener("change", () => {
  previewing.abort(); // What is shown no longer matches the ticks.
  byId("fill").disabled = true;
});
onSubmit("options", fill);
onSubmit("key-form", () => {
  setKey(byId("key").value.trim());
  listJobs();
  preview();
});
byId("key").value = key() ?? "";
listJobs();
