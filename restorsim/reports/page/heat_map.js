// The feeder coloured by one layer of contingencies/heat_map.py at a time.
let layer = diagram.layers[0];

function blockDetails(index) {
  const value = layer.values[index];
  const figure = value === null ? [] : [`${layer.title}: ${number(value)} ${layer.unit}`];
  return [blockTitle(diagram.blocks[index]), ...failureLines(rowsOfBlock(index).failures), ...figure].join("\n");
}

const elementDetails = (name, title = name) => () => [title, ...failureLines(rowsOfName(name).failures)].join("\n");
const switchWires = diagram.switches.map(({ line, name }) => Object.assign(wire([line]), { details: elementDetails(name), subject: { name } }));
const blocks = diagram.blocks.map((block, index) => {
  const about = { details: () => blockDetails(index), subject: { block: index } };
  const dot = block.kw ? add(Object.assign(sign(signs, block.at), about), "circle", { r: diagram.thin ? 3 : dotRadius(block), stroke: "#fff" }) : null;
  return { line: block.lines.length ? Object.assign(wire(block.lines), about) : null, dot };
});
for (const one of tiesAndSources) tieOrSourceSign(one, elementDetails(one.name)).subject = { name: one.name };
const rank = (group) => add(group, "circle", { r: 8, fill: "#fff", stroke: INK });
const automated = (group) => add(group, "rect", { x: -11, y: -8, width: 22, height: 16, rx: 3, fill: INK, stroke: "#fff" });

// Badges at one place stand above each other.
function badge({ name, at }, title, className) {
  const below = countAt(alarms.children, at);
  return set(Object.assign(sign(alarms, at, elementDetails(name, title), 12 + 16 * below), { subject: { name } }), { class: className });
}

for (const one of diagram.worst) {
  const group = badge(one, `No. ${one.rank}: ${one.name}`, "rank");
  rank(group);
  add(group, "text", { y: 3.5, "text-anchor": "middle", "font-size": 10 }, one.rank);
}
diagram.automate.forEach((one, index) => {
  const group = badge(one, `A${index + 1}: automate ${one.name}`, "automate");
  automated(group);
  add(group, "text", { y: 3.5, "text-anchor": "middle", "font-size": 10, style: "fill:#fff" }, `A${index + 1}`);
});

const layerChoice = document.getElementById("layers");
const buttons = diagram.layers.map((one) => addButton(layerChoice, one.title, () => show(one)));
const unit = html(layerChoice, "span", { className: "note" });

function show(chosen) {
  layer = chosen;
  const paint = (line, colour) => set(line, { stroke: colour || DEAD, "stroke-width": !colour ? 1.5 : diagram.thin ? 2 : 3.5 });
  blocks.forEach(({ line, dot }, index) => {
    if (line) paint(line, layer.colours[index]);
    if (dot) set(dot, { fill: layer.colours[index] || DEAD });
  });
  diagram.switches.forEach((one, index) => {
    set(paint(switchWires[index], one.is_tie ? null : layer.colours[one.block]), { "stroke-dasharray": one.is_tie ? "2 5" : "none" });
  });
  buttons.forEach((button, index) => button.setAttribute("aria-pressed", diagram.layers[index] === layer));
  unit.textContent = `${layer.unit}. Colours change at natural breaks in the values, so their ranges are uneven.`;
  layOut();
}

startMap(() => [
  ...layer.key.map(([label, colour]) => [label, stroke(colour, 5)]),
  [layer.without, stroke(DEAD, 2)],
  ...TIE_AND_SOURCE_KEY,
  diagram.worst.length && [diagram.worst_label, rank],
  diagram.automate.length && ["Switch to automate", automated],
]);
show(layer);
