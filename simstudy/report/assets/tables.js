// Tables that sort, filter and download all their rows, while only a few are in the document.

// Takes over a `.table` of blocks.html. A column has a `heading`, `texts`, `numeric`, and perhaps
// the `values` behind the texts. `cells` has each row's cell. `decorate` may add to a row's element.
// Returns a function that redraws.
function liveTable(place, { columns, cells = null, firstRows, decorate = () => {} }) {
  const ROWS_WORTH_A_FILTER = 12;
  const ROWS_AT_A_TIME = 200;
  const collator = new Intl.Collator("en", { numeric: true });
  const searchable = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const alignment = (column) => (column.numeric ? { class: "number" } : {});
  const entry = (column, text) => html("td", !column.numeric && text.length > 20 ? { class: "long" } : alignment(column), text);
  const button = (label, action) => Object.assign(html("button", { type: "button" }, label), { onclick: action });
  let order = null, limit = firstRows, printing = false, rows = [];

  function sortKey(column, row) {
    const text = column.texts[row];
    if (!column.numeric) return text || null;
    const leading = parseFloat(text.replace("−", "-").replace(/^[<> ]+|,/g, "").replace("inf", "Infinity"));
    return column.values?.[row] ?? (Number.isNaN(leading) ? null : leading);
  }

  function sorted(unsorted) {
    const column = columns[order.column];
    const keys = column.texts.map((_, row) => sortKey(column, row));
    const compare = column.numeric ? (a, b) => a - b || 0 : collator.compare;
    const blanksLast = (a, b) => (keys[a] === null) - (keys[b] === null);
    return unsorted.sort((a, b) => blanksLast(a, b) || (keys[a] === null ? 0 : order.sign * compare(keys[a], keys[b])));
  }

  function draw() {
    const all = [...(columns[0]?.texts.keys() ?? [])].filter((row) => !cells || cells[row] === state.cell);
    const sought = searchable(filter.value.trim());
    rows = sought ? all.filter((row) => searchable(columns.map((column) => column.texts[row]).join("\n")).includes(sought)) : all;
    if (order) rows = sorted(rows);
    const shown = rows.slice(0, printing ? Math.max(limit, ROWS_AT_A_TIME) : limit);
    place.querySelector("tbody").replaceChildren(
      ...shown.map((row) => html("tr", {}, columns.map((column) => entry(column, column.texts[row])))));
    shown.forEach((row, k) => decorate(place.querySelector("tbody").rows[k], row));
    headings.forEach((heading, k) => (heading.ariaSort = order?.column !== k ? null : order.sign > 0 ? "ascending" : "descending"));

    const left = rows.length - shown.length, number = (some) => some.length.toLocaleString("en");
    count.textContent = [
      sought ? `${number(rows)} of ${number(all)} rows match “${filter.value.trim()}”.` : "",
      left ? `The first ${number(shown)} of ${number(rows)} rows.` : "",
    ].join(" ").trim();
    filter.hidden = !sought && all.length <= Math.min(firstRows, ROWS_WORTH_A_FILTER);
    more.hidden = rows.length <= firstRows;
    more.textContent = left > ROWS_AT_A_TIME ? `Show ${ROWS_AT_A_TIME} more` : left ? "Show all" : "Show fewer";
  }

  // Ascending, descending, then as first given.
  function sortBy(column) {
    order = order?.column !== column ? { column, sign: 1 } : order.sign > 0 ? { column, sign: -1 } : null;
    draw();
  }

  // A file must say which cell its rows are from.
  function cellColumns() {
    const levels = (k) => cells.map((cell) => data.cells[cell][k]);
    return cells ? data.factors.map((heading, k) => ({ heading, texts: levels(k) })) : [];
  }

  const caption = () => place.querySelector(".caption").textContent.trim();
  const stem = () => searchable(caption()).match(/[a-z0-9]+/g)?.slice(0, 6).join("-") ?? "table";
  const filter = html("input", { type: "search", placeholder: "Filter rows", "aria-label": "Filter rows" });
  const count = html("span", { class: "count", role: "status" });
  const more = button("", () => {
    limit = limit < rows.length ? limit + ROWS_AT_A_TIME : firstRows;
    draw();
    if (limit === firstRows) more.scrollIntoView({ block: "nearest" });
  });
  const headings = columns.map((column, k) =>
    html("th", { scope: "col", ...alignment(column) }, button(column.heading, () => sortBy(k))));

  place.querySelector("thead").replaceChildren(html("tr", {}, headings));
  place.querySelector(".tools").replaceChildren(filter, count, more, html("span", { class: "downloads" },
    // Without the mark at its start, Excel misreads accents.
    button("CSV", () => download(`${stem()}.csv`, `\ufeff${exported.csv([...cellColumns(), ...columns], rows)}`)),
    button("LaTeX", () => download(`${stem()}.tex`, exported.latex(columns, rows, caption())))));
  filter.addEventListener("input", draw);
  for (const event of ["beforeprint", "afterprint"]) {
    addEventListener(event, () => {
      printing = event === "beforeprint";
      draw();
    });
  }
  state.watch(cells ? ["cell"] : [], draw);
  return draw;
}

each(".table > script", (script) => liveTable(script.parentElement, JSON.parse(script.textContent)));
