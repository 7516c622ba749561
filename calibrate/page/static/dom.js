// Making elements, and boxes whose text goes to the server.
//
// Users' text enters the page only as text. The keys that end in "html" were escaped by the server.

export const byId = (id) => document.getElementById(id);

// Makes an element with these properties. A child is an element or a text.
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Writes a text only if it is new, since a screen reader announces a live region whenever it is written to.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

let faultCount = 0;

// Makes a place for the reason why the text in `input` was refused.
export function faultOf(input) {
  const fault = element("p", { className: "fault", id: `fault-${faultCount++}`, role: "alert" });
  input.setAttribute("aria-describedby", fault.id);
  return fault;
}

// Makes a button that ignores the second click of a double click, which would land on the button that has moved up.
export function button(words, properties, action) {
  const onclick = (event) => {
    if (event.detail <= 1) action();
  };
  return element("button", { ...properties, onclick }, words);
}

// The boxes that show something other than what is in use, each with the function that puts it back.
const differing = new Map();

export function differingBoxes() {
  for (const input of differing.keys()) {
    if (!input.isConnected) differing.delete(input);
  }
  return [...differing.keys()];
}

export function restoreBoxes() {
  for (const restore of [...differing.values()]) restore();
}

// Sends the text of the box `input` to `submit`, which gives the reason if it is refused, and otherwise "".
// A refused text stays in the box, with its reason in `fault`, until it is corrected or Escape is pressed.
//
// Returns `show(text, overTyping)`, which puts the server's text into the box. Typing stays, unless `overTyping`.
export function editable(input, fault, submit) {
  // The text that the server has in use.
  let accepted = "";
  // Whether the box holds typing that the server has not accepted, and how many texts are on their way there.
  let isTyped = false;
  let unanswered = 0;
  const explain = (reason) => {
    fault.textContent = reason && `${reason}\nThis is not in use. Correct it, or press Escape.`;
    input.ariaInvalid = String(Boolean(reason));
  };
  const noteDifference = () => {
    const differs = isTyped && !unanswered && input.value !== accepted;
    if (differs === differing.has(input)) return;
    if (differs) differing.set(input, () => show(accepted, true));
    else differing.delete(input);
    // The page may be in the middle of showing its state.
    queueMicrotask(() => document.dispatchEvent(new Event("boxes")));
  };
  const show = (text, overTyping = false) => {
    accepted = text;
    if (overTyping) {
      isTyped = false;
      explain("");
    }
    if (!isTyped && !unanswered && input.value !== text) input.value = text;
    noteDifference();
  };
  input.addEventListener("input", () => {
    isTyped = true;
    noteDifference();
  });
  input.addEventListener("keydown", (event) => {
    if (event.key === "Escape") show(accepted, true);
  });
  input.addEventListener("change", async () => {
    const text = input.value;
    unanswered++;
    noteDifference();
    const reason = await submit(text);
    unanswered--;
    if (input.value === text) {
      isTyped = Boolean(reason);
      explain(reason);
    }
    show(accepted);
  });
  // A text that was typed and then put back as it was gives no change.
  input.addEventListener("blur", () => {
    if (input.value === accepted) show(accepted, true);
  });
  return show;
}
