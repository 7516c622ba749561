// The notices under the title.

import { button, byId, element } from "./dom.js";
import { openMeeting } from "./files.js";
import { act, state } from "./server.js";

const LOST =
  'The page has lost its server. Start "calibrate serve" again and open its new address, which offers this meeting again.';
// The sources of the notices that this window has dismissed. The server and other windows do not know of that.
const dismissed = new WeakSet();
let fault = null;
let shown = [];

// Shows a fault of this window, such as a download that was not made. An empty text takes it away.
export function showFault(text) {
  fault = text ? { text } : null;
  showNotices();
}

// Returns a notice that this window can dismiss, or null once it has. `source` is the object that it tells of.
function dismissible(source, text = source.text, buttons = {}) {
  if (dismissed.has(source)) return null;
  const dismiss = () => {
    dismissed.add(source);
    showNotices();
  };
  return { text, source, buttons: { ...buttons, Dismiss: dismiss } };
}

// Returns the notices to show. Each has a `text`, and perhaps `isGrave`, a `source`, and `buttons` by their words.
function notices() {
  const { isLost, notice, unsaved, dropped = [], earlier, problem } = state;
  const found = [];
  if (isLost) found.push({ text: LOST, isGrave: true });
  if (unsaved) {
    found.push({ text: `The meeting cannot be saved, so take it home before you stop.\n${unsaved}`, isGrave: true });
  }
  if (notice) found.push(notice.is_unread ? { text: notice.text, isGrave: true } : dismissible(notice));
  for (const { name, text } of dropped) {
    found.push({ text, buttons: { Dismiss: () => act("dismiss", { name }) } });
  }
  if (earlier && problem) {
    const goOn = async () => showFault(await openMeeting(earlier.name));
    found.push(dismissible(earlier, `There is an earlier meeting on ${earlier.words}.`, { "Go on with it": goOn }));
  }
  if (fault) found.push(dismissible(fault));
  return found.filter(Boolean);
}

export function showNotices() {
  const wanted = notices();
  const isShown = ({ text, source }, index) => text === shown[index].text && source === shown[index].source;
  if (wanted.length === shown.length && wanted.every(isShown)) return;
  shown = wanted;
  const made = wanted.map(({ text, isGrave, buttons = {} }) => {
    const actions = Object.entries(buttons).map(([words, action]) => button(words, {}, action));
    return element("p", { className: isGrave ? "notice grave" : "notice" }, element("span", {}, text), ...actions);
  });
  byId("notices").replaceChildren(...made);
}
