// What a reader cannot read: content that is cut off, that sticks out, or that lies on other text.
() => {
  const faults = [];
  const SLACK = 2; // pixels
  const say = (what, ...nodes) =>
    faults.push(`${what}: ${nodes.map((node) => node.textContent.trim().slice(0, 40)).join(" | ")}`);
  const box = (node) => node.getBoundingClientRect();
  const sticksOut = (inner, outer) =>
    inner.left < outer.left - SLACK ||
    inner.right > outer.right + SLACK ||
    inner.top < outer.top - SLACK ||
    inner.bottom > outer.bottom + SLACK;

  const root = document.documentElement;
  if (root.scrollWidth > root.clientWidth) faults.push("The page scrolls sideways");
  for (const node of document.querySelectorAll("main *:not([data-plot], [data-plot] *)")) {
    if (!node.checkVisibility() || node.matches("input, select, textarea, .unseen")) continue;
    const { overflowX, overflowY, textOverflow } = getComputedStyle(node);
    if (overflowY !== "visible" && node.scrollHeight > node.clientHeight + SLACK)
      say("Cut off below", node);
    if (!node.clientWidth || node.scrollWidth <= node.clientWidth + SLACK) continue;
    // Only the table of runs may scroll sideways: it has a column for every parameter.
    const mayScroll = overflowX === "auto" && node.querySelector(".runs");
    if (!mayScroll && textOverflow !== "ellipsis") say("Too wide", node);
  }

  // Slanted labels have boxes that overlap though their letters do not.
  const isSlanted = (text) => /rotate\((?!-?(0|90),)/.test(text.getAttribute("transform") ?? "");
  for (const plot of document.querySelectorAll("[data-plot]")) {
    const texts = [...plot.querySelectorAll(".main-svg text")]
      .filter((text) => text.textContent.trim() && text.checkVisibility({ opacityProperty: true }))
      .map((text) => [text, box(text)]);
    texts.forEach(([text, own], place) => {
      if (sticksOut(own, box(plot))) say(`Cut off in ${plot.dataset.plot}`, text);
      for (const [other, its] of texts.slice(0, place)) {
        const across = Math.min(own.right, its.right) - Math.max(own.left, its.left);
        const down = Math.min(own.bottom, its.bottom) - Math.max(own.top, its.top);
        if (Math.min(across, down) > SLACK && !(isSlanted(text) && isSlanted(other)))
          say(`Overlap in ${plot.dataset.plot}`, text, other);
      }
    });
  }
  return faults;
};
