// The figures of the answer, how far they can be trusted, their warnings, and the work that is going on.

import { byId, differingBoxes, element, restoreBoxes, setText } from "./dom.js";
import { act, standing, state, stop } from "./server.js";

function tileOf({ key, label, value, text, notes }, isEstimate) {
  const figure = element("strong", { id: `figure-${key}` }, isEstimate ? `≈ ${text}` : text);
  figure.dataset.value = value;
  const note = element("span", { className: "hint" }, notes.join(" · "));
  return element("div", { className: "tile" }, element("span", {}, label), figure, note);
}

export function showAnswer() {
  const { tiles = [], details_html = [], warnings = [], subject = "", basis = "", is_estimate } = state.answer ?? {};
  byId("subject").textContent = subject;
  byId("basis").textContent = basis;
  byId("tiles").replaceChildren(...tiles.map((tile) => tileOf(tile, is_estimate)));
  // An estimate has no details. Their place stays, so that the charts do not move.
  if (!is_estimate) byId("details").replaceChildren(...details_html.map((innerHTML) => element("li", { innerHTML })));
  byId("details").style.visibility = is_estimate ? "hidden" : "";
  const items = warnings.map(({ code, message }) => element("li", {}, `${message} [${code}]`));
  if (is_estimate)
    items.push(element("li", { className: "pending" }, "The warnings about β come with the confirmed result."));
  else if (state.answer && !items.length) items.push(element("li", { className: "pending" }, "No warnings."));
  byId("warnings").replaceChildren(...items);
  byId("warning-count").hidden = !warnings.length;
  byId("warning-count").textContent = `⚠ ${warnings.length} ${warnings.length > 1 ? "warnings" : "warning"}`;
}

function standingWords() {
  return {
    none: "No result yet",
    differs: "⚠ Not for what is typed",
    stale: "⧖ Stale: from earlier inputs",
    estimate: "≈ Estimate, not yet confirmed",
    confirmed: `✓ Confirmed by ${state.answer?.method}`,
  }[standing()];
}

// Names the boxes whose text is not in use, and marks their tabs.
function showDifferences() {
  const boxes = differingBoxes();
  byId("differences").hidden = !boxes.length;
  const labels = boxes.map((box) => box.ariaLabel).join("; ");
  setText(byId("differing"), `The result does not use what stands in: ${labels}.`);
  for (const tab of document.querySelectorAll("[role=tab]")) {
    const panel = byId(tab.getAttribute("aria-controls"));
    const differs = boxes.some((box) => panel.contains(box));
    tab.classList.toggle("differs", differs);
  }
}

// The question whose work has been told to stop, and has not yet come to a step at which it can.
let stopping = null;

// Shows how far the answer can be trusted, and the work that is going on.
export function showStanding() {
  if (standing() !== document.body.dataset.standing) byId("pin-fault").textContent = "";
  document.body.dataset.standing = standing();
  byId("pin").ariaDisabled = String(standing() !== "confirmed");
  showDifferences();
  // What became of an earlier question no longer matters.
  const newest = state.controls.question;
  const work = (state.work?.question ?? newest) === newest ? state.work : null;
  setText(byId("standing"), standingWords() + (work?.stopped ? ". Stopped" : ""));
  setText(byId("large-standing"), `${state.answer?.subject ?? ""} · ${standingWords()}`);
  showWork(work);
}

function showWork(work) {
  const { controls, isLost } = state;
  const isWorking = Boolean(work?.stage) && !isLost;
  setText(byId("failure"), work?.error ? `There is no result for these inputs.\n${work.error}` : "");
  byId("work").hidden = !isWorking;
  // One button stops the work and resumes it, so that it keeps the focus.
  byId("stop").hidden = !isWorking && !work?.stopped;
  byId("stop").value = isWorking ? "stop" : "resume";
  setText(byId("stop"), isWorking ? "Stop" : "Go on");
  if (!isWorking) stopping = null;
  byId("stage").textContent = stopping === controls.question ? "Stopping" : (work?.stage ?? "");
  if (work?.total) byId("progress").value = work.done / work.total;
  else byId("progress").removeAttribute("value");
}

byId("stop").addEventListener("click", () => {
  if (byId("stop").value === "resume") return act("resume");
  stopping = state.controls.question;
  stop();
  showStanding();
});
// The box would otherwise lose the focus first, and so send what is to be taken back.
byId("restore-boxes").addEventListener("mousedown", (event) => event.preventDefault());
byId("restore-boxes").addEventListener("click", restoreBoxes);
byId("warning-count").addEventListener("click", ({ target }) => {
  target.ariaExpanded = String(target.ariaExpanded !== "true");
});
byId("pin-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const name = byId("pin-name").value;
  const reason = standing() === "confirmed" ? await act("pin", { name }) : "Only a confirmed result can be pinned.";
  byId("pin-fault").textContent = reason;
  if (!reason) byId("pin-name").value = "";
});
byId("pin-name").addEventListener("input", () => (byId("pin-fault").textContent = ""));
