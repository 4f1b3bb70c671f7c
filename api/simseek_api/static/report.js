// Follows draw.js in the report.
const figures = JSON.parse(document.getElementById("figures").textContent);
for (const target of document.querySelectorAll("[data-plot]")) {
  draw(target, figures[target.dataset.plot]);
}
