// Opening and saving what a job made. A plain link cannot carry a key, so these fetch it.

import { request } from "./api.js";
import { element } from "./dom.js";

export async function download(job, format) {
  const isReport = format === "report";
  const response = await request(
    `v1/jobs/${job.id}/${isReport ? "report" : `result?format=${format}`}`,
  );
  const stem = job.file_name?.replace(/\.[^.]*$/, "") ?? job.id.slice(0, 8);
  const name = offeredName(response) ?? `${stem}-${isReport ? "report.html" : `filled.${format}`}`;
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
