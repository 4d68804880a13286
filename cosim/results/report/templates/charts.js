const figures = JSON.parse(document.getElementById("charts").textContent);
const options = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
};
const timeCharts = [];

// Plotly fits the value axis to the whole run, which would flatten a winter week.
function fitValues(chart, range) {
  const [from, to] = range.map((end) => chart._fullLayout.xaxis.r2l(end));
  let low = Infinity;
  let high = -Infinity;
  for (const trace of chart._fullData.filter((each) => each.visible === true)) {
    const first = chart._fullLayout.xaxis.r2l(trace.x0);
    const last = Math.min((to - first) / trace.dx, trace.y.length - 1);
    for (let index = Math.max(Math.floor((from - first) / trace.dx), 0); index <= last; index++) {
      if (Number.isNaN(trace.y[index])) continue;
      low = Math.min(low, trace.y[index]);
      high = Math.max(high, trace.y[index]);
    }
  }
  const margin = 0.05 * (high - low || Math.abs(high) || 1);
  if (low <= high) Plotly.relayout(chart, { "yaxis.range": [low - margin, high + margin] });
}

// All charts over time show the same span.
function show(range, fit = true) {
  for (const chart of timeCharts) {
    if (String(chart.layout.xaxis.range) !== String(range)) {
      Plotly.relayout(chart, { "xaxis.range": [...range] });
    }
    if (fit && chart.layout.meta === "fitted") fitValues(chart, range);
  }
}

for (const [id, figure] of Object.entries(figures)) {
  Plotly.newPlot(id, figure.data, figure.layout, options).then((chart) => {
    if (figure.layout.xaxis.type === "date") {
      timeCharts.push(chart);
      chart.on("plotly_relayout", (change) => {
        if ("xaxis.range[0]" in change || "xaxis.autorange" in change) {
          show(chart.layout.xaxis.range, !("yaxis.range[0]" in change));
        }
      });
      show(chart.layout.xaxis.range);
    }
  });
}

for (const button of document.querySelectorAll("button[data-start]")) {
  button.onclick = () => show([button.dataset.start, button.dataset.end]);
}
