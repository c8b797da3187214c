// The one-line diagram of reports/diagram.py. Lines zoom with the map, and signs keep their size.
const plan = report.diagram;
const frames = [];
for (const frame of plan.frames) frames.push(frame || frames.at(-1));
const holder = document.getElementById("diagram"), slider = document.getElementById("step"), play = document.getElementById("play");
const svg = add(holder, "svg", { role: "img", "aria-label": "One-line diagram" });
const port = add(svg, "svg"), key = add(svg, "g");
const map = add(port, "g", { fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" });
const signs = add(port, "g"), alarms = add(port, "g");
const view = { width: 1, height: 1, fitted: 1, zoom: 1, x: 0, y: 0 };
const isCrowded = plan.switches.length > 120;
let frame = frames[0], opened = new Set(), placed = [];

const SIGNS = {
  fault: (group) => add(group, "path", { d: "M-8-5l3-3 5 5 5-5 3 3-5 5 5 5-3 3-5-5-5 5-3-3 5-5z", fill: ALARM, stroke: "#fff" }),
  violation: (group) => add(group, "path", { d: "M0-8l8 14h-16z", fill: ALARM, stroke: "#fff" }),
  switch: (group, half = 4) => add(group, "rect", { x: -half, y: -half, width: 2 * half, height: 2 * half, stroke: INK, "stroke-width": 1.3 }),
  source: (group) => add(group, "path", { d: "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0M-4 0q2-5 4 0t4 0", fill: "#fff", stroke: INK, "stroke-width": 1.3 }),
  unit: (group) => add(group, "path", { d: "M0-8l8 8-8 8-8-8z", fill: "#fff", stroke: INK, "stroke-width": 1.3 }),
  cold: (group, r = 7) => add(group, "circle", { r, fill: "none", stroke: INK, "stroke-dasharray": "2 2" }),
};
const outline = (lines) => lines.map((line) => `M${line.join(" ")}`).join("");
const wire = (lines) => add(map, "path", { d: outline(lines), "vector-effect": "non-scaling-stroke" });
const sourceOf = (block) => plan.sources[frame.source[block]];

function sign(parent, at, details, lift = 0) {
  return Object.assign(add(parent, "g"), { at, details, lift });
}

function blockDetails(index) {
  const block = plan.blocks[index], source = sourceOf(index);
  const supply = source ? `${source.island ? "Island of" : "Fed from"} ${source.name}` : "No supply";
  const served = block.kw ? `\n${number(frame.kw[index])} of ${number(block.kw)} kW served` : "";
  return `Block ${block.name}\n${supply}${served}${frame.cold.includes(index) ? "\nCold load" : ""}`;
}

const switchWires = plan.switches.map((one) => wire([one.line]));
const largestKw = plan.blocks.reduce((most, block) => Math.max(most, block.kw), 1);
const blocks = plan.blocks.map((block, index) => {
  const details = () => blockDetails(index), line = block.lines.length ? Object.assign(wire(block.lines), { details }) : null;
  if (!block.kw) return { line };
  const group = sign(signs, block.at, details), r = 2.5 + 4 * Math.sqrt(block.kw / largestKw);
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

function place() {
  const scale = view.fitted * view.zoom;
  set(map, { transform: `translate(${view.x} ${view.y}) scale(${scale})` });
  for (const one of placed) {
    const x = view.x + one.at[0] * scale, y = view.y + one.at[1] * scale - one.lift;
    set(one, { transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`, display: one.hides && view.zoom < 3 ? "none" : "inline" });
  }
  svg.style.touchAction = view.zoom > 1 ? "none" : "pan-y";
}

function paint(line, source) {
  const width = !source ? 1.5 : source.island ? 4.5 : plan.thin ? 1.5 : 2.4;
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
  for (const one of frame.faults) SIGNS.fault(sign(alarms, one.at, () => `Fault on ${one.name}`));
  placed = [...signs.children, ...alarms.children];
  place();
  tell(step);
}

function tell(step) {
  const when = `Step ${step} · ${number(plan.minutes[step])} min · ${number(plan.served_kw[step], 0)} kW served`;
  document.getElementById("when").textContent = when;
  slider.setAttribute("aria-valuetext", when);
  const done = [];
  for (const row of document.querySelectorAll("[data-step]")) {
    if (row.classList.toggle("now", +row.dataset.step === step)) done.push(row.querySelector(".operation").textContent);
  }
  done.sort((one, other) => /^(Open|Close)/.test(other) - /^(Open|Close)/.test(one));
  const more = done.length > 4 ? ` and ${done.length - 4} more` : "";
  document.getElementById("doing").textContent = done.length ? `${done.slice(0, 4).join("; ")}${more}.` : "No operation in this step.";
  moveCursors(plan.minutes[step]);
}

function fit() {
  const margin = plan.units.length ? 44 : 18, [width, height] = plan.size;
  view.fitted = Math.min((view.width - 28) / (width || 1), (view.height - 2 * margin) / (height || 1));
  Object.assign(view, { zoom: 1, x: (view.width - width * view.fitted) / 2, y: (view.height - height * view.fitted) / 2 });
  place();
}

function zoom(factor, x = view.width / 2, y = view.height / 2) {
  const wanted = Math.min(view.zoom * factor, 500), change = wanted / view.zoom;
  if (wanted <= 1) return fit();
  Object.assign(view, { zoom: wanted, x: x - (x - view.x) * change, y: y - (y - view.y) * change });
  place();
}

function drawKey(width) {
  const stroke = (colour, size) => (group) => add(group, "path", { d: "M-9 0H9", stroke: colour, "stroke-width": size });
  const ever = (name) => frames.some((one) => one[name].length);
  const dot = (fill) => (group) => add(group, "circle", { r: 4, fill, stroke: "#7b8591", "stroke-width": 1.5 });
  const sources = plan.sources.filter((source) => source.listed).slice(0, 16);
  const entries = [
    ...sources.map((one) => [one.island ? `Island of ${one.name.split(".")[1]}` : one.name, stroke(one.colour, one.island ? 5 : 3)]),
    ["No supply", stroke(DEAD, 2)],
    ["Load on", dot("#7b8591")],
    ["Load off", dot("#fff")],
    ["Closed", (group) => SIGNS.switch(group)],
    ["Open", (group) => set(SIGNS.switch(group), { fill: "#fff" })],
    ["Source", SIGNS.source],
    plan.units.length && ["Unit", SIGNS.unit],
    ever("cold") && ["Cold load", SIGNS.cold],
    ever("faults") && ["Fault", SIGNS.fault],
    ever("violations") && ["Violation", SIGNS.violation],
  ];
  key.replaceChildren();
  return legend(key, entries.filter(Boolean), width - 20);
}

onWidth(holder, (width) => {
  const height = Math.round(Math.max(220, Math.min((width * plan.size[1]) / (plan.size[0] || 1) + 80, innerHeight * 0.62, 640)));
  Object.assign(view, { width, height });
  set(port, { width, height });
  set(key, { transform: `translate(10 ${height + 4})` });
  sized(svg, width, height + drawKey(width) + 10);
  fit();
});

const pointers = new Map();
const inside = (event) => [event.clientX - svg.getBoundingClientRect().left, event.clientY - svg.getBoundingClientRect().top];

function hover(event) {
  let target = event.target;
  while (target && !target.details) target = target.parentNode;
  showTip(event, target?.details());
}

svg.onpointerdown = (event) => {
  pointers.set(event.pointerId, inside(event));
  hover(event);
};
svg.onpointerup = svg.onpointercancel = (event) => pointers.delete(event.pointerId);
svg.onpointerleave = (event) => {
  pointers.delete(event.pointerId);
  tip.hidden ||= event.pointerType === "mouse";
};
svg.onpointermove = (event) => {
  const before = pointers.get(event.pointerId), now = inside(event);
  if (!before) return hover(event);
  const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
  const gap = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
  pointers.set(event.pointerId, now);
  tip.hidden = true;
  if (other) return zoom(gap(now) / gap(before), ...other);
  Object.assign(view, { x: view.x + now[0] - before[0], y: view.y + now[1] - before[1] });
  place();
};
svg.addEventListener("wheel", (event) => {
  if (view.zoom === 1 && event.deltaY > 0) return; // The page scrolls on past a diagram that is fully zoomed out.
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / (event.deltaMode ? 15 : 400)), ...inside(event));
}, { passive: false });
document.getElementById("zoom-in").onclick = () => zoom(1.6);
document.getElementById("zoom-out").onclick = () => zoom(1 / 1.6);
document.getElementById("fit").onclick = fit;
saveButtons(document.getElementById("diagram-tools"), "diagram", () => svg);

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
  timer = setInterval(() => (slider.value === slider.max ? pause() : go(+slider.value + 1)), Math.max(60, Math.min(700, 15000 / frames.length)));
};
slider.oninput = () => {
  pause();
  go(slider.value);
};
go(0);
