// The notices under the title.

import { button, byId, element } from "./dom.js";
import { openMeeting } from "./files.js";
import { act, state } from "./server.js";

const LOST = 'The page has lost its server. Start "calibrate serve" again and open its new address, which offers this meeting again.';
// Those that only this window has dismissed.
const dismissed = new WeakSet();
let fault = null;
let shown = [];

// A fault of this window, such as a download that was not made. An empty text takes it away.
export function showFault(text) {
  fault = text ? { text } : null;
  showNotices();
}

function notices() {
  const { isLost, notice, unsaved, dropped = [], earlier, problem } = state;
  const dismissible = (source, text = source.text, buttons = {}) =>
    !dismissed.has(source) && { text, source, buttons: { ...buttons, Dismiss: () => dismissed.add(source) && showNotices() } };
  const goOn = { "Go on with it": async () => showFault(await openMeeting(earlier.name)) };
  return [
    isLost && { text: LOST, isGrave: true },
    unsaved && { text: `The meeting cannot be saved, so take it home before you stop.\n${unsaved}`, isGrave: true },
    notice && (notice.is_unread ? { text: notice.text, isGrave: true } : dismissible(notice)),
    ...dropped.map(({ name, text }) => ({ text, buttons: { Dismiss: () => act("dismiss", { name }) } })),
    earlier && problem && dismissible(earlier, `There is an earlier meeting on ${earlier.words}.`, goOn),
    fault && dismissible(fault),
  ].filter(Boolean);
}

export function showNotices() {
  const wanted = notices();
  const isShown = ({ text, source }, place) => text === shown[place].text && source === shown[place].source;
  if (wanted.length === shown.length && wanted.every(isShown)) return;
  shown = wanted;
  const made = wanted.map(({ text, isGrave, buttons = {} }) => {
    const actions = Object.entries(buttons).map(([words, action]) => button(words, {}, action));
    return element("p", { className: isGrave ? "notice grave" : "notice" }, element("span", {}, text), ...actions);
  });
  byId("notices").replaceChildren(...made);
}
