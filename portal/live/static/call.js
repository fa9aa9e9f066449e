// A call's page: the scrolling trace, the monitor, and what is sent to the crew.

import { ask, send } from "/static/review/server.js";
import { Viewer } from "/static/review/viewer/viewer.js";
import { beep } from "./beep.js";
import { LiveSource } from "./live_source.js";

const RETRY_MS = 1000;
const STAY_MS = 45000;
const STALE_MONITOR_S = 15;

const byId = (id) => document.getElementById(id);
const page = byId("call");
const facts = JSON.parse(page.dataset.facts);
const source = new LiveSource(facts);
const canvases = [...page.querySelectorAll("canvas")];
const share = Math.ceil(facts.leads.length / canvases.length);
const viewers = canvases.map((canvas, place) => {
  const leads = [...facts.leads.keys()].slice(place * share, (place + 1) * share);
  const viewer = new Viewer(canvas, source, { leads, follow: true });
  new ResizeObserver(() => requestAnimationFrame(() => viewer.show(viewer.startS, viewer.spanAt(25)))).observe(canvas);
  return viewer;
});
let heardMs = performance.now();
let latest = { state: "open", monitor: {} };

function freeze(frozen) {
  byId("freeze").ariaPressed = String(frozen);
  for (const viewer of viewers) viewer.follow = !frozen;
  if (!frozen) for (const viewer of viewers) viewer.show(source.durationS);
}

function showAt(startS) {
  freeze(true);
  for (const viewer of viewers) viewer.show(startS);
}

function say(id, text) {
  const element = byId(id);
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
  element.hidden = !text;
}

/** Each entry is [text, detail, what a click on the text does]. */
function list(id, entries) {
  const element = byId(id);
  const content = JSON.stringify(entries);
  if (element.dataset.content === content) return;
  element.dataset.content = content;
  element.replaceChildren(
    ...entries.map(([text, detail, target]) => {
      const item = document.createElement("li");
      const head = Object.assign(document.createElement(target ? "a" : "span"), { textContent: text }, target);
      item.append(head, Object.assign(document.createElement("span"), { className: "sub", textContent: detail }));
      return item;
    }),
  );
}

function describeOrder(order) {
  const state = order.url ? "arrived" : order.delivered ? "received by the device" : "not yet received";
  const text = order.kind === "advice" ? order.text : `${order.seconds} s at ${order.fs_hz} Hz, after ${order.delay_s} s`;
  return [text, `${order.by} · ${state}`, order.url && { href: order.url, target: "_blank" }];
}

function showNews({ monitor, orders }) {
  const alarms = monitor.alarms ?? [];
  source.label(monitor.beats);
  say("alarm", alarms.filter((alarm) => alarm.active).map((alarm) => alarm.text).join(" · "));
  const describeAlarm = ({ text, first_s: firstS, active }) => [
    text,
    `${source.clock.format(firstS)} · ${active ? "now" : "passed"}`,
    { href: "#call", onclick: () => showAt(firstS - 1) },
  ];
  list("alarms", alarms.toReversed().map(describeAlarm));
  list("orders", orders.map(describeOrder));
}

/** On the page's own clock, so that a dead server shows as loudly as a dead device. */
function showVitals() {
  const silentS = (performance.now() - heardMs) / 1000;
  const stalled = silentS > facts.stalled_s;
  const unwatched = latest.unwatched_s > STALE_MONITOR_S;
  const monitor = stalled || unwatched ? {} : latest.monitor;
  const stall = latest.state === "open" ? `Stream stalled: no ECG for ${Math.floor(silentS)} s. This trace is old.` : "The call is ending.";
  say("stalled", stalled ? stall : unwatched ? "The alarms are not keeping up. Watch the trace yourself." : null);
  page.classList.toggle("live-stalled", stalled);
  say("rate", monitor.hr_bpm ? `${monitor.hr_bpm} bpm` : "–");
  say("rhythm", monitor.rhythm ?? "–");
  say("quality", { good: "Good", fair: "Fair", poor: "Poor" }[monitor.quality] ?? "–");
  const loud = (stalled && latest.state === "open") || !byId("alarm").hidden;
  if (loud && byId("sound").ariaPressed === "true") beep();
}

async function follow() {
  for (let next = 0; ; ) {
    try {
      latest = await (await ask(`${page.dataset.feed}?next=${next}`)).json();
    } catch {
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
      continue;
    }
    if (String(latest.layout) !== String(facts.layout)) return location.replace(location.pathname);
    next = latest.next;
    heardMs = performance.now() - 1000 * latest.silent_s;
    source.add(latest.first_sample, latest.mv);
    showNews(latest);
  }
}

for (const form of page.querySelectorAll("[data-order]")) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    try {
      await send(page.dataset.act, new FormData(form));
      say("order-problem", null);
      if (form.elements.text) form.reset();
    } catch (error) {
      say("order-problem", error.message);
    }
  });
}
byId("freeze").addEventListener("click", () => freeze(viewers[0].follow));
byId("back").addEventListener("click", () => showAt(viewers[0].startS - 0.8 * viewers[0].spanS));
byId("gain").addEventListener("change", ({ target }) => viewers.forEach((viewer) => viewer.set({ mmPerMv: Number(target.value) })));
byId("sound").addEventListener("click", ({ currentTarget: button }) => (button.ariaPressed = String(button.ariaPressed !== "true")));
if (page.dataset.act) setInterval(() => send(page.dataset.act, { step: "stay" }).catch(() => {}), STAY_MS);
setInterval(showVitals, 1000);
follow();
