// Following jobs.

export const isActive = ({ status }) => status === "queued" || status === "running";

/** Repeat `step` while it gives true and the page is shown. It outlasts an outage, and says so. */
export async function watch(signal, step, report) {
  for (let pause = 300, more = true; more; pause = Math.min(pause * 1.1, 2000)) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (signal.aborted) return;
    try {
      more = await step();
      report(null);
    } catch (error) {
      more = ![401, 403, 404].includes(error.status);
      report(error);
    }
  }
}
