// The contents, folded sections in print, and copying the methods.
(() => {
  const contents = document.getElementById("contents");

  // A link's own jump would replace the selection in the address.
  each("#contents a", (link) => link.addEventListener("click", (event) => {
    const section = document.getElementById(link.hash.slice(1));
    event.preventDefault();
    contents.open = false;
    section.querySelector(".fold")?.setAttribute("open", "");
    section.scrollIntoView();
    section.focus({ preventScroll: true });
  }));
  for (const event of ["click", "focusin"]) {
    addEventListener(event, ({ target }) => (contents.open &&= contents.contains(target)));
  }
  contents.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    contents.open = false;
    contents.querySelector("summary").focus();
  });

  const opened = [];
  addEventListener("beforeprint", () => {
    opened.push(...document.querySelectorAll("main details:not([open])"));
    for (const fold of opened) fold.open = true;
  });
  addEventListener("afterprint", () => opened.splice(0).forEach((fold) => (fold.open = false)));

  state.watch(["model"], () => each(".chosen-model", (span) => (span.textContent = state.model)));

  async function copy(text) {
    try {
      await navigator.clipboard.writeText(text);
      return "Copied.";
    } catch {
      download("methods.txt", text);
      return "The browser refused the clipboard, so the text was saved as methods.txt.";
    }
  }

  const outcome = html("span", { role: "status" });
  const button = html("button", { type: "button" }, "Copy the methods");
  button.addEventListener("click", async () => {
    const parts = document.querySelectorAll(".methods-section p:not([hidden], .table *, figure *)");
    outcome.textContent = await copy(Array.from(parts, (part) => part.textContent.trim()).join("\n\n"));
  });
  document.querySelector(".methods-section h2")?.after(html("div", { class: "tools" }, button, outcome));
})();
