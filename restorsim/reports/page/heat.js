// The feeder coloured by one layer of reports/reliability_figures.py at a time.
let layer = plan.layers[0];

function blockDetails(index) {
  const block = plan.blocks[index], value = layer.values[index];
  const title = `Block ${block.name}, with ${block.kw ? `${number(block.kw)} kW of` : "no"} load`;
  return [title, ...failureLines(rowsOfBlock(index).failures), ...(value === null ? [] : [`${layer.title}: ${number(value)} ${layer.unit}`])].join("\n");
}

const elementDetails = (name, title = name) => () => [title, ...failureLines(rowsOfName(name).failures)].join("\n");
const switchWires = plan.switches.map(({ line, name }) => Object.assign(wire([line]), { details: elementDetails(name), subject: { name } }));
const blocks = plan.blocks.map((block, index) => {
  const about = { details: () => blockDetails(index), subject: { block: index } };
  const dot = block.kw ? add(Object.assign(sign(signs, block.at), about), "circle", { r: plan.thin ? 3 : dotRadius(block), stroke: "#fff" }) : null;
  return { line: block.lines.length ? Object.assign(wire(block.lines), about) : null, dot };
});
for (const one of plan.switches.filter((one) => one.is_tie || one.is_source)) {
  const group = set(sign(signs, one.at, elementDetails(one.name)), { fill: "#fff" });
  group.subject = { name: one.name };
  one.is_source ? SIGNS.source(group) : SIGNS.switch(group);
}
const rank = (group) => add(group, "circle", { r: 8, fill: "#fff", stroke: INK });
const automated = (group) => add(group, "rect", { x: -11, y: -8, width: 22, height: 16, rx: 3, fill: INK, stroke: "#fff" });
const stacked = new Map();

// Badges at one place stand above each other.
function badge({ name, at }, title, className) {
  const below = stacked.get(`${at}`) ?? 0;
  stacked.set(`${at}`, below + 1);
  return set(Object.assign(sign(alarms, at, elementDetails(name, title), 12 + 16 * below), { subject: { name } }), { class: className });
}

for (const one of plan.worst) {
  const group = badge(one, `No. ${one.rank}: ${one.name}`, "rank");
  rank(group);
  add(group, "text", { y: 3.5, "text-anchor": "middle", "font-size": 10 }, one.rank);
}
plan.automate.forEach((one, index) => {
  const group = badge(one, `A${index + 1}: automate ${one.name}`, "automate");
  automated(group);
  add(group, "text", { y: 3.5, "text-anchor": "middle", "font-size": 10, style: "fill:#fff" }, `A${index + 1}`);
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
  unit.textContent = `${layer.unit}. Colours change at natural breaks in the values, so their ranges are uneven.`;
  layOut();
}

startMap(() => [
  ...layer.key.map(([label, colour]) => [label, stroke(colour, 5)]),
  [layer.without, stroke(DEAD, 2)],
  ["Tie", (group) => set(SIGNS.switch(group), { fill: "#fff" })],
  ["Source", SIGNS.source],
  plan.worst.length && [plan.worst_label, rank],
  plan.automate.length && ["Switch to automate", automated],
]);
show(layer);
