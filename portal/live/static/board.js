// Keeps the call board up to date, and sounds while someone is waiting.

import { ask } from "/static/review/server.js";
import { beep } from "./beep.js";

const EVERY_MS = 2000;
const board = document.getElementById("board");
const problem = document.getElementById("board-problem");
const title = document.title;
let shown;

async function refresh() {
  try {
    // Each answer has a fresh CSRF token, which alone is no reason to take the keyboard's place away.
    const html = await (await ask(board.dataset.url)).text();
    const content = html.replace(/name="csrf_token" value="[^"]*"/g, "");
    if (content !== shown) board.replaceChildren(...new DOMParser().parseFromString(html, "text/html").body.childNodes);
    shown = content;
    problem.hidden = true;
  } catch (error) {
    Object.assign(problem, { hidden: false, textContent: `This board is out of date. ${error.message}` });
  }
  const waiting = board.querySelectorAll('[data-call="waiting"]').length;
  document.title = waiting ? `(${waiting}) ${title}` : title;
  if (waiting) beep(660);
  setTimeout(refresh, EVERY_MS);
}

setTimeout(refresh, EVERY_MS);
