// The one-line diagram of reports/diagram.py, a step at a time.
const frames = [];
for (const frame of plan.frames) frames.push(frame || frames.at(-1));
const slider = document.getElementById("step"), play = document.getElementById("play");
const isCrowded = plan.switches.length > 120;
let frame = frames[0], opened = new Set();

const sourceOf = (block) => plan.sources[frame.source[block]];

function blockDetails(index) {
  const block = plan.blocks[index], source = sourceOf(index);
  const supply = source ? `${source.island ? "Island of" : "Fed from"} ${source.name}` : "No supply";
  const served = block.kw ? `\n${number(frame.kw[index])} of ${number(block.kw)} kW served` : "";
  return `Block ${block.name}\n${supply}${served}${frame.cold.includes(index) ? "\nCold load" : ""}`;
}

const switchWires = plan.switches.map((one) => wire([one.line]));
const blocks = plan.blocks.map((block, index) => {
  const details = () => blockDetails(index), line = block.lines.length ? Object.assign(wire(block.lines), { details }) : null;
  if (!block.kw) return { line };
  const group = sign(signs, block.at, details), r = dotRadius(block);
  return { line, r, dot: add(group, "circle", { r, "stroke-width": 1.5 }), part: add(group, "path"), ring: SIGNS.cold(group, r + 3.5) };
});
const switches = plan.switches.map((one) => {
  const details = () => `${one.name}\n${opened.has(one.name) ? "Open" : "Closed"}`;
  const group = set(sign(signs, one.at, details), { "data-switch": one.name });
  const isPlain = !one.operated && !frames[0].open.includes(one.name);
  one.is_source ? SIGNS.source(group) : SIGNS.switch(group, isPlain ? 1.5 : 4);
  return Object.assign(group, { hides: isPlain && isCrowded && !one.is_source });
});
const isForming = (unit) => Boolean(unit.source) && !opened.has(unit.source);
const units = plan.units.map((unit, index) => {
  const details = () => `${unit.name}\n${number(unit.kw)} kW ${unit.kind}${isForming(unit) ? "\nForming an island" : ""}`;
  const above = plan.units.slice(0, index).filter((other) => `${other.at}` === `${unit.at}`).length;
  const group = sign(signs, unit.at, details, 15 + 17 * above);
  SIGNS.unit(group);
  return unit.source ? set(group, { "data-switch": unit.source }) : group;
});

const crewSign = (group) => add(group, "rect", { x: -9, y: -7, width: 18, height: 14, rx: 4, fill: INK, stroke: "#fff" });

function crewPlace(route, minutes) {
  const last = route.findLastIndex(([at]) => at <= minutes), [from, to] = [route[last], route[last + 1] || route[last]];
  const share = to[0] > from[0] ? (minutes - from[0]) / (to[0] - from[0]) : 0;
  return [1, 2].map((axis) => from[axis] + share * (to[axis] - from[axis]));
}

function paint(line, source) {
  const width = !source ? 1.5 : source.island ? 4.5 : !source.listed || plan.thin ? 1.5 : 2.4;
  set(line, { stroke: source ? source.colour : DEAD, "stroke-width": width, "stroke-dasharray": "none" });
}

function show(step) {
  [frame, opened] = [frames[step], new Set(frames[step].open)];
  const cold = new Set(frame.cold);
  blocks.forEach(({ line, dot, part, ring, r }, index) => {
    const source = sourceOf(index), colour = source ? source.colour : "#7b8591", share = frame.kw[index] / plan.blocks[index].kw;
    if (line) paint(line, source);
    if (!dot) return;
    const angle = 2 * Math.PI * share, isPart = share > 0 && share < 0.999;
    set(dot, { stroke: colour, fill: share >= 0.999 ? colour : "#fff" });
    set(part, { fill: colour, d: isPart ? `M0 0V${-r}A${r} ${r} 0 ${+(share > 0.5)} 1 ${r * Math.sin(angle)} ${-r * Math.cos(angle)}z` : "" });
    set(ring, { display: cold.has(index) ? "inline" : "none" });
  });
  plan.switches.forEach((one, index) => {
    const isOpen = opened.has(one.name);
    paint(switchWires[index], isOpen ? null : sourceOf(one.block));
    if (isOpen) set(switchWires[index], { "stroke-dasharray": "2 5" });
    set(switches[index], { "data-state": isOpen ? "open" : "closed", fill: isOpen ? "#fff" : INK, opacity: isOpen && one.is_source ? 0.35 : 1 });
  });
  plan.units.forEach((unit, index) => {
    const colour = plan.sources.find((source) => source.name === unit.source)?.colour || INK;
    set(units[index].firstChild, { fill: isForming(unit) ? colour : "#fff" });
    if (unit.source) set(units[index], { "data-state": isForming(unit) ? "closed" : "open" });
  });
  alarms.replaceChildren();
  for (const one of frame.violations) if (one.at) SIGNS.violation(sign(alarms, one.at, () => one.text));
  frame.cautions.forEach((one, index) => {
    const below = frame.cautions.slice(0, index).filter((other) => `${other.at}` === `${one.at}`).length;
    if (one.at) SIGNS[one.kind](set(sign(alarms, one.at, () => one.text, 17 + 15 * below), { "data-caution": one.kind }));
  });
  for (const one of frame.faults) SIGNS.fault(sign(alarms, one.at, () => `Fault on ${one.name}`));
  for (const one of frame.work) SIGNS.work(set(sign(alarms, one.at, () => `Planned work on ${one.name}`), { "data-work": one.name }));
  plan.crews.forEach((route, index) => {
    const at = crewPlace(route, plan.minutes[step]), beside = [...alarms.querySelectorAll("[data-crew]")].filter((one) => `${one.at}` === `${at}`);
    const group = set(sign(alarms, at, () => `Crew ${index + 1}`, 17), { "data-crew": index + 1 });
    const badge = add(group, "g", { transform: `translate(${19 * beside.length} 0)` });
    crewSign(badge);
    add(badge, "text", { y: 3.5, "text-anchor": "middle", "font-size": 10, fill: "#fff" }, index + 1);
  });
  place();
  tell(step);
}

