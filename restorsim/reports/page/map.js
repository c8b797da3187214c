// The map of reports/feeder_map.py: panning, zooming and finding a name. Lines zoom with it, and signs keep their size.
const plan = report.diagram, holder = document.getElementById("diagram");
const svg = add(holder, "svg", { role: "img", "aria-label": "One-line diagram" });
const port = add(svg, "svg"), key = add(svg, "g");
const map = add(port, "g", { fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" });
const signs = add(port, "g"), alarms = add(port, "g");
const view = { width: 1, height: 1, fitted: 1, zoom: 1, x: 0, y: 0 };
const found = add(port, "g");
let keyEntries = () => [];

const SIGNS = {
  fault: (group) => add(group, "path", { d: "M-8-5l3-3 5 5 5-5 3 3-5 5 5 5-3 3-5-5-5 5-3-3 5-5z", fill: ALARM, stroke: "#fff" }),
  work: (group) => add(group, "path", { d: "M0-9l9 9-9 9-9-9zM-4 0h8", fill: "#f0c419", stroke: INK, "stroke-width": 1.5 }),
  neutral: (group) => add(group, "path", { d: "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0M-2.5 3v-6l5 6v-6", fill: "#fff", stroke: INK, "stroke-width": 1.2 }),
  violation: (group) => add(group, "path", { d: "M0-8l8 14h-16z", fill: ALARM, stroke: "#fff" }),
  tripped: (group) => add(group, "path", { d: "M3-9l-9 10h5l-2 8 9-10h-5z", fill: ALARM, stroke: "#fff" }),
  blocked: (group) => add(group, "path", { d: "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0M-4 4l8-8", fill: "#fff", stroke: ALARM, "stroke-width": 1.8 }),
  clock: (group) => add(group, "path", { d: "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0M0-4v4h3.5", fill: "#fff", stroke: ALARM, "stroke-width": 1.5 }),
  switch: (group, half = 4) => add(group, "rect", { x: -half, y: -half, width: 2 * half, height: 2 * half, stroke: INK, "stroke-width": 1.3 }),
  source: (group) => add(group, "path", { d: "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0M-4 0q2-5 4 0t4 0", fill: "#fff", stroke: INK, "stroke-width": 1.3 }),
  unit: (group) => add(group, "path", { d: "M0-8l8 8-8 8-8-8z", fill: "#fff", stroke: INK, "stroke-width": 1.3 }),
  cold: (group, r = 7) => add(group, "circle", { r, fill: "none", stroke: INK, "stroke-dasharray": "2 2" }),
};
const outline = (lines) => lines.map((line) => `M${line.join(" ")}`).join("");
const wire = (lines) => add(map, "path", { d: outline(lines), "vector-effect": "non-scaling-stroke" });
const stroke = (colour, size) => (group) => add(group, "path", { d: "M-9 0H9", stroke: colour, "stroke-width": size });
const largestKw = plan.blocks.reduce((most, block) => Math.max(most, block.kw), 1);
const dotRadius = (block) => 2.5 + 4 * Math.sqrt(block.kw / largestKw);

function sign(parent, at, details, lift = 0) {
  return Object.assign(add(parent, "g"), { at, details, lift });
}

function place() {
  const scale = view.fitted * view.zoom;
  set(map, { transform: `translate(${view.x} ${view.y}) scale(${scale})` });
  for (const one of [...signs.children, ...alarms.children, ...found.children]) {
    const x = view.x + one.at[0] * scale, y = view.y + one.at[1] * scale - one.lift;
    set(one, { transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`, display: one.hides && view.zoom < 3 ? "none" : "inline" });
  }
  svg.style.touchAction = view.zoom > 1 ? "none" : "pan-y";
}

function fit() {
  const margin = plan.units?.length || plan.crews?.length ? 44 : 26, [width, height] = plan.size;
  view.fitted = Math.min((view.width - 28) / (width || 1), (view.height - 2 * margin) / (height || 1));
  view.zoom = 1;
  centreOn([plan.corner[0] + width / 2, plan.corner[1] + height / 2]);
}

function zoom(factor, x = view.width / 2, y = view.height / 2) {
  const wanted = Math.min(view.zoom * factor, 500), change = wanted / view.zoom;
  if (wanted <= 1) return fit();
  Object.assign(view, { zoom: wanted, x: x - (x - view.x) * change, y: y - (y - view.y) * change });
  place();
}

function centreOn([x, y]) {
  const scale = view.fitted * view.zoom;
  Object.assign(view, { x: view.width / 2 - x * scale, y: view.height / 2 - y * scale });
  place();
}

function layOut() {
  key.replaceChildren();
  sized(svg, view.width, view.height + legend(key, keyEntries().filter(Boolean), view.width - 20) + 10);
  place();
}

function startMap(entries) {
  keyEntries = entries;
  onWidth(holder, (width) => {
    const height = Math.round(Math.max(220, Math.min((width * plan.size[1]) / (plan.size[0] || 1) + 80, innerHeight * 0.62, 640)));
    Object.assign(view, { width, height });
    set(port, { width, height });
    set(key, { transform: `translate(10 ${height + 4})` });
    layOut();
    fit();
  });
}

// A whole name, with or without its class, comes before one that only holds the text.
const finder = document.getElementById("find");
finder.oninput = () => {
  const typed = finder.value.trim().toLowerCase();
  const names = typed ? Object.keys(plan.places).filter((name) => name.toLowerCase().includes(typed)) : [];
  const name = names.find((one) => [one, one.slice(one.indexOf(".") + 1)].some((form) => form.toLowerCase() === typed)) ?? names[0];
  document.getElementById("names").replaceChildren(...names.slice(0, 12).map((one) => new Option(one)));
  finder.setAttribute("aria-invalid", Boolean(typed) && !name);
  found.replaceChildren();
  if (!name) return typed || fit();
  const group = set(sign(found, plan.places[name]), { "data-found": name, "pointer-events": "none" });
  add(group, "circle", { r: 13, fill: "none", stroke: INK, "stroke-width": 2.5 });
  add(group, "text", { y: -19, "text-anchor": "middle", stroke: "#fff", "stroke-width": 4, "paint-order": "stroke" }, name);
  view.zoom = Math.max(view.zoom, plan.thin ? 6 : 2);
  centreOn(plan.places[name]);
};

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
