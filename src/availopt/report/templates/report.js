"use strict";
const PAPER_WIDTH = 660;
const AXIS = {
  automargin: true, gridcolor: "#e9edf2", zerolinecolor: "#aab4c0", ticklabelstandoff: 4, labelalias: { "0e+0": "0" },
};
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
    layout[name] = { ...AXIS, tickformat: tickFormat(figure.data, name[0], layout[name].type), ...layout[name] };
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

function tickFormat(traces, letter, type) {
  const sizes = traces.flatMap((trace) => trace[letter]).filter(Number.isFinite).map(Math.abs);
  const telling = sizes.reduce((a, b) => (type === "log" ? Math.min(a, b) : Math.max(a, b)), sizes[0]);
  return telling < 1e-3 ? ".4~e" : ",.9~g";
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
  opened = [...document.querySelectorAll(":is(details.printed, #decision details):not([open])")];
  opened.forEach((fold) => { fold.open = true; });
  charts.forEach((chart) => Plotly.relayout(chart, { width: PAPER_WIDTH }));
});
addEventListener("afterprint", () => {
  opened.forEach((fold) => { fold.open = false; });
  charts.forEach((chart) => Plotly.relayout(chart, { width: null, autosize: true }));
});

// A figure inside a closed fold has no width until it opens.
addEventListener("toggle", ({ target }) => {
  if (target.open) target.querySelectorAll(".chart").forEach((chart) => chart.offsetWidth && Plotly.Plots.resize(chart));
}, true);

charts.forEach(draw);
