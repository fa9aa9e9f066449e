// Telling the server that this recording is open here, and hearing who else has it and whether it has changed.

import { formOf, send } from "./server.js";

const EVERY_MS = 15000;
const EVERY_MS_WHILE_WAITING = 3000;

/** `heard({others, version})` is called with each answer. Returns a function that reports at once. */
export function keepPresent(source, heard) {
  const url = `${source.url}/presence`;
  let timer;
  async function report() {
    // A missed report only hides our name for a while, and the next action shows what is wrong.
    await send(url, {}).then(heard, () => {});
    clearTimeout(timer);
    timer = setTimeout(report, source.facts.waiting ? EVERY_MS_WHILE_WAITING : EVERY_MS);
  }
  addEventListener("pagehide", () => navigator.sendBeacon(url, formOf({ leaving: "1" })));
  report();
  return report;
}
