// What every page does: asks before a drastic form is sent, and hides the screen once the login has ended.

const REPORT_EVERY_MS = 60_000;
const RETRY_MS = 5_000;

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm ?? event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("change", (event) => {
  if (event.target.matches("[data-submit-on-change]")) event.target.form.requestSubmit();
});

/** Typing and pointing keep the login alive, since writing a report makes no request. */
function watchLogin(lock) {
  let timer;
  let reportedAt = Date.now();
  let wasActive = false;

  async function check() {
    clearTimeout(timer);
    let waitMs = RETRY_MS;
    try {
      const url = lock.dataset.timeLeft + (wasActive ? "?active" : "");
      [wasActive, reportedAt] = [false, Date.now()];
      const { seconds } = await (await fetch(url)).json();
      if (seconds > 0) {
        waitMs = Math.min(seconds * 1000 + 500, REPORT_EVERY_MS);
        lock.close();
      } else if (!lock.open) {
        lock.showModal();
      }
    } catch {
      // The server is out of reach for now, and the page stays as it is.
    }
    clearTimeout(timer);
    timer = setTimeout(check, waitMs);
  }

  for (const type of ["keydown", "pointerdown", "wheel"]) {
    addEventListener(type, () => (wasActive = true), { capture: true, passive: true });
  }
  addEventListener("focus", () => (lock.open || Date.now() - reportedAt > REPORT_EVERY_MS) && check());
  lock.addEventListener("cancel", (event) => event.preventDefault());
  lock.addEventListener("keydown", (event) => event.key === "Escape" && event.preventDefault());
  timer = setTimeout(check, REPORT_EVERY_MS / 2);
}

const lock = document.getElementById("locked");
if (lock) watchLogin(lock);
