// Draws maps with one path for each colour, which stays quick with thousands of areas.
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

const maps = (() => {
  const probe = document.createElement("canvas").getContext("2d");
  let lists = 0;

  function areaAt(outlines, map, event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
    outlines.shapes ??= outlines.paths.map((d) => new Path2D(d));
    const area = outlines.shapes.findLastIndex((shape) => probe.isPointInPath(shape, x, y));
    return area < 0 ? null : area;
  }

  // `point` and `choose` are given an area's position, or null away from all areas.
  function map(outlines, { point, choose }) {
    const fills = svg("g", {}), written = svg("g", {});
    const outlined = svg("path", { class: "outlined" });
    const rings = [svg("path", { class: "halo" }), svg("path", { class: "chosen" })];
    const kind = outlines.paths.length > 1000 ? "map crowded" : "map";
    const element = svg("svg", { class: kind, viewBox: outlines.box, role: "img" }, fills, outlined, rings, written);
    const joined = (areas) => areas.map((k) => outlines.paths[k]).join("");
    element.addEventListener("pointermove", (event) => point(areaAt(outlines, element, event)));
    element.addEventListener("pointerleave", () => point(null));
    element.addEventListener("click", (event) => choose(areaAt(outlines, element, event)));
    return {
      element,
      paint(shades, colours, title, numbers = []) {
        element.setAttribute("aria-label", `Map: ${title}`);
        lazily.draw(element, () => {
          const paths = colours.map(() => "");
          shades.forEach((shade, k) => (paths[shade] += outlines.paths[k]));
          // Text keeps its size however far the map is shrunk.
          const size = 14 / (element.getScreenCTM()?.a || 0.3);
          written.replaceChildren(...numbers.map(([text, x, y]) =>
            svg("text", { x, y, "font-size": size, "stroke-width": size / 3 }, text)));
          fills.replaceChildren(...paths.flatMap((d, k) => (d ? svg("path", { d, color: colours[k] }) : [])));
        });
      },
      outline: (areas) => outlined.setAttribute("d", joined(areas)),
      mark: (area) => rings.forEach((ring) => ring.setAttribute("d", area === null ? "" : joined([area]))),
    };
  }

  function swatch(colour, label) {
    const sample = html("i", {});
    sample.style.background = colour;
    return html("span", {}, sample, label);
  }

  function key({ colours, ticks, categories }, panels) {
    if (categories) return [html("div", { class: "legend" }, categories.map((label, k) => swatch(colours[k], label)))];
    const style = `background-image: linear-gradient(to right, ${colours.slice(0, -1)})`;
    const labels = ticks.map(([share, label]) => html("span", { style: `left: ${share}%` }, label));
    const hasGaps = panels.some(({ shades }) => shades.includes(colours.length - 1));
    const gaps = hasGaps ? [html("div", { class: "legend" }, swatch(colours.at(-1), "No value"))] : [];
    return [html("div", { class: "colour-bar", style }, labels), ...gaps];
  }

  // A box that finds an area by any part of its label, whatever the case and accents.
  function search(labels, choose) {
    const list = html("datalist", { id: `areas-${lists++}` });
    const box = html("input", { type: "search", list: list.id, autocomplete: "off" });
    const verdict = html("span", { class: "note", role: "status" });
    let plain;
    box.addEventListener("input", () => {
      plain ??= labels.map(folded);
      const sought = folded(box.value);
      const rank = (k) => (labels[k] === box.value ? 0 : plain[k] === sought || plain[k].startsWith(`${sought} (`) ? 1
        : plain[k].endsWith(`(${sought})`) ? 2 : plain[k].startsWith(sought) ? 3 : 4);
      const found = sought ? [...plain.keys()].filter((k) => plain[k].includes(sought)).sort((a, b) => rank(a) - rank(b)) : [];
      list.replaceChildren(...found.slice(0, 20).map((k) => html("option", { value: labels[k] })));
      verdict.textContent = sought && !found.length ? "No such area." : "";
      choose(found[0] ?? null);
    });
    return html("div", { class: "area-search" }, html("label", {}, "Find an area ", box), list, verdict);
  }

  function figure(drawing) {
    const outlines = data.outlines[drawing.outlines], { colours, categories, label } = drawing.key;
    const reading = html("output", { class: "reading" });
    let chosen = null;
    function show(area) {
      panels.forEach((panel) => panel.mark(area));
      const value = ({ title, shades, values }) =>
        `${title && `${title}: `}${categories ? categories[shades[area]] : formatted(values[area]) || "no value"}`;
      if (area === null) reading.replaceChildren();
      else reading.replaceChildren(html("b", {}, outlines.names[area]), " ", drawing.maps.map(value).join("; "));
    }
    const choose = (area) => show((chosen = area));
    const panels = drawing.maps.map(({ title, shades }) => {
      const panel = map(outlines, { point: (area) => show(area ?? chosen), choose });
      panel.paint(shades, colours, `${label} ${title}`, drawing.numbers);
      panel.outline(drawing.outlined);
      return panel;
    });
    const grid = panels.map((panel, k) => html("div", {}, drawing.maps[k].title, panel.element));
    return [
      html("p", { class: "map-title" }, label),
      html("div", { class: "maps", style: `--columns: ${drawing.columns}` }, grid),
      ...key(drawing.key, drawing.maps),
      html("div", { class: "map-foot" }, search(outlines.names, choose), reading),
    ];
  }

  return { figure, key, map, search };
})();
