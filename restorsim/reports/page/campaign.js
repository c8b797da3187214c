// Gathers the charts that speak of only some points of a sweep, and shows those of the chosen point.
const pointChoice = document.getElementById("point");

function showPoint() {
  report.charts.forEach((chart, index) => {
    if (!chart.points.length) return;
    const figure = document.querySelector(`[data-chart="${index}"]`).closest("figure");
    figure.hidden = !chart.points.includes(Number(pointChoice.value));
    if (!figure.hidden) document.querySelector("#at-point .charts").append(figure);
  });
  // A chart is drawn once it has a width, which a hidden one has not.
  dispatchEvent(new Event("resize"));
}

if (pointChoice) {
  pointChoice.onchange = showPoint;
  // Going Back restores the reader's choice after this script has run, with no change event.
  addEventListener("pageshow", () => setTimeout(showPoint));
  showPoint();
}
