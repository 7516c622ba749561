// The fields of the problem that can be changed, and the list of the changes.

import { button, byId, editable, element, faultOf } from "./dom.js";
import { act, state } from "./server.js";

// By the name of its field: a box, and the function that shows a text in it.
const controls = new Map();

function inputOf({ name, choices, text }) {
  const option = (value, words = value) => element("option", { value }, words);
  if (name.startsWith("variables.") && name.endsWith(".use")) {
    const entries = Object.entries({ [text]: text ? "as in the file" : "", ...state.library });
    return element("select", { className: "library" }, ...entries.map(([key, about]) => option(key, key ? `${key} (${about})` : "none")));
  }
  if (choices.length) return element("select", {}, ...choices.map((choice) => option(choice)));
  return element("input", { size: Math.min(Math.max(text.length, 3), 24), autocomplete: "off", spellcheck: false });
}

// Gives the field's box, and the place for its fault.
function controlOf(field) {
  const { name, label, optional } = field, input = inputOf(field);
  input.ariaLabel = label;
  if (optional && !name.startsWith("population.")) input.placeholder = "none";
  const fault = faultOf(input);
  controls.set(name, { input, show: editable(input, fault, (typed) => act("change", { name, text: typed })) });
  return [input, fault];
}

function labelled(field, faults) {
  const [input, fault] = controlOf(field);
  faults.push(fault);
  return element("label", {}, element("span", {}, field.caption), input);
}

function aimOf(field) {
  const faults = [];
  return element("div", {}, labelled(field, faults), ...faults);
}

// A variable with its statistics, or a factor with its bounds. `showForm` fills in its note and its source.
function rowOf({ title_html, rows: [fields] }) {
  const faults = [];
  const title = element("div", {}, element("h3", { innerHTML: title_html }), element("span", { className: "hint note" }));
  const boxes = element("div", { className: "statistics" }, ...fields.map((field) => labelled(field, faults)));
  return element("div", { className: "variable" }, title, element("div", {}, boxes, element("p", { className: "hint source" }), ...faults));
}

function formulasOf({ title_html, note, rows }) {
  const heading = element("div", { className: "heads" }, element("h3", { innerHTML: title_html }), element("span", {}, note));
  return element("section", {}, heading, ...rows.map(([field]) => aimOf(field)));
}

function tableOf({ title_html, rows }) {
  const headers = (rows[0] ?? []).map(({ caption }) => element("th", { scope: "col" }, caption));
  const lines = rows.flatMap((fields) => {
    const cells = fields.map(controlOf);
    const faults = element("td", { colSpan: fields.length }, ...cells.map(([, fault]) => fault));
    return [element("tr", {}, ...cells.map(([input]) => element("td", {}, input))), element("tr", {}, faults)];
  });
  const table = element("table", {}, element("thead", {}, element("tr", {}, ...headers)), element("tbody", {}, ...lines));
  const heading = [element("h3", { innerHTML: title_html }), element("p", { className: "hint note" })];
  return element("section", {}, ...heading, element("div", { className: "cells" }, table), element("p", { className: "hint source" }));
}

// An element is made again only if its boxes are other ones, so that the focus and any typing stay.
function showGroups(id, groups, make, unstatedSource = "") {
  const root = byId(id), before = new Map([...root.children].map((child) => [child.layout, child]));
  const children = groups.map((group) => {
    const fields = group.rows.flat().map(({ name, choices, text }) => [name, choices, name.endsWith(".use") && !state.library[text] && text]);
    const layout = JSON.stringify([state.problem.opening, group.title_html, fields]);
    const child = before.get(layout) ?? Object.assign(make(group), { layout });
    for (const note of child.querySelectorAll(".note")) note.textContent = group.note;
    for (const source of child.querySelectorAll(".source")) source.textContent = group.source ? `Source: ${group.source}` : unstatedSource;
    return child;
  });
  const focused = document.activeElement.ariaLabel, hadFocus = root.contains(document.activeElement);
  for (const child of [...root.children]) if (!children.includes(child)) child.remove();
  children.forEach((child, place) => root.children[place] === child || root.insertBefore(child, root.children[place] ?? null));
  if (hadFocus && !root.contains(document.activeElement)) [...root.querySelectorAll("input, select")].find((box) => box.ariaLabel === focused)?.focus();
}

export function showForm() {
  const { aims, variables, tables, bounds, formulas } = state.form;
  const aimGroups = aims.map((aim) => ({ rows: [[aim]] }));
  showGroups("aims", aimGroups, ({ rows: [[aim]] }) => aimOf(aim));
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

let listed = "";

export function showChanges() {
  const { changes, earlier_changes, can_undo } = state.controls;
  byId("undo").disabled = !can_undo;
  if (listed === JSON.stringify([changes, earlier_changes])) return;
  listed = JSON.stringify([changes, earlier_changes]);
  const items = changes.map(({ name, words }) => {
    const takeBack = async () => {
      byId("changes-fault").textContent = await act("revert", { name });
      // This button is gone, and the keyboard should not have to start from the top.
      if (document.activeElement === document.body) (byId("changes").querySelector("button") ?? byId("undo")).focus();
    };
    return element("li", {}, element("span", {}, words), button("Take back", { ariaLabel: `Take back ${words}` }, takeBack));
  });
  const earlier = earlier_changes.map((words) => element("li", { className: "hint" }, `In an earlier meeting: ${words}`));
  byId("changes").replaceChildren(...(items.length || earlier.length ? [...items, ...earlier] : [element("li", { className: "hint" }, "None.")]));
  byId("changes-fault").textContent = "";
}

byId("undo").addEventListener("click", () => act("undo"));
