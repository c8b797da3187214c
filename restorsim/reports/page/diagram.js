// The one-line diagram of run/diagram.py, a step at a time.
const frames = [];
for (const frame of diagram.frames) frames.push(frame || frames.at(-1));
const isCrowded = diagram.switches.length > 120;
let shownStep = 0;
let frame = frames[0];
let opened = new Set();
let operated = new Set();

const sourceOf = (block) => diagram.sources[frame.source[block]];

function blockDetails(index) {
  const block = diagram.blocks[index], source = sourceOf(index);
  const supply = source ? `${source.island ? "Island of" : "Fed from"} ${source.name}` : "No supply";
  const served = block.kw ? `\n${number(frame.kw[index])} of ${number(block.kw)} kW served` : "";
  return `Block ${block.name}\n${supply}${served}${frame.cold.includes(index) ? "\nCold load" : ""}`;
}

const switchWires = diagram.switches.map((one) => wire([one.line]));
const blocks = diagram.blocks.map((block, index) => {
  const details = () => blockDetails(index), line = block.lines.length ? Object.assign(wire(block.lines), { details }) : null;
  if (!block.kw) return { line };
  const group = sign(signs, block.at, details), r = dotRadius(block);
  return { line, r, dot: add(group, "circle", { r, "stroke-width": 1.5 }), part: add(group, "path"), ring: SIGNS.cold(group, r + 3.5) };
});
const halo = (group, r = 10) => add(group, "circle", { r, fill: ATTENTION, "fill-opacity": 0.75, stroke: INK, "stroke-width": 0.8 });
const operatedNote = (name) => (operated.has(name) ? "\nOperated in this step" : "");
const switches = diagram.switches.map((one) => {
  const details = () => `${one.name}\n${opened.has(one.name) ? "Open" : "Closed"}${operatedNote(one.name)}`;
  const group = set(sign(signs, one.at, details), { "data-switch": one.name });
  const isPlain = !one.operated && !frames[0].open.includes(one.name);
  if (one.operated) group.halo = halo(group, one.is_source ? 12 : 10);
  one.is_source ? SIGNS.source(group) : SIGNS.switch(group, isPlain ? 1.5 : 4);
  return Object.assign(group, { hides: isPlain && isCrowded && !one.is_source });
});

const isForming = (unit) => Boolean(unit.source) && !opened.has(unit.source);
const leaderOf = (unit) => (frame.following.includes(unit.name) ? sourceOf(unit.block) : undefined);
const islandName = (source) => diagram.units.find((unit) => unit.source === source.name).name;
const followingSign = (group) => add(group, "path", { d: "M0-4.5l4.5 4.5-4.5 4.5-4.5-4.5z", fill: INK });

// Empty if the unit is idle, or if the run's folder does not have its output.
function outputOf(unit) {
  const kw = unit.output_kw?.[shownStep], kvar = unit.output_kvar?.[shownStep];
  const inWords = (value, measure) => `${value > 0 ? "gives" : "takes"} ${number(Math.abs(value))} ${measure}`;
  return kw ? inWords(kw, "kW") : kvar ? inWords(kvar, "kvar") : "";
}

function unitDetails(unit) {
  const leader = leaderOf(unit);
  return [
    unit.name,
    `${number(unit.kw)} kW ${unit.kind}`,
    isForming(unit) && "Forming an island",
    leader && (leader.island ? `Following in the island of ${islandName(leader)}` : "Following the grid"),
    unit.output_kw && `It ${outputOf(unit) || "is idle"}`,
    unit.stored_kwh && `${number(unit.stored_kwh[shownStep])} kWh left`,
  ].filter(Boolean).join("\n") + operatedNote(unit.source);
}

const units = diagram.units.map((unit, index) => {
  const above = countAt(diagram.units.slice(0, index), unit.at);
  const group = set(sign(signs, unit.at, () => unitDetails(unit), 15 + 17 * above), { "data-unit": unit.name });
  Object.assign(group, { halo: halo(group, 12), body: SIGNS.unit(group), core: followingSign(group) });
  return unit.source ? set(group, { "data-switch": unit.source }) : group;
});

timeOfMap = () => `Step ${shownStep}, at ${number(diagram.minutes[shownStep])} min`;
detailsOfName = (name) => {
  const unit = diagram.units.find((one) => [`Unit ${one.name}`, one.source, one.der].includes(name));
  if (unit) return unitDetails(unit);
  const link = diagram.switches.findIndex((one) => one.name === name);
  if (link >= 0) return switches[link].details();
  const holding = diagram.blocks.findIndex((one) => one.holds.includes(name));
  if (holding >= 0) return `${name}, in\n${blockDetails(holding)}`;
  return blockDetails(diagram.blocks.findIndex((one) => `Block ${one.name}` === name));
};

function markIfOperated(group, name) {
  group.isMarked = group.toggleAttribute("data-operated", operated.has(name));
  if (group.halo) set(group.halo, { display: group.isMarked ? "inline" : "none" });
}

const crewSign = (group) => add(group, "rect", { x: -9, y: -7, width: 18, height: 14, rx: 4, fill: INK, stroke: "#fff" });

function crewPlace(route, minutes) {
  const last = route.findLastIndex(([at]) => at <= minutes), [from, to] = [route[last], route[last + 1] || route[last]];
  const share = to[0] > from[0] ? (minutes - from[0]) / (to[0] - from[0]) : 0;
  return [1, 2].map((axis) => from[axis] + share * (to[axis] - from[axis]));
}

