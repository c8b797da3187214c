// The chosen network of reports/investment_figures.py, with a number on each thing to build.
const paint = (line, name) => Object.assign(set(line, { stroke: DEAD, "stroke-width": plan.thin ? 1.5 : 2.5 }), { details: () => name });
for (const block of plan.blocks.filter((one) => one.lines.length)) {
  paint(wire(block.lines), `Block ${block.name}, with ${block.kw ? `${number(block.kw)} kW of` : "no"} load`);
}
for (const one of plan.switches) {
  set(paint(wire([one.line]), one.name), { "stroke-dasharray": one.is_tie ? "2 5" : "none" });
  if (one.is_tie || one.is_source) {
    const group = set(sign(signs, one.at, () => one.name), { fill: "#fff" });
    one.is_source ? SIGNS.source(group) : SIGNS.switch(group);
  }
}
const badge = (group) => add(group, "circle", { r: 9, fill: plan.colour, stroke: "#fff", "stroke-width": 1.5 });
plan.built.forEach((one, index) => {
  const below = plan.built.slice(0, index).filter((other) => `${other.at}` === `${one.at}`).length;
  const group = set(sign(alarms, one.at, () => one.name, 18 * below), { class: "built" });
  group.subject = one;
  badge(group);
  add(group, "text", { y: 4, "text-anchor": "middle", "font-size": 11, style: "fill:#fff" }, one.number);
});

startMap(() => [
  ["To build, at the source end of its line", badge],
  ["Tie", (group) => set(SIGNS.switch(group), { fill: "#fff" })],
  ["Source", SIGNS.source],
]);

// The table of what to build and the map lead to each other.
const projects = [...document.querySelectorAll("#chosen tbody tr")], answer = document.getElementById("answer");

function choose(built) {
  const numbers = [...new Set(built.map((one) => one.number))];
  projects.forEach((line, index) => line.classList.toggle("now", numbers.includes(index + 1)));
  answer.replaceChildren();
  for (const own of numbers) {
    const [, name, cost] = projects[own - 1].cells;
    html(answer, "p", { textContent: `No. ${own}: ${name.textContent}, for ${cost.textContent}.` });
  }
}

onMapClick((one) => choose([one]));
onFound((name) => {
  choose(plan.built.filter((one) => [one.place, one.element].includes(name)));
  if (name && !answer.firstChild) html(answer, "p", { textContent: `Nothing is to be built on ${name}.` });
});
for (const button of document.querySelectorAll("[data-place]")) button.onclick = () => showOnMap(button.dataset.place);
