// Opening a problem, and taking the results home.

import { button, byId, element } from "./dom.js";
import { request, state, stop } from "./server.js";

const opener = byId("opener");

// The AbortController of the request that is opening a problem, while there is one.
let openingRequest = null;

// Asks the server to open a problem. Gives "" once it is open, or the reason why it is not.
async function open(address, body) {
  openingRequest?.abort();
  const controller = new AbortController();
  openingRequest = controller;
  byId("opener-fault").textContent = "";
  byId("opener-work").hidden = false;
  let reason = "";
  try {
    await request(address, { method: "POST", body, signal: controller.signal });
  } catch (error) {
    reason = error.message;
  }
  // A later request has taken over the dialog.
  if (openingRequest !== controller) return reason;
  openingRequest = null;
  byId("opener-work").hidden = true;
  byId("opener-fault").textContent = reason;
  if (!reason) opener.close();
  return reason;
}

export const openMeeting = (name) => open("open/meeting", JSON.stringify({ name }));

let openedCount = null;

// Closes the dialog once another problem is open, even if another window has opened it.
export function followOpening() {
  if (openedCount !== state.problem.opening) opener.close();
  openedCount = state.problem.opening;
}

export function showSavedMeetings() {
  const buttons = state.saved.map(({ name, words }) => button(words, { value: name }, () => openMeeting(name)));
  byId("saved").replaceChildren(...buttons);
  byId("saved-part").hidden = !buttons.length;
}

// Fills the dialog with what can be opened, and shows it while no problem is open.
export function showOffer() {
  const { examples, file, upload_megabytes } = state.offer;
  const buttons = Object.entries(examples).map(([name, title]) => {
    const onclick = () => open("open/example", JSON.stringify({ name }));
    return element("button", { value: name, onclick }, element("strong", {}, name), " ", element("span", {}, title));
  });
  byId("examples").replaceChildren(...buttons);
  byId("upload-limit").textContent = upload_megabytes;
  byId("open-file").hidden = !file;
  byId("open-file").textContent = `Open ${file} afresh`;
  if (!state.problem) opener.show();
}

async function download(kind) {
  const read = async (response) => [response.headers.get("Content-Disposition"), await response.blob()];
  const [disposition, content] = await request(`download/${kind}`, {}, read);
  const href = URL.createObjectURL(content);
  // The header ends in filename*=UTF-8''NAME.
  const fileName = decodeURIComponent(disposition.split("''")[1]);
  element("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// `onFault` gets the reason why a download was not made, or "" when another begins.
export function offerDownloads(onFault) {
  // Downloads take turns, so that they leave a connection free for Stop. Stop also ends those that still wait.
  let queue = Promise.resolve();
  let stops = 0;
  byId("stop").addEventListener("click", () => stops++);
  for (const choice of byId("downloads").children) {
    choice.addEventListener("click", () => {
      const stopsBefore = stops;
      byId("downloads").hidePopover();
      onFault("");
      queue = queue
        .then(() => stops === stopsBefore && download(choice.dataset.kind))
        .catch((error) => onFault(`The download was not made. ${error.message}`));
    });
  }
}

byId("show-opener").addEventListener("click", () => opener.showModal());
byId("close-opener").addEventListener("click", () => opener.close());
byId("open-file").addEventListener("click", () => open("open/file"));
byId("stop-opening").addEventListener("click", () => {
  openingRequest?.abort();
  stop();
});
byId("upload").addEventListener("change", async ({ target }) => {
  const files = [...target.files];
  // The files are sent one after the other, and the server parts them by their sizes.
  const names = files.map(({ name }) => ["name", name]);
  const sizes = files.slice(0, -1).map(({ size }) => ["size", size]);
  if (files.length) await open(`open/upload?${new URLSearchParams([...names, ...sizes])}`, new Blob(files));
  target.value = "";
});
