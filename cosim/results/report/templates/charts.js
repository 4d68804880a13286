const figures = JSON.parse(document.getElementById("charts").textContent);
const options = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
};
const timeCharts = [];

// All charts over time show the same span.
function show(range) {
  for (const chart of timeCharts) {
    if (String(chart.layout.xaxis.range) !== String(range)) {
      Plotly.relayout(chart, { "xaxis.range": [...range] });
    }
  }
}

for (const [id, figure] of Object.entries(figures)) {
  Plotly.newPlot(id, figure.data, figure.layout, options).then((chart) => {
    if (figure.layout.xaxis.type === "date") {
      timeCharts.push(chart);
      chart.on("plotly_relayout", (change) => {
        if ("xaxis.range[0]" in change || "xaxis.autorange" in change) show(chart.layout.xaxis.range);
      });
    }
  });
}

for (const button of document.querySelectorAll("button[data-start]")) {
  button.onclick = () => show([button.dataset.start, button.dataset.end]);
}
