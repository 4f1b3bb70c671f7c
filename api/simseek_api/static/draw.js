// Draws one of the server's figures in the page's colours. The report holds a copy of this file.
const CONFIG = {
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

/** A grid of panels comes with other layouts, of fewer columns, for narrower targets. */
export function layoutFor(target, layout) {
  const narrower = layout.meta?.narrower?.find(({ below }) => target.clientWidth < below);
  return { ...layout, ...narrower?.layout };
}

export function draw(target, { data, layout }) {
  const { color, backgroundColor } = getComputedStyle(target.closest(".card"));
  const own = structuredClone(layoutFor(target, layout));
  own.template.layout.font.color = color;
  own.paper_bgcolor = backgroundColor;
  own.modebar = { bgcolor: backgroundColor, color: "#8a94a3", activecolor: color };
  own.uirevision = target.dataset.view ?? "kept"; // a zoom outlasts new data
  own.width = target.clientWidth;
  target.style.height = `${own.height}px`;
  return window.Plotly.react(target, data, own, CONFIG);
}
