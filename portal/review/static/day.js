// The day page: joins the viewer, the charts and the buttons, and keeps them in step with each correction.

import { BeatGrid } from "./beat_grid.js";
import { Controls } from "./controls.js";
import { Editor } from "./editor.js";
import { Families } from "./families.js";
import { Gallery } from "./gallery.js";
import { Inspector } from "./inspector.js";
import { Intervals } from "./intervals.js";
import { Judging } from "./judging.js";
import { listenForKeys } from "./keys.js";
import { keepPresent } from "./presence.js";
import { sendWithReason } from "./reason.js";
import { refreshPanels } from "./server.js";
import { SignOff } from "./signoff.js";
import { StoredSource } from "./stored_source.js";
import { Tour } from "./tour.js";
import { Trend } from "./trend.js";
import { Disclosure } from "./viewer/disclosure.js";
import { Gestures } from "./viewer/gestures.js";
import { MOST_LANES, Viewer } from "./viewer/viewer.js";

const KEY_STRIP_S = 7;
const RESTING_ECG_S = 62; // the trend of one so short says little, and its twelve leads need the room
const MESSAGE_MS = 5000;
const CONFLICT = 409;
const DESK = matchMedia("(min-width: 64rem)");

const element = (id) => document.getElementById(id);
const readFacts = () => JSON.parse(element("facts").firstElementChild.dataset.facts);

const page = element("day");
const source = new StoredSource(page.dataset.url, readFacts());
const viewer = new Viewer(element("viewer"), source);
const context = new Viewer(element("context"), source, { plain: true, laneMm: 10, mmPerMv: 3.5 });
const gestures = Object.assign(new Gestures(viewer), { movesMarks: Boolean(element("wave-mark")) });
const controls = new Controls(viewer, context, gestures);
const inspector = new Inspector(viewer, correct);
const tour = new Tour(viewer, go, () => controls.usualSpanS);
const judging = new Judging(tour, correct);
const editor = element("episode-dialog") && new Editor(tour, inspector, correct);
const gallery = new Gallery(element("gallery"), tour, correct);
const grid = new BeatGrid(element("beat-grid"), source, showBeat, correct);
const families = new Families(element("families"), source, grid);
const signOff = element("sign-off") && new SignOff(element("sign-off"), source, run, { change, chosenSpan, viewer });
const intervals = new Intervals(source, grid, showBeat);
new Trend(element("trend"), viewer, (atS) => viewer.centreOn(atS), (episode) => tour.showEpisode(episode));
new Disclosure(element("disclosure-rows"), viewer, (atS) => go(atS, controls.usualSpanS));

const strips = new Map();
let queue = Promise.resolve();
let pending = 0;
let conflicts = 0;
let messageTimer;
let reportPresence;

function say(text, failed = false) {
  clearTimeout(messageTimer);
  element("message").textContent = text;
  element("message").classList.toggle("failed", failed);
  if (text) messageTimer = setTimeout(() => say(""), failed ? 3 * MESSAGE_MS : MESSAGE_MS);
}

/** Changes go one at a time, in the order of the keys. Resolves to whether the work succeeded. */
function run(work) {
  page.setAttribute("aria-busy", ++pending > 0);
  queue = queue.then(work).then(() => true, refused);
  return queue.finally(() => page.setAttribute("aria-busy", --pending > 0));
}

/** A colleague's change or new ECG may be the cause, which the server then tells. */
function refused(error) {
  say(error.message, true);
  reportPresence?.();
  return false;
}

function change(path, fields) {
  const voids = source.facts.signed && !fields.action?.startsWith("confirm_");
  if (voids && !confirm("This recording is signed. A change puts the signature out of date. Go on?")) return false;
  const conflictsBefore = conflicts;
  return run(async () => {
    if (conflicts !== conflictsBefore) throw new Error("Your change was not made, because the recording changed meanwhile.");
    const { revision, basis, edits } = source.facts;
    const { message } = await sendWithReason(`${source.url}/${path}`, { revision, basis, edits, ...fields }).catch(showConflict);
    await refresh();
    say(message);
  });
}

/** The page catches up with what came between, so that the person can look at that and try again. */
async function showConflict(error) {
  if (error.status === CONFLICT) {
    await refresh();
    conflicts++;
  }
  throw error;
}

function correct(fields) {
  return change("corrections", fields);
}

