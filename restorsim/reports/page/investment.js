// The chosen network of investment.py, with a number on each thing to build.
const paint = (line, name) => Object.assign(set(line, { stroke: DEAD, "stroke-width": diagram.thin ? 1.5 : 2.5 }), { details: () => name });
for (const block of diagram.blocks.filter((one) => one.lines.length)) paint(wire(block.lines), blockTitle(block));
for (const one of diagram.switches) set(paint(wire([one.line]), one.name), { "stroke-dasharray": one.is_tie ? "2 5" : "none" });
for (const one of tiesAndSources) tieOrSourceSign(one, () => one.name);
const badge = (group) => add(group, "circle", { r: 9, fill: diagram.colour, stroke: "#fff", "stroke-width": 1.5 });
for (const one of diagram.built) {
  const below = countAt(alarms.children, one.at);
  const group = set(sign(alarms, one.at, () => one.name, 18 * below), { class: "built" });
  group.subject = one;
  badge(group);
  add(group, "text", { y: 4, "text-anchor": "middle", "font-size": 11, style: "fill:#fff" }, one.number);
}

startMap(() => [["To build, at the source end of its line", badge], ...TIE_AND_SOURCE_KEY]);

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
  choose(diagram.built.filter((one) => [one.place, one.element].includes(name)));
  if (name && !answer.firstChild) html(answer, "p", { textContent: `Nothing is to be built on ${name}.` });
});
for (const button of document.querySelectorAll("[data-place]")) button.onclick = () => showOnMap(button.dataset.place);