function paint(line, source) {
  const width = !source ? 1.5 : source.island ? 4.5 : !source.listed || diagram.thin ? 1.5 : 2.4;
  set(line, { stroke: source ? source.colour : DEAD, "stroke-width": width, "stroke-dasharray": "none" });
}

function show(step) {
  shownStep = step;
  frame = frames[step];
  opened = new Set(frame.open);
  operated = new Set(diagram.operated[step]);
  const cold = new Set(frame.cold);
  blocks.forEach(({ line, dot, part, ring, r }, index) => {
    const source = sourceOf(index), colour = source ? source.colour : "#7b8591", share = frame.kw[index] / diagram.blocks[index].kw;
    if (line) paint(line, source);
    if (!dot) return;
    const angle = 2 * Math.PI * share, isPart = share > 0 && share < 0.999;
    set(dot, { stroke: colour, fill: share >= 0.999 ? colour : "#fff" });
    set(part, { fill: colour, d: isPart ? `M0 0V${-r}A${r} ${r} 0 ${+(share > 0.5)} 1 ${r * Math.sin(angle)} ${-r * Math.cos(angle)}z` : "" });
    set(ring, { display: cold.has(index) ? "inline" : "none" });
  });
  diagram.switches.forEach((one, index) => {
    const isOpen = opened.has(one.name);
    paint(switchWires[index], isOpen ? null : sourceOf(one.block));
    if (isOpen) set(switchWires[index], { "stroke-dasharray": "2 5" });
    set(switches[index], { "data-state": isOpen ? "open" : "closed", fill: isOpen ? "#fff" : INK, opacity: isOpen && one.is_source ? 0.35 : 1 });
    markIfOperated(switches[index], one.name);
  });
  diagram.units.forEach((unit, index) => {
    const colour = diagram.sources.find((source) => source.name === unit.source)?.colour || INK;
    const leader = leaderOf(unit);
    set(units[index].body, { fill: isForming(unit) ? colour : "#fff" });
    set(units[index].core, { fill: leader?.colour ?? "none" });
    set(units[index], { "data-role": isForming(unit) ? "forming" : leader ? "following" : "off" });
    markIfOperated(units[index], unit.source);
    if (unit.source) set(units[index], { "data-state": isForming(unit) ? "closed" : "open" });
  });
  alarms.replaceChildren();
  for (const one of frame.violations) if (one.at) SIGNS.violation(sign(alarms, one.at, () => one.text));
  frame.cautions.forEach((one, index) => {
    const below = countAt(frame.cautions.slice(0, index), one.at);
    if (one.at) SIGNS[one.kind](set(sign(alarms, one.at, () => one.text, 17 + 15 * below), { "data-caution": one.kind }));
  });
  for (const one of frame.faults) SIGNS.fault(sign(alarms, one.at, () => `Fault on ${one.name}`));
  for (const one of frame.work) SIGNS.work(set(sign(alarms, one.at, () => `Planned work on ${one.name}`), { "data-work": one.name }));
  diagram.crews.forEach((route, index) => {
    const at = crewPlace(route, diagram.minutes[step]);
    const beside = countAt(alarms.querySelectorAll("[data-crew]"), at);
    const group = set(sign(alarms, at, () => `Crew ${index + 1}`, 17), { "data-crew": index + 1 });
    const badge = add(group, "g", { transform: `translate(${19 * beside} 0)` });
    crewSign(badge);
    add(badge, "text", { y: 3.5, "text-anchor": "middle", "font-size": 10, fill: "#fff" }, index + 1);
  });
  place();
}

startMap(() => {
  const ever = (name) => frames.some((one) => one[name].length);
  const dot = (fill) => (group) => add(group, "circle", { r: 4, fill, stroke: "#7b8591", "stroke-width": 1.5 });
  const sources = diagram.sources.filter((source) => source.listed).slice(0, 16);
  return [
    ...sources.map((one) => [one.island ? `Island of ${islandName(one)}` : one.name, stroke(one.colour, one.island ? 5 : 3)]),
    diagram.sources.some((one) => !one.listed) && ["Supply to the substations", stroke(report.colours.upstream, 1.5)],
    ["No supply", stroke(DEAD, 2)],
    ["Load on", dot("#7b8591")],
    ["Load off", dot("#fff")],
    ["Closed", (group) => SIGNS.switch(group)],
    ["Open", openSwitchSign],
    Object.keys(diagram.operated).length && ["Operated in this step", (group) => halo(group, 7)],
    ["Source", SIGNS.source],
    diagram.units.length && ["Unit", SIGNS.unit],
    diagram.sources.some((one) => one.island) && ["Forming", (group) => set(SIGNS.unit(group), { fill: INK })],
    ever("following") && ["Following", (group) => SIGNS.unit(group) && followingSign(group)],
    diagram.crews.length && ["Crew", crewSign],
    ever("cold") && ["Cold load", SIGNS.cold],
    ever("faults") && ["Fault", SIGNS.fault],
    ever("work") && ["Planned work", SIGNS.work],
    ever("violations") && ["Violation", SIGNS.violation],
    ...Object.entries(diagram.caution_labels).map(([kind, label]) => frames.some((one) => one.cautions.some((caution) => caution.kind === kind)) && [label, SIGNS[kind]]),
  ];
});
