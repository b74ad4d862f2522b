"use strict";
const PAPER_WIDTH = 660;
const AXIS = { automargin: true, exponentformat: "e", gridcolor: "#e9edf2", zerolinecolor: "#aab4c0", ticks: "" };
const charts = [...document.querySelectorAll(".chart")];

function draw(chart) {
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  const layout = {
    height: 320,
    margin: { l: 56, r: 12, t: 8, b: 44 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3b4654" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", align: "left" },
    ...figure.layout,
  };
  for (const name of ["xaxis", "yaxis"]) {
    layout[name] = { ...AXIS, ...layout[name] };
    layout[name].title.standoff = 8;
    if (layout[name].type === "log") layout[name].minorloglabels = "none";
  }
  chart.style.height = `${layout.height}px`;
  Plotly.newPlot(chart, figure.data, layout, { responsive: true, displayModeBar: false });
  if (figure.picks) {
    const list = chart.parentElement.querySelector(".picked");
    listDesign(list, figure.picks[figure.picked]);
    chart.on("plotly_click", ({ points }) => listDesign(list, figure.picks[points[0].pointIndex]));
  }
}

function listDesign(list, pairs) {
  list.replaceChildren(...pairs.map(([name, value]) => {
    const [card, term, text] = ["div", "dt", "dd"].map((tag) => document.createElement(tag));
    term.textContent = name;
    text.textContent = value;
    text.className = "value";
    card.append(term, text);
    return card;
  }));
}

// Paper cannot be clicked or resized, so folds open and figures take its width.
let opened = [];
addEventListener("beforeprint", () => {
  opened = [...document.querySelectorAll("details.printed:not([open])")];
  opened.forEach((fold) => { fold.open = true; });
  charts.forEach((chart) => Plotly.relayout(chart, { width: PAPER_WIDTH }));
});
addEventListener("afterprint", () => {
  opened.forEach((fold) => { fold.open = false; });
  charts.forEach((chart) => Plotly.relayout(chart, { width: null, autosize: true }));
});

charts.forEach(draw);
