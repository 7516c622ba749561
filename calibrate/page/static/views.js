// The tabs under the result. The address keeps the open one, its design and its section, so a reload does too.

import { showSection } from "./charts.js";
import { button, byId, element } from "./dom.js";
import { act, request, state } from "./server.js";

const tabs = [...document.querySelectorAll("[role=tab]")];
const place = new URLSearchParams(location.hash.slice(1));
const openView = () => (byId(`tab-${place.get("view")}`) ? place.get("view") : "charts");

function goTo(changes) {
  for (const [key, value] of Object.entries(changes)) place.set(key, value);
  history.replaceState(null, "", `#${place}`);
  showViews([]);
}

// A view that the server makes only when it is asked, and only of a confirmed answer.
async function fetched(root, address, onData, onFault) {
  const { answer, controls, problem } = state;
  const wanted = `${problem.opening} ${controls.question} ${address}`;
  root.classList.toggle("outdated", root.shown !== wanted || Boolean(state.notice?.is_unread));
  if (!answer || answer.is_estimate || answer.question !== controls.question || root.asked === wanted) return;
  root.asked = wanted;
  // A request that is no longer wanted would keep one of the browser's few connections.
  root.request?.abort();
  root.request = new AbortController();
  try {
    const data = await request(address, { signal: root.request.signal });
    if (root.asked !== wanted || data.question !== answer.question) return;
    root.shown = wanted;
    onData(data);
    showSection(root, data.html);
    showViews([]);
  } catch (error) {
    if (root.asked === wanted && state.controls.question === answer.question) onFault(error.message);
  }
}

// The list names the design that is shown, even if it is not among the weakest.
function listDesigns(number, words) {
  const weakest = state.answer.weakest.map((each) => element("option", { value: each.row + 1 }, each.words));
  const isListed = !place.get("set") && weakest.some((option) => option.value === String(number));
  const shown = isListed ? [] : [element("option", { value: number }, words)];
  byId("weakest").replaceChildren(...shown, element("optgroup", { label: "The weakest designs" }, ...weakest));
  byId("weakest").value = number;
}

function showDesign() {
  const number = place.get("design") || (state.answer?.weakest[0]?.row ?? 0) + 1;
  const onData = ({ set, words }) => {
    byId("design-fault").textContent = "";
    byId("design-number").value = number;
    byId("design-current").checked = set === "current";
    byId("design-current").disabled = state.answer.set === "current";
    listDesigns(number, words);
  };
  const address = `design?${new URLSearchParams({ number, set: place.get("set") ?? "" })}`;
  fetched(byId("design"), address, onData, (reason) => (byId("design-fault").textContent = reason));
}

function showReport() {
  const onData = ({ names, name: open }) => {
    const nav = byId("section-names");
    if (String(names) !== nav.dataset.names) {
      nav.dataset.names = names;
      nav.replaceChildren(...names.map((name) => element("button", { onclick: () => goTo({ section: name }) }, name)));
    }
    for (const button of nav.children) button.ariaPressed = String(button.textContent === open);
  };
  const address = `section?${new URLSearchParams({ name: place.get("section") ?? "" })}`;
  fetched(byId("section"), address, onData, (reason) => (byId("section").textContent = reason));
}

function pinButton(words, action, name) {
  return button(words, { ariaLabel: `${words} ${name}` }, async () => (byId("pins-fault").textContent = await act(action, { name })));
}

function listPins() {
  const { pins, removed } = state.pins;
  const item = (name) => element("li", {}, element("strong", {}, name), pinButton("Bring back", "bring_back", name));
  byId("no-pins").hidden = pins.length > 0;
  byId("removed").replaceChildren(...removed.map(item));
  byId("removed-part").hidden = !removed.length;
  byId("tab-pins").textContent = pins.length ? `Pins (${pins.length})` : "Pins";
}

// Each pin's buttons stand under its name.
function showComparison() {
  showSection(byId("compared"), state.pins.html);
  const head = byId("compared").querySelector("thead");
  if (head?.rows.length !== 1) return;
  const cell = ({ name }) => element("td", {}, pinButton("Return to", "restore", name), pinButton("Remove", "unpin", name));
  head.append(element("tr", { id: "pins" }, element("td"), ...state.pins.pins.map(cell)));
}

let opening = null;

export function showViews(changed) {
  if (opening !== null && opening !== state.problem.opening) {
    place.delete("design");
    place.delete("set");
    for (const id of ["design", "section"]) showSection(byId(id), "");
  }
  opening = state.problem.opening;
  if (changed.includes("pins")) listPins();
  const view = openView();
  for (const tab of tabs) {
    const isOpen = tab.id === `tab-${view}`;
    tab.ariaSelected = String(isOpen);
    tab.tabIndex = isOpen ? 0 : -1;
    byId(tab.getAttribute("aria-controls")).hidden = !isOpen;
  }
  if (view === "charts") showSection(byId("charts"), state.answer?.charts_html ?? "");
  if (view === "pins") showComparison();
  if (view === "design") showDesign();
  if (view === "report") showReport();
}

tabs.forEach((tab, index) => {
  tab.addEventListener("click", () => goTo({ view: tab.id.replace("tab-", "") }));
  tab.addEventListener("keydown", ({ key }) => {
    const next = { ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length, Home: 0, End: -1 }[key];
    if (next === undefined) return;
    tabs.at(next).focus();
    tabs.at(next).click();
  });
});
document.addEventListener("design", ({ detail: { number, set } }) => {
  goTo({ view: "design", design: number, set: set === "current" && state.answer.set !== "current" ? set : "" });
});
byId("design-current").addEventListener("change", ({ target }) => goTo({ set: target.checked ? "current" : "" }));
byId("weakest").addEventListener("change", () => goTo({ design: byId("weakest").value, set: "" }));
byId("design-form").addEventListener("submit", (event) => {
  event.preventDefault();
  byId("design").asked = null;
  goTo({ design: byId("design-number").value });
});
