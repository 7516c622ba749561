// Opening a problem, and taking the results home.

import { button, byId, element } from "./dom.js";
import { request, state, stop } from "./server.js";

const opener = byId("opener");

// While a problem is being opened, this ends its request.
let opening = null;

// Gives "" once it is open, or the reason why it is not.
async function open(address, body) {
  opening?.abort();
  const controller = (opening = new AbortController());
  byId("opener-fault").textContent = "";
  byId("opener-work").hidden = false;
  const reason = await request(address, { method: "POST", body, signal: controller.signal }).then(() => "", (error) => error.message);
  if (opening !== controller) return reason;
  opening = null;
  byId("opener-work").hidden = true;
  byId("opener-fault").textContent = reason;
  if (!reason) opener.close();
  return reason;
}

export const openMeeting = (name) => open("open/meeting", JSON.stringify({ name }));

let openedCount = null;

// Another window may have opened a problem.
export function followOpening() {
  if (openedCount !== state.problem.opening) opener.close();
  openedCount = state.problem.opening;
}

export function showSavedMeetings() {
  const buttons = state.saved.map(({ name, words }) => button(words, { value: name }, () => openMeeting(name)));
  byId("saved").replaceChildren(...buttons);
  byId("saved-part").hidden = !buttons.length;
}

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
  element("a", { href, download: decodeURIComponent(disposition.split("''")[1]) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// `onFault` gets the reason why a download was not made, or "" when another begins.
export function offerDownloads(onFault) {
  // They take turns, so that they leave a connection free for Stop. It ends those that wait, too.
  let last = Promise.resolve(), stops = 0;
  byId("stop").addEventListener("click", () => stops++);
  for (const choice of byId("downloads").children) {
    choice.addEventListener("click", () => {
      const stopsBefore = stops;
      byId("downloads").hidePopover();
      onFault("");
      last = last
        .then(() => stops === stopsBefore && download(choice.dataset.kind))
        .catch((error) => onFault(`The download was not made. ${error.message}`));
    });
  }
}

byId("show-opener").addEventListener("click", () => opener.showModal());
byId("close-opener").addEventListener("click", () => opener.close());
byId("open-file").addEventListener("click", () => open("open/file"));
byId("stop-opening").addEventListener("click", () => {
  opening?.abort();
  stop();
});
byId("upload").addEventListener("change", async ({ target }) => {
  const files = [...target.files];
  const query = [...files.map(({ name }) => ["name", name]), ...files.slice(0, -1).map(({ size }) => ["size", size])];
  if (files.length) await open(`open/upload?${new URLSearchParams(query)}`, new Blob(files));
  target.value = "";
});
