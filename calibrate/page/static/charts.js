// The report's sections, with their charts at the size of the page's text.

import { byId, element } from "./dom.js";

const OPTIONS = { displayModeBar: false };

function atTextSize({ data, layout }, chart) {
  const size = parseFloat(getComputedStyle(chart).fontSize);
  const scale = size / layout.font.size;
  layout.font.size = layout.hoverlabel.font.size = size;
  for (const side in layout.margin) layout.margin[side] *= scale;
  for (const trace of data.filter((each) => each.type === "scatter")) {
    trace.line.width *= scale;
    trace.marker.size *= scale;
  }
  return { data, layout: { ...layout, width: chart.clientWidth, height: chart.clientHeight } };
}

// A chart is drawn again when its place changes size.
const resizing = new ResizeObserver((entries) => {
  for (const { target: chart } of entries) {
    const isSame = chart.layout?.width === chart.clientWidth && chart.layout?.height === chart.clientHeight;
    if (isSame || !chart.clientWidth) continue;
    chart.dataset.drawn = "false";
    drawAll(chart.closest(".calibrate"));
  }
});

async function draw(chart) {
  const { data, layout } = atTextSize(JSON.parse(chart.dataset.figure), chart);
  if (chart.closest("#charts .across-3")) {
    // The caption over these small charts names their upright axis.
    layout.yaxis.title.text = "";
    layout.margin.l /= 2;
  }
  const isNew = !chart.data;
  chart.dataset.drawn = "true";
  await Plotly.react(chart, data, layout, OPTIONS);
  if (!isNew) return;
  resizing.observe(chart);
  chart.on("plotly_click", ({ points: [{ customdata: row, data: trace }] }) => {
    if (!(row >= 0)) return;
    byId("large").close();
    document.dispatchEvent(new CustomEvent("design", { detail: { number: row + 1, set: trace.meta } }));
  });
}

// The chart that fills the screen: the element that holds its section, and its place among the charts there.
let large = null;

// It follows its chart as the result changes.
function showLarge() {
  const chart = large?.root.querySelectorAll(".chart")[large.place];
  if (!chart) return byId("large").close();
  const figure = chart.closest("figure");
  const parts = [figure.querySelector("figcaption"), chart.parentElement.querySelector("h4"), figure.querySelector(".key")];
  const copy = element("div", { className: "chart", role: "img", ariaLabel: chart.ariaLabel });
  copy.dataset.figure = chart.dataset.figure;
  showSection(byId("large-chart"), `<figure>${[...parts, copy].map((part) => part?.outerHTML ?? "").join("")}</figure>`);
}

function offerEnlarging(root) {
  root.querySelectorAll(".chart").forEach((chart, place) => {
    const onclick = () => {
      large = { root, place };
      byId("large").showModal();
      showLarge();
    };
    chart.before(element("button", { className: "enlarge", ariaLabel: `Enlarge ${chart.ariaLabel}`, title: "Fill the screen", onclick }, "⤢"));
  });
}

byId("close-large").addEventListener("click", () => byId("large").close());
byId("large").addEventListener("close", () => byId("large").open || (large = null));

// One chart at a time, so that a slider still answers while they are drawn.
async function drawAll(root) {
  if (root.isDrawing) return;
  root.isDrawing = true;
  try {
    // It goes round, or the last charts would never follow a slider that is being dragged.
    for (let turn = 0; root.querySelector(".chart[data-drawn=false]") && root.clientWidth; turn++) {
      await new Promise((resolve) => setTimeout(resolve));
      const charts = root.querySelectorAll(".chart"), chart = charts[turn % charts.length];
      if (chart?.dataset.drawn === "false" && root.clientWidth) await draw(chart);
    }
  } finally {
    root.isDrawing = false;
  }
}

// Puts a section into `root`. A chart keeps its element, since redrawing is much quicker than drawing.
export function showSection(root, html) {
  if (root.shownHtml !== html) {
    root.shownHtml = html;
    const section = element("template", { innerHTML: html }).content;
    const before = [...root.querySelectorAll(".chart")], after = [...section.querySelectorAll(".chart")];
    after.forEach((chart, index) => {
      const kept = before[index];
      if (before.length === after.length && kept.ariaLabel === chart.ariaLabel) {
        kept.dataset.figure = chart.dataset.figure;
        chart.replaceWith(kept);
        chart = kept;
      }
      chart.dataset.drawn = "false";
    });
    root.replaceChildren(section);
    for (const chart of before.filter((each) => !each.isConnected)) {
      resizing.unobserve(chart);
      Plotly.purge(chart);
    }
    if (root !== byId("large-chart")) offerEnlarging(root);
    if (root === large?.root) showLarge();
  }
  drawAll(root);
}
