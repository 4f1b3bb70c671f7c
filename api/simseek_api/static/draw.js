// Draws one of the server's figures in the page's colours. The report holds a copy of this file.
const CONFIG = {
  displaylogo: false,
  responsive: true,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

export function draw(target, { data, layout }) {
  const { color, backgroundColor } = getComputedStyle(target.closest(".card"));
  const own = structuredClone(layout);
  own.template.layout.font.color = color;
  own.paper_bgcolor = backgroundColor;
  own.modebar = { bgcolor: backgroundColor, color: "#8a94a3", activecolor: color };
  own.uirevision = target.dataset.view ?? "kept"; // a zoom outlasts new data
  target.style.height = `${own.height}px`;
  delete own.height;
  return window.Plotly.react(target, data, own, CONFIG);
}
