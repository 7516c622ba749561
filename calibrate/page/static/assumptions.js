// The fields of the problem that can be changed, and the list of the changes.

import { button, byId, editable, element, faultOf } from "./dom.js";
import { act, state } from "./server.js";

// By the name of its field: a box, and the function that shows a text in it.
const controls = new Map();

const isLibraryChoice = (name) => name.startsWith("variables.") && name.endsWith(".use");

// Returns a field's box: a list of the library's entries, a list of its choices, or a box for text.
function inputOf({ name, choices, text }) {
  const option = (value, words = value) => element("option", { value }, words);
  if (isLibraryChoice(name)) {
    // The problem's present entry comes first, even if it is none of the built-in ones.
    const entries = Object.entries({ [text]: text ? "as in the file" : "", ...state.library });
    const options = entries.map(([key, about]) => option(key, key ? `${key} (${about})` : "none"));
    return element("select", { className: "library" }, ...options);
  }
  if (choices.length) return element("select", {}, ...choices.map((choice) => option(choice)));
  const size = Math.min(Math.max(text.length, 3), 24);
  return element("input", { size, autocomplete: "off", spellcheck: false });
}

// Makes a field's box and the place for its fault, and connects them to the server.
function controlOf(field) {
  const { name, label, optional } = field;
  const input = inputOf(field);
  input.ariaLabel = label;
  if (optional && !name.startsWith("population.")) input.placeholder = "none";
  const fault = faultOf(input);
  const show = editable(input, fault, (text) => act("change", { name, text }));
  controls.set(name, { input, show });
  return { input, fault };
}

// Returns a field's box with its caption, and the place for its fault.
function captionedControlOf(field) {
  const { input, fault } = controlOf(field);
  return { label: element("label", {}, element("span", {}, field.caption), input), fault };
}

// A field on a line of its own.
function lineOf(field) {
  const { label, fault } = captionedControlOf(field);
  return element("div", {}, label, fault);
}

// A variable with its statistics, or a factor with its bounds. `showGroups` fills in its note and its source.
function rowOf({ title_html, rows: [fields] }) {
  const parts = fields.map(captionedControlOf);
  const note = element("span", { className: "hint note" });
  const title = element("div", {}, element("h3", { innerHTML: title_html }), note);
  const boxes = element("div", { className: "statistics" }, ...parts.map(({ label }) => label));
  const source = element("p", { className: "hint source" });
  const body = element("div", {}, boxes, source, ...parts.map(({ fault }) => fault));
  return element("div", { className: "variable" }, title, body);
}

function formulasOf({ title_html, note, rows }) {
  const title = element("h3", { innerHTML: title_html });
  const heading = element("div", { className: "heads" }, title, element("span", {}, note));
  return element("section", {}, heading, ...rows.map(([field]) => lineOf(field)));
}

// A table of the population. Under each row of boxes is a row for their faults.
function tableOf({ title_html, rows }) {
  const headers = (rows[0] ?? []).map(({ caption }) => element("th", { scope: "col" }, caption));
  const lines = rows.flatMap((fields) => {
    const cells = fields.map(controlOf);
    const boxes = cells.map(({ input }) => element("td", {}, input));
    const faults = element("td", { colSpan: fields.length }, ...cells.map(({ fault }) => fault));
    return [element("tr", {}, ...boxes), element("tr", {}, faults)];
  });
  const head = element("thead", {}, element("tr", {}, ...headers));
  const table = element("table", {}, head, element("tbody", {}, ...lines));
  return element(
    "section",
    {},
    element("h3", { innerHTML: title_html }),
    element("p", { className: "hint note" }),
    element("div", { className: "cells" }, table),
    element("p", { className: "hint source" }),
  );
}

// By the element of a group: the signature for which it was made.
const signatures = new WeakMap();

// Returns a text that is the same for two groups if they need the same boxes, whatever stands in those.
function signatureOf(group) {
  const fields = group.rows.flat().map(({ name, choices, text }) => {
    const addedEntry = name.endsWith(".use") && !state.library[text] && text;
    return [name, choices, addedEntry];
  });
  return JSON.stringify([state.problem.opening, group.title_html, fields]);
}

// Gives `root` these children, and moves none that is in its place. A box that is replaced hands on its focus.
function setChildren(root, children) {
  const focusedLabel = document.activeElement.ariaLabel;
  const hadFocus = root.contains(document.activeElement);
  for (const child of [...root.children]) {
    if (!children.includes(child)) child.remove();
  }
  children.forEach((child, index) => {
    if (root.children[index] !== child) root.insertBefore(child, root.children[index] ?? null);
  });
  if (hadFocus && !root.contains(document.activeElement)) {
    const boxes = [...root.querySelectorAll("input, select")];
    boxes.find((box) => box.ariaLabel === focusedLabel)?.focus();
  }
}

// Shows an element for each group. `make` is called only if its boxes are new, so that the focus and any typing stay.
function showGroups(id, groups, make, withoutSource = "") {
  const root = byId(id);
  const existing = new Map([...root.children].map((child) => [signatures.get(child), child]));
  const children = groups.map((group) => {
    const signature = signatureOf(group);
    const child = existing.get(signature) ?? make(group);
    signatures.set(child, signature);
    const sourceText = group.source ? `Source: ${group.source}` : withoutSource;
    for (const note of child.querySelectorAll(".note")) note.textContent = group.note;
    for (const source of child.querySelectorAll(".source")) source.textContent = sourceText;
    return child;
  });
  setChildren(root, children);
}

export function showForm() {
  const { aims, variables, tables, bounds, formulas } = state.form;
  const aimGroups = aims.map((aim) => ({ rows: [[aim]] }));
  showGroups("aims", aimGroups, ({ rows: [[aim]] }) => lineOf(aim));
  showGroups("variables", variables, rowOf, "Source: not stated");
  showGroups("tables", tables, tableOf);
  showGroups("bounds", bounds, rowOf);
  showGroups("formulas", formulas, formulasOf);
  byId("no-tables").hidden = tables.length > 0;
  for (const group of [...aimGroups, ...variables, ...tables, ...bounds, ...formulas]) {
    for (const { name, label, text, changed } of group.rows.flat()) {
      const { input, show } = controls.get(name);
      input.ariaLabel = label;
      input.classList.toggle("changed", changed);
      show(text);
    }
  }
}

function changeItemOf({ name, words }) {
  const takeBack = async () => {
    byId("changes-fault").textContent = await act("revert", { name });
    // This button is gone, and the keyboard should not have to start from the top.
    if (document.activeElement === document.body) (byId("changes").querySelector("button") ?? byId("undo")).focus();
  };
  const takeBackButton = button("Take back", { ariaLabel: `Take back ${words}` }, takeBack);
  return element("li", {}, element("span", {}, words), takeBackButton);
}

// The changes that the list shows, as JSON.
let listedChanges = "";

export function showChanges() {
  const { changes, earlier_changes, can_undo } = state.controls;
  byId("undo").disabled = !can_undo;
  const wanted = JSON.stringify([changes, earlier_changes]);
  if (wanted === listedChanges) return;
  listedChanges = wanted;
  const hint = (words) => element("li", { className: "hint" }, words);
  const earlier = earlier_changes.map((words) => hint(`In an earlier meeting: ${words}`));
  const items = [...changes.map(changeItemOf), ...earlier];
  if (!items.length) items.push(hint("None."));
  byId("changes").replaceChildren(...items);
  byId("changes-fault").textContent = "";
}

byId("undo").addEventListener("click", () => act("undo"));
