// Draws the charts of drawing_data.py with Plotly. Titles and legends are HTML, so that they wrap.
const WHOLE_NUMBERS = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

function formatted(value, digits = 3) {
  if (typeof value !== "number") return value ?? "";
  if (Number.isInteger(value) || Math.abs(value) >= 100) return WHOLE_NUMBERS.format(value);
  return value.toPrecision(digits);
}

const charts = (() => {
  const SYMBOLS = [["circle", "●"], ["square", "■"], ["triangle-up", "▲"], ["diamond", "◆"], ["triangle-down", "▼"],
    ["cross", "✚"], ["star", "★"], ["x", "✖"], ["triangle-left", "◀"], ["triangle-right", "▶"]];
  const CONFIG = { displayModeBar: false, showTips: false, typesetMath: false, doubleClick: false };
  const PAPER_WIDTH = 660;

  // Plotly reads tags and entities in every label.
  const literal = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

  function library() {
    if (!window.Plotly) document.head.append(html("script", {}, document.getElementById("plotly").textContent));
    return Plotly;
  }

  // Each colour of a legend has its own symbol, so that colour is never the only difference.
  function symbolsOf(legend) {
    const colours = [...new Set(legend.map((entry) => entry.colour))];
    return new Map(colours.length < 2 ? [] : colours.map((colour, k) => [colour, SYMBOLS[k % SYMBOLS.length]]));
  }

  function hoverText(chart, marks, k) {
    const lines = ["x", "y"].map((name) => {
      const { label, categories } = chart[name], value = marks[name][k];
      const ends = marks[`${name}Interval`]?.map((end) => end[k]) ?? [null];
      const interval = ends.includes(null) ? "" : ` (${ends.map((end) => formatted(end)).join(" to ")})`;
      return `${label && `${label}: `}${categories?.[Math.round(value)] ?? formatted(value)}${interval}`;
    });
    return [marks.label, ...lines].filter(Boolean).map(literal).join("<br>");
  }

  function bars(marks, name) {
    const ends = marks[`${name}Interval`];
    if (!ends) return { visible: false };
    const reach = (end, sign) => marks[name].map((value, k) => (end[k] === null ? 0 : sign * (end[k] - value)));
    const thickness = marks.x.length < 100 ? 1.4 : 0.7;
    return { array: reach(ends[1], 1), arrayminus: reach(ends[0], -1), width: 0, thickness, color: marks.colour };
  }

  function trace(chart, marks, symbols) {
    const [symbol] = symbols.get(marks.colour) ?? SYMBOLS[0];
    const hasPoints = marks.style.includes("points");
    // On a plain line a few hollow symbols only tell the series apart. Filled ones are data.
    const marker = hasPoints
      ? { symbol, size: marks.x.length < 100 ? 8 : 4.5 }
      : { symbol: `${symbol}-open`, size: 7, maxdisplayed: 6 };
    const hasSymbols = hasPoints || (marks.label && symbols.has(marks.colour));
    return {
      x: marks.x,
      y: marks.y,
      mode: [marks.style !== "points" && "lines", hasSymbols && "markers"].filter(Boolean).join("+"),
      line: { color: marks.colour, width: 1.8, dash: marks.style === "dashed" ? "dash" : "solid" },
      marker: { ...marker, color: marks.colour },
      error_x: bars(marks, "x"),
      error_y: bars(marks, "y"),
      hovertext: marks.x.map((_, k) => hoverText(chart, marks, k)),
      hoverinfo: "text",
    };
  }

  function axis({ log, range, ticks, categories }, showgrid) {
    return {
      type: log ? "log" : "linear",
      ...(range && { range: [...range] }),
      ...(ticks && { tickvals: ticks.map(([at]) => at), ticktext: ticks.map(([, label]) => literal(label)) }),
      showgrid: showgrid || !categories?.length,
      gridcolor: "#eceef1", linecolor: "#888", showline: true, zeroline: false, ticks: "outside", ticklen: 3,
      automargin: true, fixedrange: true,
    };
  }

  function references(chart) {
    const line = { type: "line", layer: "below", line: { color: "#777", width: 1 } };
    const x = chart.x.reference ?? null, y = chart.y.reference ?? null;
    return [
      x !== null && { ...line, x0: x, x1: x, yref: "paper", y0: 0, y1: 1 },
      y !== null && { ...line, y0: y, y1: y, xref: "paper", x0: 0, x1: 1 },
    ].filter(Boolean);
  }

  // Draws in an element made by panel(), or redraws there.
  function plot(place, chart, legend, isSmall) {
    const rows = chart.y.categories?.length ? chart.y.ticks.length : 0;
    const height = rows ? 22 * rows + 50 : isSmall ? 210 : 310;
    const symbols = symbolsOf(legend);
    place.style.height = `${height}px`;
    lazily.draw(place, (width) => {
      width ??= isSmall ? PAPER_WIDTH / 2 : PAPER_WIDTH;
      library().react(place, chart.marks.map((marks) => trace(chart, marks, symbols)), {
        width, height, xaxis: axis(chart.x, false), yaxis: axis(chart.y, true), shapes: references(chart),
        font: { family: getComputedStyle(place).fontFamily, size: 12, color: "#222" },
        margin: { l: 36, r: 16, t: 6, b: 24 }, showlegend: false, dragmode: false, hovermode: "closest",
        hoverlabel: { bgcolor: "#fff", font: { size: 12, color: "#222" } },
        paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
      }, CONFIG);
      // So that it can shrink to any paper.
      for (const layer of place.querySelectorAll(".main-svg")) layer.setAttribute("viewBox", `0 0 ${width} ${height}`);
    });
  }

  function panel(chart, legend, isSmall) {
    const description = `${chart.title ?? ""} ${chart.y.label} against ${chart.x.label}`.trim();
    const place = html("div", { class: "plot", role: "img", "aria-label": description });
    plot(place, chart, legend, isSmall);
    return html("div", { class: "panel" }, html("b", {}, chart.title ?? ""),
      html("span", { class: "y-label" }, chart.y.label), place, html("span", { class: "x-label" }, chart.x.label));
  }

  function key(legend) {
    const symbols = symbolsOf(legend);
    return html("div", { class: "legend" }, legend.map(({ label, colour, style }) => {
      const hasPoints = style.includes("points");
      const [, sign] = symbols.get(colour) ?? (hasPoints ? SYMBOLS[0] : ["", ""]);
      const kinds = [style === "dashed" ? "dashed" : style !== "points" && "solid", !hasPoints && "hollow"];
      const sample = html("span", { class: ["sample", ...kinds.filter(Boolean)].join(" "), "aria-hidden": true }, sign);
      sample.style.color = colour;
      return html("span", {}, sample, label);
    }));
  }

  function figure({ legend, charts: panels }) {
    const isSmall = panels.length > 1;
    const isWide = panels.some((chart) => chart.y.ticks?.some(([, label]) => label.length > 12));
    const kind = `panels${isSmall ? " several" : ""}${isWide ? " wide" : ""}`;
    return [key(legend), html("div", { class: kind }, panels.map((chart) => panel(chart, legend, isSmall)))];
  }

  return { figure, key, panel, plot };
})();
