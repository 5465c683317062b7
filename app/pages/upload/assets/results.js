// Opening and saving what a job made. A plain link cannot carry a key, so these fetch it.

import { request } from "./api.js";
import { element } from "./dom.js";

/** `choice` is an option of the job's list of downloads. Without a variable, the file has all. */
export async function download(job, choice, variable) {
  const [route, given] = choice.dataset.path.split("?");
  const query = new URLSearchParams(given);
  if (variable) query.set("variable", variable);
  const response = await request(`v1/jobs/${job.id}/${route}?${query}`);
  const stem = job.file_name?.replace(/\.[^.]*$/, "") ?? job.id.slice(0, 8);
  const ending = route === "report" ? "report.html" : `filled.${choice.value}`;
  const words = [stem, (variable || job.variable)?.replace(/[^\p{L}\p{N}]+/gu, "_"), ending];
  const name = offeredName(response) ?? words.filter(Boolean).join("-");
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function openReportWithKey(job) {
  const tab = window.open(); // at once: after the wait, a browser would take it for a pop-up
  if (!tab) throw new Error("The browser blocked the new tab. Download the report instead.");
  tab.document.body.textContent = "Making the report…";
  try {
    const response = await request(`v1/jobs/${job.id}/report`);
    tab.location = URL.createObjectURL(await response.blob());
  } catch (error) {
    tab.close();
    throw error;
  }
}

function offeredName(response) {
  const header = response.headers.get("Content-Disposition") ?? "";
  const encoded = header.match(/filename\*=UTF-8''([^;]+)/)?.[1];
  return encoded ? decodeURIComponent(encoded) : header.match(/filename="([^"]+)"/)?.[1];
}
