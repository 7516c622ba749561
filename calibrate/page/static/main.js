// Shows each part of the server's state as it changes. The server keeps all of it.

import { showChanges, showForm } from "./assumptions.js";
import { byId } from "./dom.js";
import { showFactors } from "./factors.js";
import { followOpening, offerDownloads, showOffer, showSavedMeetings } from "./files.js";
import { showFault, showNotices } from "./notices.js";
import { showAnswer, showStanding } from "./result.js";
import { listen, state } from "./server.js";
import { showViews } from "./views.js";

function showProblem() {
  const { title, name, about } = state.problem;
  document.title = `${title} · calibrate`;
  byId("title").textContent = title;
  byId("title").title = about;
  byId("file-name").textContent = name;
  document.body.classList.add("has-problem");
}

offerDownloads(showFault);

listen((changed) => {
  showNotices();
  if (changed.includes("offer")) showOffer();
  if (changed.includes("saved")) showSavedMeetings();
  if (!state.problem) return;
  followOpening();
  if (changed.includes("problem")) showProblem();
  if (changed.includes("form")) showForm();
  if (changed.includes("answer")) showAnswer();
  showFactors();
  showChanges();
  showStanding();
  showViews(changed);
});
