// Puts off drawing until an element nears the window or is printed, and redraws at a new width.
const lazily = (() => {
  const jobs = new Map();
  let printing = false;

  function run(element) {
    const job = jobs.get(element);
    const width = printing ? null : element.clientWidth;
    if (!job || job.width === width || !(printing || (job.near && width))) return;
    job.width = width;
    job.draw(width);
  }

  const nearness = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      if (jobs.has(target)) jobs.get(target).near = isIntersecting;
      run(target);
    }
  }, { rootMargin: "200px" });
  const sizes = new ResizeObserver((entries) => entries.forEach(({ target }) => run(target)));

  function setPrinting(value) {
    printing = value;
    for (const element of jobs.keys()) if (element.isConnected && !element.closest("[hidden]")) run(element);
  }
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  matchMedia("print").addEventListener("change", ({ matches }) => setPrinting(matches));

  return {
    // The function is given the element's width, or null for paper. It replaces any earlier one.
    draw(element, draw) {
      jobs.set(element, { draw, near: jobs.get(element)?.near });
      nearness.observe(element);
      sizes.observe(element);
      run(element);
    },

    // As replaceChildren, forgetting what was to be drawn there.
    replace(place, ...children) {
      for (const element of jobs.keys()) {
        if (!place.contains(element)) continue;
        jobs.delete(element);
        nearness.unobserve(element);
        sizes.unobserve(element);
        if (element.layout) Plotly.purge(element);
      }
      place.replaceChildren(...children);
    },
  };
})();
