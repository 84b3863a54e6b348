// The bar's selectors, and the blocks that follow them.
(() => {
  function addSelector(name, levels, key, current, choose) {
    if (levels.length < 2) return;
    const select = html("select", { name }, levels.map((level) => html("option", { value: level }, level)));
    select.addEventListener("change", () => state.set({ [key]: choose(levels[select.selectedIndex]) }));
    state.watch([key], () => (select.selectedIndex = levels.indexOf(current())));
    document.getElementById("selectors").append(html("label", {}, html("span", {}, name), select));
  }

  // A design need not have every combination, so other factors may have to move too.
  function nearestCell(factor, level) {
    const shared = data.cells.map((cell) =>
      cell[factor] === level ? cell.filter((one, k) => one === data.cells[state.cell][k]).length : -1);
    return shared.indexOf(Math.max(...shared));
  }

  data.factors.forEach((name, k) => {
    const levels = [...new Set(data.cells.map((cell) => cell[k]))];
    addSelector(name, levels, "cell", () => data.cells[state.cell][k], (level) => nearestCell(k, level));
  });
  addSelector("Model", data.models, "model", () => state.model, (model) => model);

  state.watch(["cell", "model"], () => {
    each(".selection", (span) => (span.textContent = data.cellDescriptions[state.cell] ?? ""));
    each("[data-cell], [data-model]", (block) => {
      const { cell, model = state.model } = block.dataset;
      block.hidden = model !== state.model || (cell !== undefined && !cell.split(" ").includes(`${state.cell}`));
    });
  });
})();
