// The table of all areas. It sorts and filters their data, and makes only the rows that show.
function entryOf({ values, upper, digits }, area) {
  const text = formatted(values[area], digits);
  return upper && text ? `${text} to ${formatted(upper[area], digits)}` : text;
}

// `columns` start with the areas' labels and their flags, which the caller keeps up to date.
function areaTable({ columns, order, firstRows, caption, point, choose }) {
  const [labels, flags] = columns, collator = new Intl.Collator("en", { numeric: true });
  const body = html("tbody", {}), count = html("span", { class: "note", role: "status" });
  const filter = html("input", { type: "search", placeholder: "Filter", "aria-label": "Filter the areas" });
  const onlyFlagged = html("input", { type: "checkbox" }), more = html("button", { type: "button" });
  let limit = firstRows, sorting = null, chosen = null, plain;

  function kept() {
    const sought = folded(filter.value), texts = columns.filter((column) => !column.digits && column !== flags);
    if (sought) plain ??= labels.values.map((_, k) => folded(texts.map(({ values }) => values[k] ?? "").join("\n")));
    const areas = order.filter((k) => (!sought || plain[k].includes(sought)) && (!onlyFlagged.checked || flags.values[k] === "yes"));
    if (!sorting) return areas;
    const { column: { values, digits }, sign } = sorting;
    const compare = digits ? (a, b) => a - b : collator.compare;
    return areas.sort((a, b) => (values[a] === null || values[b] === null
      ? (values[a] === null) - (values[b] === null) : sign * compare(values[a], values[b])));
  }

  function row(area) {
    const cells = columns.slice(1).map((column) => html("td", column.digits ? { class: "number" } : {}, entryOf(column, area)));
    const name = html("th", { scope: "row" }, html("button", { type: "button" }, labels.values[area]));
    return html("tr", { "data-area": area, "data-flagged": flags.values[area] }, name, cells);
  }

  function mark(area) {
    chosen = area;
    for (const one of body.rows) one.classList.toggle("chosen", Number(one.dataset.area) === area);
  }

  function refresh() {
    const areas = kept();
    body.replaceChildren(...areas.slice(0, limit).map(row));
    count.textContent = `${formatted(body.rows.length)} of ${formatted(areas.length)} areas`;
    more.hidden = areas.length <= firstRows;
    more.textContent = limit >= areas.length ? "Show fewer" : areas.length - limit > 500 ? "Show 500 more" : "Show all";
    mark(chosen);
  }

  const headings = columns.map((column) => {
    const heading = html("th", { scope: "col", class: column.digits ? "number" : "" }, html("button", { type: "button" }, column.heading));
    heading.addEventListener("click", () => {
      sorting = { column, sign: sorting?.column === column ? -sorting.sign : column.digits || column === flags ? -1 : 1 };
      headings.forEach((one) => one.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
      refresh();
    });
    return heading;
  });
  const areaOf = ({ target }) => Number(target.closest("tr").dataset.area);
  body.addEventListener("click", (event) => event.target !== body && choose(areaOf(event)));
  body.addEventListener("pointerover", (event) => event.target !== body && point(areaOf(event)));
  body.addEventListener("pointerleave", () => point(null));
  for (const control of [filter, onlyFlagged]) control.addEventListener("input", refresh);
  more.addEventListener("click", () => {
    limit = limit >= kept().length ? firstRows : limit + 500;
    refresh();
  });

  const table = html("table", { "aria-label": caption }, html("thead", {}, html("tr", {}, headings)), body);
  const tools = html("div", { class: "area-tools" }, filter, html("label", {}, onlyFlagged, " Flagged only"), count, more);
  return { elements: [tools, html("div", { class: "area-table" }, table)], mark, refresh };
}
