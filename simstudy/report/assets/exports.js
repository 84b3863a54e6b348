// A table's columns, as tables.js describes them, written as CSV and as LaTeX.
const exported = (() => {
  // As `guarded` in data/text.py: a spreadsheet must not run a name as a formula.
  const FORMULA = /^(\t|[\s\x1c-\x1f\x85]*[-=+@])/;
  const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

  function csvField(entry) {
    let text = `${entry}`.replace(/\r\n?/g, "\n");
    const bare = text.replace(/^'+/, "");
    if (FORMULA.test(bare) && !NUMBER.test(bare)) text = `'${text}`;
    return /[",;\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }

  function csv(columns, rows) {
    const lines = [
      columns.map((column) => column.heading),
      ...rows.map((row) => columns.map((column) => column.values?.[row] ?? column.texts[row])),
    ];
    return lines.map((line) => `${line.map(csvField).join(",") || '""'}\n`).join("");
  }

  const SYMBOLS = {
    "≤": "leq", "≥": "geq", "≈": "approx", "∞": "infty",
    α: "alpha", β: "beta", χ: "chi", Δ: "Delta", θ: "theta", ρ: "rho", σ: "sigma", τ: "tau", φ: "phi",
  };
  const SPELLINGS = {
    "\\": "\\textbackslash{}", "~": "\\textasciitilde{}", "^": "\\textasciicircum{}", "−": "$-$",
    "<": "\\textless{}", ">": "\\textgreater{}", "|": "\\textbar{}", "`": "\\textasciigrave{}", '"': "\\textquotedbl{}",
    // These would be read as options of the line break before them.
    "[": "{[}", "]": "{]}", "*": "{*}",
    ...Object.fromEntries([..."#$%&_{}"].map((sign) => [sign, `\\${sign}`])),
    ...Object.fromEntries(Object.entries(SYMBOLS).map(([sign, name]) => [sign, `$\\${name}$`])),
  };

  function latexText(text) {
    const even = text.replace(/[\s\p{Cc}]+/gu, " ").replace(/(^|[ (])-(?=\d)/g, "$1−");
    return Array.from(even, (sign) => SPELLINGS[sign] ?? sign).join("").replace(/-(?=-)/g, "-{}");
  }

  const MOST_ROWS_OF_A_FLOAT = 35;
  const LONGEST_LINE = 32;

  function latex(columns, rows, caption) {
    const wraps = columns.map((column) => rows.some((row) => column.texts[row].length > LONGEST_LINE));
    const wrapping = wraps.filter(Boolean).length;
    const share = Math.max(0.3, 0.9 - 0.12 * (columns.length - wrapping)) / wrapping;
    const sides = columns.map((column) => (column.numeric ? "r" : "l"));
    const layout = sides.map((side, k) => (wraps[k] ? `p{${share.toFixed(2)}\\linewidth}` : side)).join("");
    const line = (entries) => `${entries.join(" & ")} \\\\`;
    const stacked = ({ heading }, k) => {
      const parts = (heading.match(/\S.{0,11}(?=\s|$)|\S+/gu) ?? []).map(latexText);
      return parts.length > 1 ? `\\shortstack[${sides[k]}]{${parts.join("\\\\")}}` : parts.join("");
    };
    const head = ["\\toprule", line(columns.map(stacked)), "\\midrule"];
    const body = [...rows.map((row) => line(columns.map((column) => latexText(column.texts[row])))), "\\bottomrule"];
    const title = `\\caption{${latexText(caption)}}`;
    const lines = rows.length > MOST_ROWS_OF_A_FLOAT
      ? [`{\\small\\begin{longtable}{${layout}}`, `${title} \\\\`, ...head, "\\endfirsthead", ...head, "\\endhead", ...body, "\\end{longtable}}"]
      : ["\\begin{table}", "\\centering\\small", title, `\\begin{tabular}{${layout}}`, ...head, ...body, "\\end{tabular}", "\\end{table}"];
    return ["% Needs \\usepackage[T1]{fontenc} and \\usepackage{booktabs,longtable}.", ...lines, ""].join("\n");
  }

  return { csv, latex, latexText };
})();

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
