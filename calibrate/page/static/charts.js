// The report's sections, with their charts at the size of the page's text.
//
// A chart is an element with Plotly's figure as JSON in `data-figure`, and with `data-drawn`. Once Plotly has drawn it,
// it also has the properties `data` and `layout`.

import { byId, element } from "./dom.js";

const OPTIONS = { displayModeBar: false };

// Scales a figure to the font and the size of the element `chart`.
function atTextSize({ data, layout }, chart) {
  const size = parseFloat(getComputedStyle(chart).fontSize);
  const scale = size / layout.font.size;
  layout.font.size = size;
  layout.hoverlabel.font.size = size;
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

// Plotly turns labels upright if they do not fit side by side. The chart then grows by their length, up to a limit.
function makeRoomForLabels({ layout }, chart) {
  const labels = layout.xaxis.ticktext ?? [];
  const lengthInEm = 0.6 * Math.max(0, ...labels.map((label) => label.length));
  const widthInEm = chart.clientWidth / parseFloat(getComputedStyle(chart).fontSize);
  const isCrowded = lengthInEm * labels.length > widthInEm;
  chart.style.setProperty("--labels", `${isCrowded ? Math.min(lengthInEm, 12) : 0}em`);
}

async function draw(chart) {
  const figure = JSON.parse(chart.dataset.figure);
  makeRoomForLabels(figure, chart);
  const { data, layout } = atTextSize(figure, chart);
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
  chart.on("plotly_click", openClickedDesign);
}

// A point of a chart may name the row of a design, and its trace the set of factors.
function openClickedDesign({ points: [point] }) {
  const row = point.customdata;
  if (!(row >= 0)) return;
  byId("large").close();
  document.dispatchEvent(new CustomEvent("design", { detail: { number: row + 1, set: point.data.meta } }));
}

// The chart that fills the screen: the element that holds its section, and its index among the charts there.
let large = null;

// Shows a copy of that chart in the dialog. This is called again whenever the result changes.
function showLarge() {
  const chart = large?.root.querySelectorAll(".chart")[large.index];
  if (!chart) return byId("large").close();
  const figure = chart.closest("figure");
  const caption = figure.querySelector("figcaption");
  const title = chart.parentElement.querySelector("h4");
  const legend = figure.querySelector(".key");
  const copy = element("div", { className: "chart", role: "img", ariaLabel: chart.ariaLabel });
  copy.dataset.figure = chart.dataset.figure;
  const html = [caption, title, legend, copy].map((part) => part?.outerHTML ?? "").join("");
  showSection(byId("large-chart"), `<figure>${html}</figure>`);
}

function offerEnlarging(root) {
  root.querySelectorAll(".chart").forEach((chart, index) => {
    const onclick = () => {
      large = { root, index };
      byId("large").showModal();
      showLarge();
    };
    const ariaLabel = `Enlarge ${chart.ariaLabel}`;
    chart.before(element("button", { className: "enlarge", ariaLabel, title: "Fill the screen", onclick }, "⤢"));
  });
}

byId("close-large").addEventListener("click", () => byId("large").close());
byId("large").addEventListener("close", () => {
  // This event comes late, and another chart may have been enlarged by then.
  if (!byId("large").open) large = null;
});

// The elements whose charts are being drawn.
const beingDrawn = new WeakSet();

// Draws the charts in `root` that need it. It takes one at a time, so that a slider still answers meanwhile.
async function drawAll(root) {
  if (beingDrawn.has(root)) return;
  beingDrawn.add(root);
  try {
    // The charts take turns, or the last ones would never follow a slider that is being dragged.
    for (let turn = 0; root.querySelector(".chart[data-drawn=false]") && root.clientWidth; turn++) {
      await new Promise((resolve) => setTimeout(resolve));
      const charts = root.querySelectorAll(".chart");
      const chart = charts[turn % charts.length];
      if (chart?.dataset.drawn === "false" && root.clientWidth) await draw(chart);
    }
  } finally {
    beingDrawn.delete(root);
  }
}

// Replaces the content of `root`. A chart keeps its element, since redrawing is much quicker than drawing.
function replaceSection(root, html) {
  const section = element("template", { innerHTML: html }).content;
  const oldCharts = [...root.querySelectorAll(".chart")];
  const newCharts = [...section.querySelectorAll(".chart")];
  newCharts.forEach((chart, index) => {
    const old = oldCharts[index];
    if (oldCharts.length === newCharts.length && old.ariaLabel === chart.ariaLabel) {
      old.dataset.figure = chart.dataset.figure;
      old.dataset.drawn = "false";
      chart.replaceWith(old);
    } else {
      chart.dataset.drawn = "false";
    }
  });
  root.replaceChildren(section);
  for (const chart of oldCharts.filter((old) => !old.isConnected)) {
    resizing.unobserve(chart);
    Plotly.purge(chart);
  }
}

// By element: the HTML that it was last given.
const shownHtml = new WeakMap();

// Shows the HTML of a section in `root`, and draws its charts.
export function showSection(root, html) {
  if (shownHtml.get(root) !== html) {
    shownHtml.set(root, html);
    replaceSection(root, html);
    if (root !== byId("large-chart")) offerEnlarging(root);
    if (root === large?.root) showLarge();
  }
  drawAll(root);
}
