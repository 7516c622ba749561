// A row for each factor: its slider, its box, and whether it is held.

import { byId, editable, element, faultOf } from "./dom.js";
import { act, state } from "./server.js";

// By the name of each factor: its element, and the function that shows its state.
let rows = new Map();
// The names and the sliders for which the rows were made, as JSON.
let rowsMadeFor = "";

// Spells a value with at least two decimals.
function spelt(value) {
  return Number(value.toFixed(2)) === value ? value.toFixed(2) : String(value);
}

function rowOf({ name, symbol_html, current, low, high, notch }) {
  const slider = element("input", { type: "range", min: low, max: high, step: notch, ariaLabel: `${name}, slider` });
  const box = element("input", { className: "value", ariaLabel: name, inputMode: "decimal", autocomplete: "off" });
  const hold = element("input", { type: "checkbox", ariaLabel: `Hold ${name}` });
  const fault = faultOf(box);
  const holdFault = faultOf(hold);
  // The request for the text that was last typed, and how many clicks on the checkbox are on their way.
  let lastMove = null;
  let unansweredHolds = 0;
  const showInBox = editable(box, fault, (text) => {
    lastMove = act("move", { name, text });
    return lastMove;
  });

  // A slider is quicker than the server, so only its newest place is sent.
  let isSending = false;
  slider.addEventListener("input", async () => {
    showInBox(spelt(slider.valueAsNumber), true);
    if (isSending) return;
    isSending = true;
    let sent = null;
    while (sent !== slider.value) {
      sent = slider.value;
      fault.textContent = await act("move", { name, text: sent });
    }
    isSending = false;
    showFactors();
  });
  hold.addEventListener("change", async () => {
    const action = hold.checked ? "hold" : "free";
    // What was typed is sent first. If that is refused, the value in use is not the one on view.
    unansweredHolds++;
    await lastMove;
    if (action === "free" || box.ariaInvalid !== "true") holdFault.textContent = await act(action, { name });
    unansweredHolds--;
    showFactors();
  });

  const mark = element("span", { className: "current-mark", title: `The current code has ${current}` });
  mark.style.setProperty("--share", (current - low) / (high - low));
  const symbol = element("span", { className: "symbol", innerHTML: symbol_html, title: name });
  const track = element("span", { className: "track" }, mark, slider);
  const boxFrame = element("span", { className: "box" }, box);
  const row = element("div", { className: "factor" }, symbol, track, boxFrame, hold, fault, holdFault);
  const show = (value, isHeld, isCalibrated) => {
    if (!unansweredHolds) hold.checked = isHeld;
    row.classList.toggle("calibrated", isCalibrated);
    if (isSending) return;
    slider.value = value;
    showInBox(spelt(value));
  };
  return { row, show };
}

export function showFactors() {
  const { controls, answer, problem } = state;
  const sliders = controls.factors.map(({ name, current, low, high, notch }) => [name, current, low, high, notch]);
  const wanted = JSON.stringify([problem.opening, sliders]);
  if (wanted !== rowsMadeFor) {
    rowsMadeFor = wanted;
    rows = new Map(controls.factors.map((factor) => [factor.name, rowOf(factor)]));
    byId("factors").replaceChildren(...[...rows.values()].map(({ row }) => row));
    byId("factor-panel").hidden = !rows.size;
  }
  for (const { name, value, held } of controls.factors) {
    const isCalibrated = controls.shown !== "trial" && !held;
    const shownValue = isCalibrated ? (answer?.factors[name] ?? value) : value;
    rows.get(name).show(shownValue, held, isCalibrated);
  }
  byId("calibrate").ariaPressed = String(controls.shown === "calibrated");
  byId("round").ariaPressed = String(controls.shown === "rounded");
  byId("round").disabled = !controls.can_round;
  byId("round").title = controls.can_round ? "The best factors on the grid of steps" : "No free factor has a step";
}

for (const action of ["calibrate", "round", "reset"]) {
  byId(action).addEventListener("click", async () => {
    byId("factors-fault").textContent = await act(action);
  });
}
