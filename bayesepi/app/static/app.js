// Turns what the user does into actions. The pages say which, in `data-op`, `data-change` and `data-upload`.

import { isBusy, post, send, settled, warn } from "./actions.js";
import { unsent } from "./morph.js";
import { previewSoon } from "./preview.js";
import "./grid.js";
import "./reports.js";

const BOXES = "select, textarea, input:not([type=file], [type=radio])";
const boxesOf = (holder) => (holder.matches(BOXES) ? [holder] : [...holder.querySelectorAll(BOXES)]);
const on = (type, selector, handle) =>
  document.addEventListener(type, (event) => {
    const found = event.target.closest?.(selector);
    if (found) handle(found, event);
  });

function actionOf(element, op) {
  const { field, value, name, row, column } = element.dataset;
  const form = element.closest("form[data-entries]");
  return { op, field, value, name, row, column, entries: form ? Object.fromEntries(new FormData(form)) : {} };
}

function sendBoxes(holder, op) {
  const boxes = boxesOf(holder);
  const texts = boxes.map((box) => box.value);
  const action = actionOf(holder, op);
  // A field's id may change while it waits, if the entry that holds it was just renamed.
  send(() => ({ ...action, field: holder.dataset.field, texts }), { boxes: "entries" in holder.dataset ? [] : boxes });
}

function upload(input, files) {
  const action = actionOf(input, input.dataset.upload);
  for (const file of [...files].slice(0, input.multiple ? undefined : 1)) send(() => action, { file, blocking: true });
  input.value = "";
}

let drawing;
function drawSoon(holder) {
  clearTimeout(drawing);
  drawing = setTimeout(async () => {
    await settled();
    const texts = boxesOf(holder).map((box) => box.value);
    const response = await post({ ...actionOf(holder, "curve"), texts }).catch(() => null);
    const fresh = new DOMParser().parseFromString((await response?.text()) ?? "", "text/html");
    if (!response?.ok || !boxesOf(holder).some((box) => unsent.has(box))) return;
    const control = holder.closest("[data-prior]").querySelector(".control");
    if (fresh.querySelector("svg")) control.querySelector(".told").replaceChildren();
    control.querySelector(".curve").replaceWith(fresh.querySelector(".curve"));
  }, 150);
}

on("input", BOXES, (box) => {
  unsent.add(box);
  const holder = box.closest("[data-prior] [data-change=set]");
  if (holder) drawSoon(holder);
  const typed = box.matches("input") && box.closest("[data-change=set]");
  const texts = () => boxesOf(typed).map((own) => own.value);
  if (typed) previewSoon(() => (unsent.has(box) ? { field: typed.dataset.field, texts: texts() } : {}), 250);
});
on("change", "[data-change]", (holder) => sendBoxes(holder, holder.dataset.change));
on("change", "[data-upload]", (input) => upload(input, input.files));
on("submit", "form", (form, event) => {
  event.preventDefault();
  sendBoxes(form, form.dataset.op);
});
on("click", "button[data-op]", (button) => {
  const action = actionOf(button, button.dataset.op);
  send(() => action, { blocking: true });
  button.closest("details")?.removeAttribute("open");
});
on("click", "#alert button", () => warn(""));
on("click", "a[href]", (link, event) => {
  if (!isBusy() || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  settled().then(() => location.assign(link.href));
});

// A file dropped anywhere goes to the page's place for one; the browser would otherwise leave the app to show it.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const input = document.querySelector("[data-drop]");
  if (input) upload(input, event.dataTransfer.files);
});

// Closing the tab saves the box that was being typed in.
addEventListener("pagehide", () => {
  const holder = document.activeElement.closest("[data-change]");
  if (!holder || !unsent.has(document.activeElement)) return;
  const texts = boxesOf(holder).map((box) => box.value);
  post({ ...actionOf(holder, holder.dataset.change), texts }, undefined, texts.join("").length < 20_000);
});
addEventListener("pageshow", (event) => event.persisted && location.reload());

setInterval(() => {
  if (document.querySelector("[data-live]") && !isBusy() && !document.hidden) send(() => ({}), { quiet: true });
}, 400);

// Whatever was typed, pressed or clicked before this script had loaded would have been lost.
document.documentElement.hidden = false;