async function refresh() {
  const { startEpochS } = source.clock;
  await refreshPanels(source.url);
  await source.load(readFacts());
  if (source.clock.startEpochS !== startEpochS) inspector.clear();
  viewer.show(viewer.startS + startEpochS - source.clock.startEpochS);
  element("changed").hidden = true;
  settle();
}

function settle() {
  inspector.settle();
  tour.settle();
  signOff?.settle();
  intervals.redraw();
  drawKeyStrips();
  renderTab();
}

/** What is in a closed tab is brought up to date when that is opened. */
function renderTab() {
  const isOpen = (id) => element(id).classList.contains("active");
  if (isOpen("episodes")) gallery.render();
  if (isOpen("shapes")) families.render();
  if (isOpen("shapes") || isOpen("intervals")) grid.render();
}

function openGallery(code) {
  element("episodes-tab").click();
  gallery.open(code);
  element("details").scrollIntoView({ behavior: "instant" });
  element("gallery").focus({ preventScroll: true });
}

/** The trace gives way, so that on a desk it and its tools end within the first screen. */
function fitToScreen() {
  element("trend").hidden = DESK.matches && source.leads.length > MOST_LANES && source.durationS <= RESTING_ECG_S;
  const abovePx = element("viewer").getBoundingClientRect().top + scrollY;
  const belowPx = ["context", "judging", "tools", "viewer-settings"].reduce((sum, id) => sum + element(id).offsetHeight, 4);
  viewer.set({ roomPx: DESK.matches ? innerHeight - abovePx - belowPx : Infinity });
}

/** A strip that is still listed after a correction keeps its canvas, and needs no second fetch. */
function drawKeyStrips() {
  for (const canvas of document.querySelectorAll("canvas[data-strip-s]")) {
    const { stripS, spanS } = canvas.dataset;
    const key = `${canvas.getAttribute("aria-label")} ${stripS} ${spanS}`;
    if (strips.has(key)) canvas.replaceWith(strips.get(key).surface.canvas);
    else strips.set(key, new Viewer(canvas, source, { leads: [source.facts.main_lead], laneMm: 30, still: true }));
    strips.get(key).centreOn(Number(stripS), Math.max(KEY_STRIP_S, Number(spanS)));
  }
}

function go(atS, spanS = viewer.spanS) {
  viewer.centreOn(atS, spanS);
  if (element("details").contains(document.activeElement)) element("viewer").focus({ preventScroll: true }); // and its keys
  const { top } = element("viewer").getBoundingClientRect();
  if (top < 0 || top > innerHeight - 200) element("workstation").scrollIntoView({ behavior: "instant" });
}

function showBeat(index) {
  if (index === null) return say("There is no such beat.");
  go(source.beats.timeS[index], controls.usualSpanS);
  inspector.choose(index);
}

/** The measured span if there is one, else what is in view. */
function chosenSpan() {
  const { calipers, startS, spanS } = viewer;
  const measured = calipers && Math.abs(calipers.endS - calipers.startS) >= 2;
  const ends = measured ? [calipers.startS, calipers.endS] : [startS, startS + spanS];
  const [fromS, untilS] = [Math.max(0, Math.min(...ends)), Math.min(source.durationS, Math.max(...ends))];
  return { at_s: fromS.toFixed(2), seconds: (untilS - fromS).toFixed(2) };
}

function linkToView() {
  const query = new URLSearchParams({ at: source.clock.toInstant(viewer.startS), seconds: viewer.spanS.toFixed(2) });
  return new URL(`${source.url}?${query}`, location).href;
}

function stepBeat(direction) {
  const index = source.beats.seek(inspector.hereS, direction, () => true);
  if (index !== null) inspector.choose(index);
}

/** After the last one it starts again from the first. */
function showNextBeat(test) {
  showBeat(source.beats.seek(inspector.hereS, 1, test) ?? source.beats.seek(-1, 1, test));
}

