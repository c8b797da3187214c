// The feeder coloured by one layer of reports/reliability_figures.py at a time.
let layer = plan.layers[0];

function blockDetails(index) {
  const block = plan.blocks[index], known = plan.layers.filter((one) => one.values[index] !== null);
  return [`Block ${block.name}, ${number(block.kw)} kW`, ...known.map((one) => `${number(one.values[index])} ${one.unit}`)].join("\n");
}

const switchWires = plan.switches.map((one) => Object.assign(wire([one.line]), { details: () => one.name }));
const blocks = plan.blocks.map((block, index) => {
  const details = () => blockDetails(index);
  const dot = block.kw ? add(sign(signs, block.at, details), "circle", { r: plan.thin ? 3 : dotRadius(block), stroke: "#fff" }) : null;
  return { line: block.lines.length ? Object.assign(wire(block.lines), { details }) : null, dot };
});
for (const one of plan.switches.filter((one) => one.is_tie || one.is_source)) {
  const group = set(sign(signs, one.at, () => one.name), { fill: "#fff" });
  one.is_source ? SIGNS.source(group) : SIGNS.switch(group);
}
const rank = (group) => add(group, "circle", { r: 8, fill: "#fff", stroke: INK });
plan.worst.forEach((one, index) => {
  const below = plan.worst.slice(0, index).filter((other) => `${other.at}` === `${one.at}`).length;
  const group = set(sign(alarms, one.at, () => `No. ${index + 1}: ${one.name}`, 12 + 16 * below), { class: "rank" });
  rank(group);
  add(group, "text", { y: 3.5, "text-anchor": "middle", "font-size": 10 }, index + 1);
});

const buttons = plan.layers.map((one) => {
  const button = Object.assign(document.createElement("button"), { type: "button", textContent: one.title });
  document.getElementById("layers").append(button);
  button.onclick = () => show(one);
  return button;
});
const unit = Object.assign(document.createElement("span"), { className: "note" });
document.getElementById("layers").append(unit);

function show(chosen) {
  layer = chosen;
  const paint = (line, colour) => set(line, { stroke: colour || DEAD, "stroke-width": !colour ? 1.5 : plan.thin ? 2 : 3.5 });
  blocks.forEach(({ line, dot }, index) => {
    if (line) paint(line, layer.colours[index]);
    if (dot) set(dot, { fill: layer.colours[index] || DEAD });
  });
  plan.switches.forEach((one, index) => {
    set(paint(switchWires[index], one.is_tie ? null : layer.colours[one.block]), { "stroke-dasharray": one.is_tie ? "2 5" : "none" });
  });
  buttons.forEach((button, index) => button.setAttribute("aria-pressed", plan.layers[index] === layer));
  unit.textContent = layer.unit;
  layOut();
}

startMap(() => [
  ...layer.key.map(([label, colour]) => [label, stroke(colour, 5)]),
  [layer.without, stroke(DEAD, 2)],
  ["Tie", (group) => set(SIGNS.switch(group), { fill: "#fff" })],
  ["Source", SIGNS.source],
  ["Costliest failures", rank],
]);
show(layer);
