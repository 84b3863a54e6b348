// Links a map, the card of one area, the cut-off and the table of all areas.
const areaExplorer = (() => {
  function entryOf({ values, upper, digits }, area) {
    const text = formatted(values[area], digits);
    return upper && text ? `${text} to ${formatted(upper[area], digits)}` : text;
  }

  function courseOf({ label, periods, risk, interval, raw }, area) {
    const own = (values) => values.slice(area * periods.length, (area + 1) * periods.length);
    const x = [...periods.keys()], step = Math.ceil(periods.length / 5);
    const marks = [
      { label: "Estimate", colour: "#0072B2", style: "line and points", x, y: own(risk), yInterval: interval?.map(own) },
      ...(raw ? [{ label: "Observed / expected", colour: "#777777", style: "points", x, y: own(raw) }] : []),
    ];
    const ticks = x.filter((k) => k % step === 0).map((k) => [k, periods[k]]);
    return { marks, x: { label: "Period", categories: periods, ticks }, y: { label, reference: 1 } };
  }

  function cardOf(columns, course) {
    const name = html("b", { class: "area-name" }), facts = html("dl", {});
    const first = course && courseOf(course, 0), panel = course && charts.panel(first, first.marks, true);
    const element = html("div", { class: "area-card" }, html("div", { "aria-live": "polite" }, name, facts),
      course ? [panel, charts.key(first.marks)] : []);
    let shown;
    function show(area) {
      name.textContent = columns[0].values[area];
      facts.replaceChildren(...columns.slice(1).map((column) =>
        html("div", {}, html("dt", {}, column.heading), html("dd", {}, entryOf(column, area) || "–"))));
      if (course && area !== shown) charts.plot(panel.querySelector(".plot"), courseOf(course, area), first.marks, true);
      shown = area;
    }
    return { element, show };
  }

  function mapOf(outlines, layers, actions) {
    const map = maps.map(outlines, actions), key = html("div", {});
    const choice = html("select", { "aria-label": "What the map shows" }, layers.map((layer) => html("option", {}, layer.key.label)));
    function paint() {
      const layer = layers[choice.selectedIndex];
      map.paint(layer.shades, layer.key.colours, layer.key.label);
      key.replaceChildren(...maps.key(layer.key, [layer]));
    }
    choice.addEventListener("change", paint);
    paint();
    const title = html("p", { class: "map-title" }, layers.length > 1 ? choice : layers[0].key.label,
      html("span", { class: "note" }, " Flagged areas are outlined."));
    return { ...map, element: html("div", { class: "area-map" }, title, map.element, key) };
  }

  // Its rows are the areas in `order`. The second column has the flags.
  function tableOf(columns, order, firstRows, { point, choose }) {
    const caption = html("p", { class: "caption" }), body = html("tbody", {});
    const element = html("div", { class: `table area-table${columns.length > 8 ? " wide" : ""}` }, caption,
      html("div", { class: "scroller" }, html("table", { "aria-label": "All areas" }, html("thead", {}), body)),
      html("div", { class: "tools" }));
    const ordered = columns.map((column) => ({
      heading: column.heading,
      numeric: Boolean(column.digits),
      texts: order.map((area) => entryOf(column, area)),
      values: column.digits && !column.upper ? order.map((area) => column.values[area]) : null,
    }));
    let marked = null;

    function decorate(line, row) {
      const area = order[row], name = line.cells[0];
      Object.assign(line.dataset, { area, flagged: columns[1].values[area] });
      line.classList.toggle("chosen", area === marked);
      name.replaceChildren(html("button", { type: "button" }, name.textContent));
      line.addEventListener("click", () => choose(area));
      line.addEventListener("pointerenter", () => point(area));
    }
    body.addEventListener("pointerleave", () => point(null));
    const redraw = liveTable(element, { columns: ordered, firstRows, decorate });
    return {
      element,
      mark(area) {
        marked = area;
        for (const line of body.rows) line.classList.toggle("chosen", Number(line.dataset.area) === area);
      },
      refresh(text) {
        caption.textContent = text;
        ordered[1].texts = order.map((area) => entryOf(columns[1], area));
        redraw();
      },
    };
  }

  function build(place, block, results) {
    const { stops, study } = results, ownStop = results.isCutoff ? results.start : null;
    const labels = block.names.map((name, k) => (name === block.ids[k] ? name : `${name} (${block.ids[k]})`));
    const flags = { heading: "Flagged", values: [] };
    const columns = [{ heading: "Area", values: labels }, flags, ...results.columns];
    const actions = { point: showArea, choose: (area) => state.set({ area: block.ids[area] ?? null }) };
    const map = results.layers.length ? mapOf(data.outlines[block.outlines], results.layers, actions) : null;
    const card = cardOf(columns, results.course);
    const table = tableOf(columns, results.order, block.firstRows, actions);
    const slider = cutoffs.slider(stops, (study?.rules ?? []).filter(([, stop]) => stop !== ownStop), { name: "The fit's rule", isPressed: (stop) => stop === ownStop });
    const verdict = html("p", { class: "flag-count" }), rates = html("dl", { class: "rates" }), source = html("p", { class: "note" });

    // Without an area pointed at, the chosen one shows, or else that of the highest score.
    function showArea(pointed = null) {
      const chosen = block.ids.indexOf(state.area), area = pointed ?? (chosen < 0 ? results.order[0] : chosen);
      card.show(area);
      map?.mark(area);
      table.mark(area);
    }

    function showFlags() {
      const stop = cutoffs.chosenStop(stops, ownStop), isOwn = stop === ownStop;
      const flagged = isOwn ? results.flagged : results.order.filter((k) => results.reach[k] > stop);
      const hasRule = !isOwn || results.isCutoff || results.rule || flagged.length;
      flags.values = labels.map(() => (hasRule ? "no" : null));
      for (const k of flagged) flags.values[k] = "yes";
      const rule = isOwn ? `the fit's rule${results.rule && `: ${results.rule}`}`
        : `${results.scoreLabel} above ${cutoffs.label(stops, stop)}, which is not the fit's rule`;
      if (!hasRule) verdict.replaceChildren(`The fit has no rule by which ${results.model} flags areas. Move the cut-off to try one.`);
      else verdict.replaceChildren(html("b", {}, formatted(flagged.length)),
        ` of ${formatted(labels.length)} areas flagged (${results.model}), by ${rule}.`);
      if (isOwn && results.atRule.length) rates.replaceChildren(...cutoffs.tiles(results.atRule, 0));
      else rates.replaceChildren(...(study && stop !== null ? cutoffs.tiles(study.measures, stop) : []));
      source.textContent = rates.children.length ? (study?.note ?? "") : "";
      slider.show(stop, stop ?? results.start);
      map?.outline(flagged);
      table.refresh(`All areas under ${results.model}${hasRule ? `, flagged by ${rule}` : ""}.`);
      showArea();
    }

    lazily.replace(place, slider.element, html("div", { "aria-live": "polite" }, verdict, rates), source,
      html("div", { class: "area-views" }, map?.element ?? [], html("div", {}, maps.search(labels, actions.choose), card.element)),
      table.element);
    showFlags();
    return { showArea, showFlags };
  }

  return (place, block) => {
    let view;
    state.watch(["model"], () => {
      const results = block.models.find(({ model }) => model === state.model);
      view = results ? build(place, block, results) : showNothing(place);
    });
    state.watch(["cutoff"], () => view?.showFlags());
    state.watch(["area"], () => view?.showArea());
  };
})();
