// The slider of cut-offs, the error rates beside it, and a study's explorer of both.
const cutoffs = (() => {
  const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00"];

  // With as few digits as tell it from its neighbours.
  function label(stops, stop) {
    for (let digits = 3; digits < 17; digits++) {
      const [before, own, after] = [-1, 0, 1].map((step) => Number(stops[stop + step]?.toPrecision(digits)));
      if (own === stops[stop] || (own !== before && own !== after)) return `${own}`;
    }
    return `${stops[stop]}`;
  }

  function button(text, cutoff, isPressed) {
    const element = html("button", { type: "button" }, text);
    element.addEventListener("click", () => state.set({ cutoff }));
    return { element, refresh: (stop) => element.setAttribute("aria-pressed", isPressed(stop)) };
  }

  // The stop nearest to the page's cut-off, which another explorer or model may have set.
  function chosenStop(stops, otherwise) {
    if (state.cutoff === null || state.cutoff < stops[0] || state.cutoff > stops.at(-1)) return otherwise;
    const distances = stops.map((stop) => Math.abs(stop - state.cutoff));
    return distances.indexOf(Math.min(...distances));
  }

  // `rules` are names with their stops. `own`, or else the first rule, is the state without a cut-off.
  function slider(stops, rules, own) {
    const range = html("input", { type: "range", min: 0, max: stops.length - 1, step: 1, autocomplete: "off" });
    const value = html("b", { class: "cutoff" });
    const buttons = rules.map(([name, at], k) => button(name, own || k ? stops[at] : null, (stop) => stop === at));
    if (own) buttons.unshift(button(own.name, null, own.isPressed));
    range.addEventListener("input", () => state.set({ cutoff: stops[range.value] }));
    return {
      element: html("div", { class: "slider" }, html("label", {}, html("span", {}, "Cut-off ", value), range),
        html("div", { class: "rules" }, buttons.map(({ element }) => element))),
      // A rule that is no cut-off has no stop, and the handle rests elsewhere.
      show(stop, rest = stop) {
        range.value = rest;
        value.textContent = stop === null ? "not set" : label(stops, stop);
        range.setAttribute("aria-valuetext", value.textContent);
        buttons.forEach(({ refresh }) => refresh(stop));
      },
    };
  }

  function tiles(measures, stop) {
    return measures.map(({ label: name, unit, values }) => {
      const value = values[stop];
      const text = value === null ? "not known" : unit ? `${Number.isInteger(value) ? value.toFixed(1) : value}%` : formatted(value);
      return html("div", {}, html("dt", {}, name), html("dd", {}, text));
    });
  }

  function build(place, study) {
    const { stops, rules, measures } = study;
    const control = slider(stops, rules), figures = html("dl", { class: "rates", "aria-live": "polite" });
    const marks = measures.filter(({ unit }) => unit).map(({ label: name, values }, k) =>
      ({ label: name, colour: COLOURS[k % COLOURS.length], style: "line", x: stops, y: values }));
    const chart = (stop) => ({ marks, x: { label: "Cut-off", reference: stops[stop] }, y: { label: "Per cent", range: [-3, 103] } });
    const panel = charts.panel(chart(0), marks);
    lazily.replace(place, html("p", { class: "map-title" }, study.model), control.element, figures,
      charts.key(marks), panel, html("p", { class: "note" }, study.note));
    return () => {
      const stop = chosenStop(stops, rules[0]?.[1] ?? stops.length >> 1);
      control.show(stop);
      figures.replaceChildren(...tiles(measures, stop));
      charts.plot(panel.querySelector(".plot"), chart(stop), marks);
    };
  }

  function explorer(place, { cells }) {
    let refresh;
    state.watch(["cell", "model"], () => {
      const study = cells[state.cell]?.find(({ model }) => model === state.model);
      refresh = study ? build(place, study) : showNothing(place);
      refresh?.();
    });
    state.watch(["cutoff"], () => refresh?.());
  }

  return { chosenStop, explorer, label, slider, tiles };
})();