/** By the `data-do` of a button, and given its other data. */
const COMMANDS = {
  stop: ({ stop }) => tour.show(stop),
  "step-stop": ({ by }) => tour.step(Number(by)) || say("There is nothing more to step to."),
  "step-episode": ({ by }) => tour.stepEpisode(Number(by)),
  "judge-shown": ({ verb }) => judging.shown(verb),
  judge: ({ verb, value }) => judging.finding(verb, value),
  "add-episode": () => editor.add(),
  "retype-shown": () => editor.retypeShown(),
  "move-shown": () => editor.moveShown(),
  "move-end": ({ end }) => editor.moveEnd(end),
  "set-rhythm": () => editor.setRhythm(),
  "set-measurement": ({ value }) => editor.setMeasurement(value),
  gallery: ({ value }) => openGallery(value),
  "judge-selected": ({ verb }) => gallery.judge({ action: `${verb}_episodes` }),
  "retype-selected": () => gallery.judge((episodes) => editor.askForKind(episodes)),
  "open-family": ({ family }) => families.open(Number(family)),
  "label-selected": ({ value }) => grid.judge({ action: "relabel_beats", value }),
  "artefact-selected": () => grid.judge({ action: "artefact_beats" }),
  "close-grid": () => grid.close(),
  go: ({ atS }) => go(Number(atS), controls.usualSpanS),
  pan: ({ by }) => viewer.show(viewer.startS + by * viewer.spanS),
  page: ({ by }) => viewer.show(viewer.startS + by * Disclosure.PAGE_S),
  zoom: ({ by }) => viewer.zoom(Number(by), inspector.hereS),
  "zoom-usual": () => viewer.centreOn(inspector.hereS, controls.usualSpanS),
  "zoom-all": () => viewer.show(0, source.durationS),
  "step-beat": ({ by }) => stepBeat(Number(by)),
  "next-of-class": ({ value }) => showNextBeat((index) => source.beats.label(index) === value),
  "next-of-family": ({ family }) => showNextBeat((index) => source.beats.family[index] === Number(family)),
  "label-family": ({ startS, value }) => correct({ action: "relabel_family", start_s: startS, value }),
  label: ({ value }) => inspector.label(value),
  "delete-beat": () => inspector.deleteBeat(),
  noise: () => inspector.markNoise(),
  nudge: ({ by }) => inspector.nudge(Number(by)),
  clear: () => inspector.clear(),
  undo: ({ change: key }) => change("undo", key ? { key } : {}),
  refresh: () => run(refresh),
  summary: () => signOff.insertSummary(),
  help: () => element("keys").showModal(),
  link: async () => {
    history.replaceState(null, "", linkToView());
    const copied = await navigator.clipboard?.writeText(linkToView()).then(() => true, () => false);
    say(copied ? "A link to this moment has been copied." : "The address bar now links to this moment.");
  },
  escalate: (_, link) => (link.search = new URLSearchParams(chosenSpan())),
  download: (_, link) => {
    const format = new URLSearchParams(link.search).get("format");
    link.search = new URLSearchParams({ format, ...chosenSpan() });
  },
};

async function attempt(work) {
  try {
    await work();
  } catch (error) {
    say(error.message, true);
  }
}

function listen() {
  page.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-do]");
    if (button) attempt(() => COMMANDS[button.dataset.do](button.dataset, button));
  });
  element("context").addEventListener("click", (event) => {
    viewer.centreOn(context.frame.timeAt(context.surface.pointOf(event).x));
  });
  element("go-to").addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(() => {
      viewer.show(...controls.readPlace(event.target.elements));
      event.target.reset();
      element("viewer").focus({ preventScroll: true });
    });
  });
  const keys = { g: () => element("go-to").elements.time.focus(), Escape: () => inspector.clear() };
  if (editor) keys.C = () => attempt(() => judging.findingInView("confirm"));
  if (editor) keys.X = () => attempt(() => judging.findingInView("reject"));
  listenForKeys(keys);
  element("details").addEventListener("shown.bs.tab", renderTab);
  const layout = new ResizeObserver(fitToScreen);
  for (const id of ["overview", "caveats", "caption", "context", "tools"]) layout.observe(element(id));
  addEventListener("resize", fitToScreen);
}

/** The place that the address asks for, or else the first thing to see. */
function showFirst() {
  const query = new URLSearchParams(location.search);
  const startS = query.has("at") ? source.clock.fromInstant(query.get("at")) : parseFloat(query.get("at_s"));
  const spanS = Number(query.get("seconds")) || controls.usualSpanS;
  viewer.show(startS || 0, spanS);
  if (Number.isNaN(startS)) tour.step(1);
  else go(viewer.middleS);
  if (Number.isNaN(startS) || DESK.matches) scrollTo({ top: 0, behavior: "instant" });
}

function heard({ others, version }) {
  element("others").hidden = !others.length;
  element("others").textContent = `Also open: ${others.join(", ")}`;
  if (version === source.facts.version || pending) return;
  if (source.facts.waiting && !signOff) location.reload();
  else element("changed").hidden = false;
}

listen();
fitToScreen();
showFirst();
await run(async () => {
  await source.load(source.facts);
  settle();
});
if (element("others")) reportPresence = keepPresent(source, heard);
