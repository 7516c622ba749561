// The tabs under the result. The address keeps the open one, its design and its section, so a reload does too.

import { showSection } from "./charts.js";
import { button, byId, element } from "./dom.js";
import { act, request, state } from "./server.js";

const tabs = [...document.querySelectorAll("[role=tab]")];
// What the address says: `view`, `design`, `set` and `section`.
const position = new URLSearchParams(location.hash.slice(1));
const openView = () => (byId(`tab-${position.get("view")}`) ? position.get("view") : "charts");

// Changes some keys of the address, and shows what it then says.
function goTo(changes) {
  for (const [key, value] of Object.entries(changes)) position.set(key, value);
  history.replaceState(null, "", `#${position}`);
  showViews([]);
}

// By the element of a view: what it last `asked` for, what it has `shown`, and its request's `controller`.
const requests = new Map([byId("design"), byId("section")].map((root) => [root, {}]));

// Fills `root` with a view that the server makes only when it is asked, and only of a confirmed answer.
// It asks once for each question and address. `onData` gets the response, and `onFault` the reason for a refusal.
async function showOnRequest(root, address, onData, onFault) {
  const { answer, controls, problem } = state;
  const last = requests.get(root);
  const wanted = `${problem.opening} ${controls.question} ${address}`;
  root.classList.toggle("outdated", last.shown !== wanted || Boolean(state.notice?.is_unread));
  const isConfirmed = answer && !answer.is_estimate && answer.question === controls.question;
  if (!isConfirmed || last.asked === wanted) return;
  last.asked = wanted;
  // A request that is no longer wanted would keep one of the browser's few connections.
  last.controller?.abort();
  last.controller = new AbortController();
  try {
    const data = await request(address, { signal: last.controller.signal });
    if (last.asked !== wanted || data.question !== answer.question) return;
    last.shown = wanted;
    onData(data);
    showSection(root, data.html);
    showViews([]);
  } catch (error) {
    if (last.asked === wanted && state.controls.question === answer.question) onFault(error.message);
  }
}

// Lists the weakest designs, and before them the design that is shown if it is not among them.
function listDesigns(number, words) {
  const weakest = state.answer.weakest.map((design) => element("option", { value: design.row + 1 }, design.words));
  const isListed = !position.get("set") && weakest.some((option) => option.value === String(number));
  const shown = isListed ? [] : [element("option", { value: number }, words)];
  byId("weakest").replaceChildren(...shown, element("optgroup", { label: "The weakest designs" }, ...weakest));
  byId("weakest").value = number;
}

function showDesign() {
  const number = position.get("design") || (state.answer?.weakest[0]?.row ?? 0) + 1;
  const onData = ({ set, words }) => {
    byId("design-fault").textContent = "";
    byId("design-number").value = number;
    byId("design-current").checked = set === "current";
    byId("design-current").disabled = state.answer.set === "current";
    listDesigns(number, words);
  };
  const address = `design?${new URLSearchParams({ number, set: position.get("set") ?? "" })}`;
  showOnRequest(byId("design"), address, onData, (reason) => (byId("design-fault").textContent = reason));
}

function showReport() {
  const onData = ({ names, name: open }) => {
    const nav = byId("section-names");
    if (String(names) !== nav.dataset.names) {
      nav.dataset.names = names;
      nav.replaceChildren(...names.map((name) => element("button", { onclick: () => goTo({ section: name }) }, name)));
    }
    for (const choice of nav.children) choice.ariaPressed = String(choice.textContent === open);
  };
  const address = `section?${new URLSearchParams({ name: position.get("section") ?? "" })}`;
  showOnRequest(byId("section"), address, onData, (reason) => (byId("section").textContent = reason));
}

function pinButton(words, action, name) {
  return button(words, { ariaLabel: `${words} ${name}` }, async () => {
    byId("pins-fault").textContent = await act(action, { name });
  });
}

function listPins() {
  const { pins, removed } = state.pins;
  const item = (name) => element("li", {}, element("strong", {}, name), pinButton("Bring back", "bring_back", name));
  byId("no-pins").hidden = pins.length > 0;
  byId("removed").replaceChildren(...removed.map(item));
  byId("removed-part").hidden = !removed.length;
  byId("tab-pins").textContent = pins.length ? `Pins (${pins.length})` : "Pins";
}

// Shows the pins side by side, and adds each pin's buttons under its name unless they are there already.
function showComparison() {
  showSection(byId("compared"), state.pins.html);
  const head = byId("compared").querySelector("thead");
  if (head?.rows.length !== 1) return;
  const cell = ({ name }) =>
    element("td", {}, pinButton("Return to", "restore", name), pinButton("Remove", "unpin", name));
  head.append(element("tr", { id: "pins" }, element("td"), ...state.pins.pins.map(cell)));
}

// The count of the problem whose views are shown.
let opening = null;

// Shows the open tab. `changed` has the names of the state's parts that are new.
export function showViews(changed) {
  if (opening !== null && opening !== state.problem.opening) {
    position.delete("design");
    position.delete("set");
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
  // The same number is asked for again, as its request may have failed.
  requests.get(byId("design")).asked = null;
  goTo({ design: byId("design-number").value });
});
