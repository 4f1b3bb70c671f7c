// Follows dom.js, draw.js and points.js in the report.
const plots = JSON.parse(document.getElementById("figures").textContent);
for (const target of document.querySelectorAll("[data-plot]")) {
  const { figure, points } = plots[target.dataset.plot];
  let width;
  const paint = async () => {
    width = target.clientWidth;
    await draw(target, chooser.marked(figure));
    chooser.listen(target);
  };
  const chooser = pointChooser(paint);
  chooser.show(points);
  target.after(chooser.node);
  paint();
  new ResizeObserver(() => width === target.clientWidth || setTimeout(paint)).observe(target);
}
