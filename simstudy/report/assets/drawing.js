// Draws the charts and maps of live.py. Users' text only ever becomes a text node.
const STEPS = 1000;
const WIDTH = 760;

function stroke(d, colour, width, style = "") {
  const dashes = style === "dashed" ? "6 4" : "none";
  return svg("path", { d, stroke: colour, "stroke-width": width, "stroke-dasharray": dashes, fill: "none" });
}

function text(x, y, anchor, content, angle = 0) {
  return svg("text", { transform: `translate(${x} ${y}) rotate(${angle})`, "text-anchor": anchor }, content);
}

function drawChart(chart) {
  const room = (axis) => 7.5 * Math.max(0, ...axis.ticks.map(([, label]) => label.length));
  const left = 38 + room(chart.y), right = WIDTH - 20, top = 10;
  const slanted = room(chart.x) * chart.x.ticks.length > right - left;
  const bottom = top + Math.max(300, 17 * chart.y.ticks.length);
  const height = bottom + 48 + (slanted ? 0.7 * room(chart.x) : 0);
  const x = (step) => left + ((right - left) * step) / STEPS;
  const y = (step) => bottom - ((bottom - top) * step) / STEPS;

  const frame = [
    stroke(`M${left} ${top}V${bottom}H${right}`, "#222", 1),
    text((left + right) / 2, height - 8, "middle", chart.x.label),
    text(14, (top + bottom) / 2, "middle", chart.y.label, -90),
  ];
  for (const [step, label] of chart.x.ticks) {
    frame.push(stroke(`M${x(step)} ${bottom}v5`, "#222", 1));
    frame.push(text(x(step), bottom + 19, slanted ? "end" : "middle", label, slanted ? -45 : 0));
  }
  for (const [step, label] of chart.y.ticks) {
    frame.push(stroke(`M${left} ${y(step)}h-5`, "#222", 1), text(left - 8, y(step) + 4, "end", label));
  }
  const plotted = chart.marks.map((marks) => drawMarks(marks, x, y));
  if (chart.x.reference !== null) plotted.unshift(stroke(`M${x(chart.x.reference)} ${top}V${bottom}`, "#999", 1));
  if (chart.y.reference !== null) plotted.unshift(stroke(`M${left} ${y(chart.y.reference)}H${right}`, "#999", 1));
  // An inner svg clips what lies beyond the axes, with room for a point on the edge.
  const box = [left - 4, top - 4, right - left + 8, bottom - top + 8];
  const clipped = svg("svg", { x: box[0], y: box[1], width: box[2], height: box[3], viewBox: box.join(" ") }, plotted);
  const description = `${chart.y.label} against ${chart.x.label}`;
  return [
    html("div", { class: "legend" }, chart.legend.map(drawLegendEntry)),
    svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": description }, frame, clipped),
  ];
}

function drawLegendEntry([label, colour, style]) {
  const key = svg("svg", { viewBox: "0 0 22 10" });
  if (style !== "points") key.append(stroke("M0 5h22", colour, 2.5, style));
  if (style.includes("points")) key.append(svg("circle", { cx: 11, cy: 5, r: 4, fill: colour }));
  return html("span", {}, key, label);
}

function drawMarks(marks, x, y) {
  const group = svg("g", { fill: marks.colour }, svg("title", {}, marks.label));
  const few = marks.x.length < 100;
  let line = "", bars = "", pen = "M";
  marks.x.forEach((across, k) => {
    if (across === null || marks.y[k] === null) {
      pen = "M";
      return;
    }
    const cx = x(across), cy = y(marks.y[k]);
    line += `${pen}${cx} ${cy}`;
    pen = "L";
    const [from, to] = marks.xInterval.map((ends) => ends[k]);
    const [low, high] = marks.yInterval.map((ends) => ends[k]);
    if (from != null && to != null) bars += `M${x(from)} ${cy}H${x(to)}`;
    if (low != null && high != null) bars += `M${cx} ${y(low)}V${y(high)}`;
    if (marks.style.includes("points")) group.append(svg("circle", { cx, cy, r: few ? 3.5 : 1.5 }));
  });
  group.append(stroke(bars, marks.colour, few ? 1.3 : 0.7));
  if (marks.style !== "points") group.append(stroke(line, marks.colour, 1.8, marks.style));
  return group;
}

function shade(colours, step) {
  if (step === null) return "#cfcfcf";
  const place = (step / STEPS) * (colours.length - 1);
  const below = Math.min(Math.floor(place), colours.length - 2);
  const channel = (k, at) => parseInt(colours[k].slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map((at) => channel(below, at) + (place - below) * (channel(below + 1, at) - channel(below, at)));
  return `rgb(${mixed.map(Math.round)})`;
}

function drawMaps(drawing, outlines) {
  const border = outlines.paths.length > 1000 ? 0 : 0.4;
  const panels = drawing.maps.map(({ title, shades, values }) => {
    const areas = outlines.paths.map((d, k) =>
      svg("path", { d, fill: shade(drawing.scale.colours, shades[k]) },
        svg("title", {}, `${outlines.names[k]}: ${values[k] ?? "no value"}`)));
    const marked = stroke(drawing.outlined.map((k) => outlines.paths[k]).join(""), "#222", 1.4);
    const viewBox = `-5 -5 ${outlines.size.map((side) => side + 10).join(" ")}`;
    return html("div", {}, title, svg("svg", { viewBox, stroke: "#777", "stroke-width": border }, areas, marked));
  });
  const style = `grid-template-columns: repeat(${drawing.columns}, 1fr)`;
  return [html("div", { class: "maps", style }, panels), drawColourBar(drawing.scale)];
}

function drawColourBar(scale) {
  const x = (step) => WIDTH / 4 + (WIDTH / 2) * (step / STEPS);
  const parts = [text(WIDTH / 2, 56, "middle", scale.label)];
  for (let step = 0; step < STEPS; step += 10) {
    parts.push(svg("rect", { x: x(step), y: 8, width: 4.5, height: 12, fill: shade(scale.colours, step + 5) }));
  }
  for (const [step, label] of scale.ticks) {
    parts.push(stroke(`M${x(step)} 20v4`, "#222", 1), text(x(step), 37, "middle", label));
  }
  return svg("svg", { viewBox: `0 0 ${WIDTH} 62` }, parts);
}

function draw(drawing) {
  if (!drawing) return [html("p", { class: "note" }, "There is nothing to show for this selection.")];
  return drawing.maps ? drawMaps(drawing, data.outlines[drawing.outlines]) : drawChart(drawing);
}

state.watch(["cell"], () =>
  each("[data-figure]", (place) => place.replaceChildren(...draw(data.figures[place.dataset.figure][state.cell]))));
