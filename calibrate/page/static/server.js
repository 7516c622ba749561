// The page's copy of the server's state, and its requests. Addresses are relative, so each carries the token.

import { differingBoxes } from "./dom.js";

export const state = {
  // Actions that the server has not yet taken, and whether it can be reached.
  unanswered: 0,
  isLost: false,
};

let listener = () => {};
let lastAction = Promise.resolve();
let waitingForNews = [];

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

// It does not wait for the actions before it.
export function stop() {
  return request("do/stop", { method: "POST", body: "{}" }).catch(() => {});
}

// Actions reach the server in their order. Gives "" once the page shows the action, or the reason why it was refused.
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
  return (lastAction = lastAction.then(send));
}

// How far the answer can be trusted: "none", "differs", "stale", "estimate" or "confirmed".
export function standing() {
  const { answer, controls, notice, unanswered } = state;
  if (!answer) return "none";
  if (differingBoxes().length) return "differs";
  if (unanswered || answer.question !== controls.question || notice?.is_unread) return "stale";
  return answer.is_estimate ? "estimate" : "confirmed";
}

// Calls `onNews` with the names of the parts that have changed, for as long as the page is open.
export async function listen(onNews) {
  listener = onNews;
  document.addEventListener("boxes", () => onNews([]));
  for (let version = 0; ; ) {
    // A browser has only six connections to a server, so a window that nobody sees must not keep one.
    while (document.hidden && version) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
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