function tell(step) {
  const when = `Step ${step} · ${number(plan.minutes[step])} min · ${number(plan.served_kw[step], 0)} kW served`;
  document.getElementById("when").textContent = when;
  slider.setAttribute("aria-valuetext", when);
  const done = [];
  for (const row of document.querySelectorAll("[data-step]")) {
    const outcome = row.dataset.status === "done" ? "" : ` (${row.dataset.status})`;
    if (row.classList.toggle("now", +row.dataset.step === step)) done.push(row.querySelector(".operation").textContent + outcome);
  }
  const isSwitching = (text) => /^(Open|Close|Trip|Block|Work)| (tripped|opened|closed)$/.test(text);
  done.sort((one, other) => isSwitching(other) - isSwitching(one));
  // A trip is told however many operations came before it.
  const told = done.filter((text, index) => index < 4 || text.startsWith("Trip"));
  const more = done.length > told.length ? ` and ${done.length - told.length} more` : "";
  const moved = plan.moved_in_parallel_kw[step] ? ` ${number(plan.moved_in_parallel_kw[step])} kW moved in parallel, with no blink.` : "";
  document.getElementById("doing").textContent = done.length ? `${told.join("; ")}${more}.${moved}` : "No operation in this step.";
  moveCursors(plan.minutes[step]);
}

startMap(() => {
  const ever = (name) => frames.some((one) => one[name].length);
  const dot = (fill) => (group) => add(group, "circle", { r: 4, fill, stroke: "#7b8591", "stroke-width": 1.5 });
  const sources = plan.sources.filter((source) => source.listed).slice(0, 16);
  return [
    ...sources.map((one) => [one.island ? `Island of ${one.name.split(".")[1]}` : one.name, stroke(one.colour, one.island ? 5 : 3)]),
    plan.sources.some((one) => !one.listed) && ["Supply to the substations", stroke(report.colours.upstream, 1.5)],
    ["No supply", stroke(DEAD, 2)],
    ["Load on", dot("#7b8591")],
    ["Load off", dot("#fff")],
    ["Closed", (group) => SIGNS.switch(group)],
    ["Open", (group) => set(SIGNS.switch(group), { fill: "#fff" })],
    ["Source", SIGNS.source],
    plan.units.length && ["Unit", SIGNS.unit],
    plan.crews.length && ["Crew", crewSign],
    ever("cold") && ["Cold load", SIGNS.cold],
    ever("faults") && ["Fault", SIGNS.fault],
    ever("work") && ["Planned work", SIGNS.work],
    ever("violations") && ["Violation", SIGNS.violation],
    ...Object.entries(plan.caution_labels).map(([kind, label]) => frames.some((one) => one.cautions.some((caution) => caution.kind === kind)) && [label, SIGNS[kind]]),
  ];
});

let timer = null;

function go(step) {
  slider.value = step;
  show(+slider.value);
}

function pause() {
  clearInterval(timer);
  [timer, play.textContent] = [null, "Play"];
}

play.onclick = () => {
  if (timer) return pause();
  if (slider.value === slider.max) go(0);
  play.textContent = "Pause";
  // Steps in which nothing changes are passed over, since a run can have thousands.
  const crewsAt = (step) => `${plan.crews.map((route) => crewPlace(route, plan.minutes[step]))}`;
  const shown = frames.map((_, step) => step).filter((step) => plan.frames[step] || step === frames.length - 1 || crewsAt(step) !== crewsAt(step - 1));
  const next = () => shown.find((step) => step > +slider.value);
  timer = setInterval(() => (next() ? go(next()) : pause()), Math.max(60, Math.min(700, 15000 / shown.length)));
};
slider.oninput = () => {
  pause();
  go(slider.value);
};
document.getElementById("print-order").onclick = () => {
  document.body.classList.add("order-alone");
  print();
};
addEventListener("afterprint", () => document.body.classList.remove("order-alone"));
go(0);
