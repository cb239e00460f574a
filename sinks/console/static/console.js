// Keeps a page fresh, and sends its forms. Every answer holds the whole present state, so none needs an earlier one.
"use strict";

const REFRESH_MS = 1000;
const PATIENCE_MS = 3000;
const DRAWING_PATIENCE_MS = 30000;

let answeredAt = Date.now();

async function ask(url, patienceMs, options = {}) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(patienceMs) });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail ?? response.statusText), { status: response.status });
}

async function refresh() {
  const asked = (refresh.asked = Date.now());
  try {
    const page = new DOMParser().parseFromString(await (await ask(location.href, PATIENCE_MS)).text(), "text/html");
    if (asked < refresh.asked) return; // a later request has overtaken this one
    if (page.body.dataset.subject !== document.body.dataset.subject) return location.reload();
    for (const region of document.querySelectorAll("[data-live]")) update(region, page.getElementById(region.id));
    document.body.dataset.revision = page.body.dataset.revision;
    document.body.classList.remove("offline");
    answeredAt = asked;
    document.querySelectorAll("[data-source]").forEach(draw);
  } catch (error) {
    if (error.status === 401) location.assign("/login");
    goOffline();
  }
}

function update(region, fresh) {
  Object.assign(region, { className: fresh.className, hidden: fresh.hidden });
  patch(region, ...fresh.childNodes);
}

function goOffline() {
  if (document.body.dataset.subject === "error") return; // it shows nothing, and waits for what it names to arrive
  document.body.classList.add("offline");
  for (const answer of document.querySelectorAll(".answer")) Object.assign(answer, { className: "answer no_data", textContent: "No data" });
  for (const node of document.querySelectorAll("[data-offline]")) node.textContent = node.dataset.offline;
}

// Fetches a drawing unless the one on show is up to date. A zoomed board gets the samples that thinning left out.
async function draw(root) {
  const { drawer } = root, url = new URL(root.dataset.source, location.href);
  if (drawer.zoom && drawer.data.timed) ["start", "stop"].forEach((name, k) => url.searchParams.set(name, drawer.zoom[k]));
  const wanted = `${url} ${document.body.dataset.revision}`;
  if (root.busy || root.shown === wanted || (root.shown?.startsWith(`${url} `) && Date.now() < root.restUntil)) return;
  const began = Date.now();
  root.busy = true;
  try {
    drawer.show(await (await ask(url, DRAWING_PATIENCE_MS)).json());
    root.shown = wanted;
  } catch (error) {
    console.warn(error); // the next refresh tries again
  } finally {
    // A slow tablet or a long history redraws less often, and leaves time for the verdict.
    Object.assign(root, { busy: false, restUntil: Date.now() + 3 * (Date.now() - began) });
  }
}

async function send(form, button) {
  const body = Object.fromEntries(new FormData(form, button)), output = form.querySelector("output");
  if (body.action !== "shelve") delete body.hours;
  if ("cell" in body) body.cell ||= null;
  if (form.busy || (button.dataset.confirm && !confirm(`${button.dataset.confirm} Record it?`))) return;
  form.busy = true;
  try {
    await ask(form.dataset.post, DRAWING_PATIENCE_MS, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
    if (form.dataset.then) return location.assign(form.dataset.then);
    localStorage.setItem("who", body.who);
    form.elements.note.value = "";
    Object.assign(output, { className: "charge", textContent: "Recorded in the audit trail." });
    refresh();
  } catch (error) {
    const text = error.status ? `Not recorded. ${error.message}` : "The console did not answer. Look in the audit trail before you try again.";
    Object.assign(output, { className: "no", textContent: form.dataset.then ? error.message : text });
  } finally {
    form.busy = false;
  }
}

addEventListener("submit", (event) => {
  const form = event.target;
  if (form.dataset.post || form.dataset.open) event.preventDefault();
  if (form.dataset.post) send(form, event.submitter);
  if (form.dataset.open) location.assign(form.dataset.open + form.elements.cell.valueAsNumber);
});
document.querySelector("[data-print]")?.addEventListener("click", () => print());
for (const input of document.getElementsByName("who")) input.value ||= localStorage.getItem("who") ?? "";
for (const root of document.querySelectorAll("[data-source]")) {
  root.drawer.onZoom = () => draw(root);
  draw(root);
}

// A tablet that wakes, or a page that comes back from the history, must not show an old verdict as present.
function checkAge() {
  if (Date.now() - answeredAt > REFRESH_MS + PATIENCE_MS) goOffline();
}

async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}

document.addEventListener("visibilitychange", checkAge);
addEventListener("pageshow", checkAge);
setInterval(checkAge, REFRESH_MS);
setTimeout(keepFresh, REFRESH_MS);
