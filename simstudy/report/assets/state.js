// What the reader has chosen, kept in the address's fragment so that it can be reloaded and sent.
const data = JSON.parse(document.getElementById("data").textContent);

const state = (() => {
  const watchers = [];
  const given = () => new URLSearchParams(location.hash.slice(1));
  let writing;

  // A fragment may hold anything. What this page does not have falls back to its first choice.
  function read(fragment) {
    const levels = data.factorKeys.map((key, k) => fragment.get(key) ?? data.cells[data.firstCell][k]);
    const cell = data.cells.findIndex((one) => one.every((level, k) => level === levels[k]));
    const cutoff = Number(fragment.get("cutoff")?.trim() || NaN);
    return {
      cell: cell < 0 ? data.firstCell : cell,
      model: data.models.includes(fragment.get("model")) ? fragment.get("model") : data.firstModel,
      area: fragment.get("area"),
      cutoff: Number.isFinite(cutoff) ? cutoff : null,
    };
  }

  function write() {
    const fragment = new URLSearchParams();
    data.factorKeys.forEach((key, k) => {
      if (data.cells.some((one) => one[k] !== data.cells[0][k])) fragment.set(key, data.cells[state.cell][k]);
    });
    if (data.models.length > 1) fragment.set("model", state.model);
    for (const key of ["area", "cutoff"]) if (state[key] !== null) fragment.set(key, state[key]);
    history.replaceState(null, "", `#${fragment}`);
  }

  function change(changes) {
    const changed = Object.keys(changes).filter((key) => changes[key] !== state[key]);
    Object.assign(state, changes);
    for (const [keys, action] of watchers) if (keys.some((key) => changed.includes(key))) action(state);
  }

  addEventListener("hashchange", () => change(read(given())));
  return {
    // `cell` is a position in data.cells and `model` a name. `area` (an id) and `cutoff` are null
    // until chosen, and whoever uses them checks them against its own areas and range.
    ...read(given()),

    set(changes) {
      change(changes);
      // Browsers refuse a flood of new addresses, which a dragged slider would send.
      clearTimeout(writing);
      if ("cutoff" in changes) writing = setTimeout(write, 150);
      else write();
    },

    // Calls the action now, and whenever one of these keys changes.
    watch(keys, action) {
      watchers.push([keys, action]);
      action(state);
    },
  };
})();
