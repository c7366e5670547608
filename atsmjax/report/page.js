// Draws the charts that interactive.py describes. Names reach the page only as text.
(() => {
  "use strict";
  const page = JSON.parse(document.getElementById("chart-data").textContent);
  const figures = [...document.querySelectorAll("figure")];
  const DAY = 86400000;
  const MOST_MARKERS = 1500;
  const PRINTED = { width: 680, height: 270 };
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    doubleClick: "reset+autosize",
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  };

  const remembered = (make) => {
    const made = new Map();
    return (key) => (made.has(key) ? made : made.set(key, make(key))).get(key);
  };
  const numbers = remembered((position) => {
    const text = atob(page.arrays[position]);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new Float32Array(bytes.buffer);
  });
  // Plotly reads markup in names.
  const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  // Dates go to Plotly as text, as it would move numbers to the reader's time zone.
  const axisValues = remembered((position) => {
    const axis = page.axes[position];
    if (axis.type === "category") return axis.names.map(asText);
    if (axis.type === "linear") return numbers(axis.array);
    return Array.from(numbers(axis.array), (day) => new Date(day * DAY).toISOString().slice(0, 10));
  });

  function numberFormat(values) {
    const largest = values.reduce((most, value) => (Math.abs(value) > most ? Math.abs(value) : most), 0);
    return largest < 0.1 || largest > 1e6 ? ".3g" : largest < 50 ? ".2f" : ".1f";
  }

  function shadedBand(x, [lower, upper], colour, group) {
    const kept = [...x.keys()].filter((i) => Number.isFinite(lower[i] + upper[i]));
    const edge = (y) => ({
      x: kept.map((i) => x[i]),
      y: kept.map((i) => y[i]),
      mode: "lines",
      line: { width: 0 },
      hoverinfo: "skip",
      showlegend: false,
      legendgroup: group,
    });
    return [edge(lower), { ...edge(upper), fill: "tonexty", fillcolor: colour + "2e" }];
  }

  function plotlyTraces({ name, style, colour: number, x, y, band }, position) {
    const colour = page.colours[number % page.colours.length];
    const format = numberFormat(y);
    const dots = { mode: "markers", marker: { color: colour, size: x.length > 60 ? 3 : 7, opacity: 0.65 } };
    const line = (more) => ({ mode: x.length > 1 ? "lines" : "markers", line: { color: colour, width: 1.6, ...more } });
    const looks = {
      line: line(),
      thin: line({ width: 0.8 }),
      dashed: line({ dash: "dash" }),
      dots: x.length > MOST_MARKERS ? { ...line({ width: 0.6 }), opacity: 0.65 } : dots,
      marked: { ...line(), mode: "lines+markers" },
      bars: { type: "bar", marker: { color: colour } },
      area: { mode: "lines", stackgroup: "all", line: { width: 0, color: colour }, fillcolor: colour + "b3" },
    };
    const group = String(position);
    const trace = { name: asText(name), x, y, legendgroup: group, hovertemplate: `%{y:${format}}`, ...looks[style] };
    if (!band) return [trace];
    trace.customdata = Array.from(band[0], (lower, i) => [lower, band[1][i]]);
    trace.hovertemplate += ` (%{customdata[0]:${format}} to %{customdata[1]:${format}})`;
    return [...shadedBand(x, band, colour, group), trace];
  }

  function draw(figure, chart, traces, type, usual) {
    const grid = { gridcolor: "#e8e8e8", zerolinecolor: "#bbb", automargin: true };
    const layout = {
      font: { family: getComputedStyle(figure).fontFamily, size: 12, color: "#222" },
      margin: { l: 55, r: 10, t: 26, b: 28 },
      hovermode: "x unified",
      hoverlabel: { namelength: -1 },
      showlegend: traces.length > 1,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0 },
      // The zoom in time outlasts a change of view.
      xaxis: { ...grid, type, showgrid: false, title: { text: asText(chart.across) }, uirevision: "kept" },
      yaxis: { ...grid, title: { text: asText(chart.unit) } },
    };
    if (type === "date") layout.xaxis.hoverformat = "%e %b %Y";
    if (usual) {
      const has = (sign) => traces.some((trace) => trace.y.some((value) => sign * value > 0));
      layout.yaxis.range = [has(-1) ? -10 * usual : 0, has(1) ? 10 * usual : 0];
    }
    if (chart.reference !== null) {
      const height = { y0: chart.reference, y1: chart.reference };
      layout.shapes = [{ type: "line", xref: "paper", x0: 0, x1: 1, ...height, line: { width: 1 } }];
    }
    figure.querySelector(".banded").hidden = !traces.some((trace) => trace.band);
    return Plotly.react(figure.querySelector(".plot"), traces.flatMap(plotlyTraces), layout, CONFIG);
  }

  function drawView(figure, chart) {
    const view = chart.views[figure.querySelector("select")?.selectedIndex ?? 0];
    const traces = view.traces.map((trace) => {
      // Dates before the first value would only leave the chart empty there.
      const first = page.axes[trace.x].type === "date" ? Math.max(numbers(trace.y).findIndex(Number.isFinite), 0) : 0;
      const shown = (position) => numbers(position).subarray(first);
      return { ...trace, x: axisValues(trace.x).slice(first), y: shown(trace.y), band: trace.band?.map(shown) };
    });
    return draw(figure, chart, traces, page.axes[view.traces[0].x].type, view.usual);
  }

  function drawDate(figure, chart) {
    const row = (columns) => columns.map((column) => numbers(column)[chart.row]);
    const years = (curve) => (curve.x ? row(curve.x) : chart.years);
    const traces = chart.curves.map((curve) => ({ ...curve, x: years(curve), y: row(curve.y), band: curve.band?.map(row) }));
    figure.querySelector("[type=range]").value = chart.row;
    const date = figure.querySelector("[type=date]");
    if (date !== document.activeElement) date.value = axisValues(chart.dates)[chart.row];
    return draw(figure, chart, traces, "linear", null);
  }

  function offerDates(figure, chart) {
    const dates = axisValues(chart.dates);
    const slider = figure.querySelector("[type=range]");
    const date = figure.querySelector("[type=date]");
    Object.assign(slider, { min: 0, max: dates.length - 1 });
    Object.assign(date, { min: dates[0], max: dates.at(-1) });
    const show = (row) => drawDate(figure, Object.assign(chart, { row }));
    slider.addEventListener("input", () => show(Number(slider.value)));
    date.addEventListener("change", () => {
      const days = numbers(page.axes[chart.dates].array);
      const distance = (row) => Math.abs(days[row] - date.valueAsNumber / DAY);
      if (date.value) show([...days.keys()].reduce((best, row) => (distance(row) < distance(best) ? row : best)));
    });
    date.addEventListener("blur", () => (date.value = dates[chart.row]));
  }

  // A choice applies to every chart that offers it.
  function choose(name) {
    figures.forEach((figure, i) => {
      const position = page.charts[i].views?.findIndex((view) => view.name === name) ?? -1;
      if (position < 0 || !figure.querySelector("select")) return;
      figure.querySelector("select").selectedIndex = position;
      drawView(figure, page.charts[i]);
    });
  }

  const waiting = [...figures.keys()];
  function drawNext() {
    const i = waiting.shift();
    const chart = page.charts[i];
    const select = figures[i].querySelector("select");
    select?.addEventListener("change", () => choose(chart.views[select.selectedIndex].name));
    if (chart.curves) offerDates(figures[i], chart);
    (chart.curves ? drawDate : drawView)(figures[i], chart);
    if (!waiting.length) document.body.dataset.charts = "drawn";
  }

  // One at a time, so that the page answers while the later charts are drawn.
  (function drawInTurn() {
    if (!waiting.length) return;
    drawNext();
    setTimeout(drawInTurn);
  })();

  const resize = (size) => figures.forEach((figure) => Plotly.relayout(figure.querySelector(".plot"), size));
  addEventListener("beforeprint", () => {
    while (waiting.length) drawNext();
    resize(PRINTED);
  });
  addEventListener("afterprint", () => resize({ width: null, height: null, autosize: true }));
})();
