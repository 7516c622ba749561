// Users' text enters the page only as text. The keys that end in "html" were escaped by the server.

export const byId = (id) => document.getElementById(id);

// A child is an element or a text.
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A screen reader announces a live region again whenever it is written to.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

let faultCount = 0;

// A place for the reason why the text in `input` was refused.
export function faultOf(input) {
  const fault = element("p", { className: "fault", id: `fault-${faultCount++}`, role: "alert" });
  input.setAttribute("aria-describedby", fault.id);
  return fault;
}

// A double click must not act twice: its second click would land on the button that has moved up.
export function button(words, properties, action) {
  return element("button", { ...properties, onclick: (event) => event.detail > 1 || action() }, words);
}

// The boxes that show something other than what is in use, each with the function that puts it back.
const differing = new Map();

export function differingBoxes() {
  for (const input of differing.keys()) if (!input.isConnected) differing.delete(input);
  return [...differing.keys()];
}

export function restoreBoxes() {
  for (const restore of [...differing.values()]) restore();
}

// A box whose text goes to `submit`, which gives the reason if it is refused. What was typed then stays, until
// it is corrected or Escape is pressed. Returns a function that shows the server's text, unless that would lose any.
export function editable(input, fault, submit) {
  let accepted = "", isTyped = false, unanswered = 0;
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
  input.addEventListener("keydown", (event) => event.key === "Escape" && show(accepted, true));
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
  input.addEventListener("blur", () => input.value === accepted && show(accepted, true));
  return show;
}
