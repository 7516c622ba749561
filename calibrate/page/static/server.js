// The page's copy of the server's state, and its requests. Addresses are relative, so each carries the token.

import { differingBoxes } from "./dom.js";

// It gets the server's parts by their names. `page/views.py` makes `form`, `controls`, `answer` and `pins`; `work` is
// the worker's; and the loader and the meeting post the rest. `problem.opening` counts the problems that were opened.
export const state = {
  // Actions that the server has not yet taken, and whether it can be reached.
  unanswered: 0,
  isLost: false,
};

// The function that shows the state. It takes the names of the parts that have changed.
let listener = () => {};
// The end of the queue of actions.
let lastAction = Promise.resolve();
// These functions are called once, at the next news from the server.
const waitingForNews = [];

const BROKEN = "The connection to the server was broken.";

// Gives what `read` makes of the response, or throws an Error with the server's reason.
export async function request(address, options = {}, read = (response) => response.json()) {
  const broken = () => {
    throw new Error(options.signal?.aborted ? "It was stopped." : BROKEN);
  };
  const response = await fetch(address, options).catch(broken);
  if (response.ok) return read(response).catch(broken);
  const reason = await response.json().catch(() => ({ error: `The server has failed (${response.status}).` }));
  throw new Error(reason.error);
}

// Stops the server's work at once, without waiting in the queue of actions.
export function stop() {
  return request("do/stop", { method: "POST", body: "{}" }).catch(() => {});
}

// Sends one of the `ACTIONS` of `page/meeting.py`, after all the earlier ones.
// Gives "" once the page shows the action, or the reason why it was refused.
export function act(action, texts = {}) {
  state.unanswered++;
  listener([]);
  const send = async () => {
    try {
      const { question } = await request(`do/${action}`, { method: "POST", body: JSON.stringify(texts) });
      const opening = state.problem.opening;
      while (state.controls.question < question && state.problem.opening === opening && !state.isLost) {
        await new Promise((resolve) => waitingForNews.push(resolve));
      }
      return "";
    } catch (error) {
      return error.message;
    } finally {
      state.unanswered--;
      listener([]);
    }
  };
  lastAction = lastAction.then(send);
  return lastAction;
}

// Returns how far the answer can be trusted:
//   "none"       there is no answer yet
//   "differs"    a box holds a text that is not in use
//   "stale"      it is for earlier inputs
//   "estimate"   it is from the approximation of β
//   "confirmed"  it is from the problem's own method
export function standing() {
  const { answer, controls, notice, unanswered } = state;
  if (!answer) return "none";
  if (differingBoxes().length) return "differs";
  if (unanswered || answer.question !== controls.question || notice?.is_unread) return "stale";
  return answer.is_estimate ? "estimate" : "confirmed";
}

const visibilityChange = () =>
  new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));

// Calls `onNews` with the names of the parts that have changed, for as long as the page is open.
export async function listen(onNews) {
  listener = onNews;
  document.addEventListener("boxes", () => onNews([]));
  let version = 0;
  while (true) {
    // A browser has only six connections to a server, so a window that nobody sees must not keep one.
    while (document.hidden && version) await visibilityChange();
    const news = await request(`news/${version}`).catch(() => null);
    state.isLost = !news;
    if (news) {
      version = news.version;
      Object.assign(state, news.parts);
    }
    onNews(Object.keys(news?.parts ?? {}));
    waitingForNews.splice(0).forEach((resolve) => resolve());
    if (!news) await new Promise((resolve) => setTimeout(resolve, 2000));
  }
}
