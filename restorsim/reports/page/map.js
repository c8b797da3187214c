// The map of feeder_map.py. Lines zoom with it, and signs keep their size.
// Whatever has `details` gets a tooltip, and can be reached by mouse, finger and keyboard.
const diagram = report.diagram, holder = document.getElementById("diagram");
const svg = add(holder, "svg", { role: "application", tabindex: 0, "aria-label": "One-line diagram", "aria-describedby": "map-keys" });
const port = add(svg, "svg"), key = add(svg, "g");
const map = add(port, "g", { fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" });
const signs = add(port, "g"), alarms = add(port, "g");
const view = { width: 1, height: 1, fitted: 1, zoom: 1, x: 0, y: 0 };
const found = add(port, "g"), keyboardRing = add(port, "g", { "pointer-events": "none" });
let keyEntries = () => [];
// A page may replace these: the last line of every tooltip, and the tooltip of a name that was found.
let timeOfMap = () => "";
let detailsOfName = (name) => name;

const ATTENTION = "#f0c419";
const SIGNS = {
  fault: (group) => add(group, "path", { d: "M-8-5l3-3 5 5 5-5 3 3-5 5 5 5-3 3-5-5-5 5-3-3 5-5z", fill: ALARM, stroke: "#fff" }),
  work: (group) => add(group, "path", { d: "M0-9l9 9-9 9-9-9zM-4 0h8", fill: ATTENTION, stroke: INK, "stroke-width": 1.5 }),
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
const middleOf = (line) => [(line[0] + line[2]) / 2, (line[1] + line[3]) / 2];
const wire = (lines) => Object.assign(add(map, "path", { d: outline(lines), "vector-effect": "non-scaling-stroke" }), { at: middleOf(lines[0]), lift: 0 });
const stroke = (colour, size) => (group) => add(group, "path", { d: "M-9 0H9", stroke: colour, "stroke-width": size });
const largestKw = diagram.blocks.reduce((most, block) => Math.max(most, block.kw), 1);
const dotRadius = (block) => 2.5 + 4 * Math.sqrt(block.kw / largestKw);

function sign(parent, at, details, lift = 0) {
  return Object.assign(add(parent, "g"), { at, details, lift });
}

// Signs at one place are stacked, so each needs to know how many are there already.
const countAt = (items, at) => [...items].filter((one) => `${one.at}` === `${at}`).length;

// The maps of studies show the feeder in its normal state, where only ties and sources have a sign.
const blockTitle = (block) => `Block ${block.name}, with ${block.kw ? `${number(block.kw)} kW of` : "no"} load`;
const openSwitchSign = (group) => set(SIGNS.switch(group), { fill: "#fff" });
const TIE_AND_SOURCE_KEY = [["Tie", openSwitchSign], ["Source", SIGNS.source]];
const tiesAndSources = diagram.switches.filter((one) => one.is_tie || one.is_source);

function tieOrSourceSign(one, details) {
  const group = set(sign(signs, one.at, details), { fill: "#fff" });
  one.is_source ? SIGNS.source(group) : SIGNS.switch(group);
  return group;
}

function pixelsOf(one) {
  const scale = view.fitted * view.zoom;
  return [view.x + one.at[0] * scale, view.y + one.at[1] * scale - one.lift];
}

function place() {
  set(map, { transform: `translate(${view.x} ${view.y}) scale(${view.fitted * view.zoom})` });
  for (const one of [...signs.children, ...alarms.children, ...found.children, ...keyboardRing.children]) {
    const [x, y] = pixelsOf(one), isHidden = one.hides && view.zoom < 3 && one !== visited;
    set(one, { transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`, display: isHidden ? "none" : "inline" });
  }
  renewMapTip();
}

function fit() {
  const margin = diagram.units?.length || diagram.crews?.length ? 44 : 26, [width, height] = diagram.size;
  view.fitted = Math.min((view.width - 28) / (width || 1), (view.height - 2 * margin) / (height || 1));
  view.zoom = 1;
  centreOn([diagram.corner[0] + width / 2, diagram.corner[1] + height / 2]);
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
    const height = Math.round(Math.max(220, Math.min((width * diagram.size[1]) / (diagram.size[0] || 1) + 80, innerHeight * 0.62, 640)));
    Object.assign(view, { width, height });
    set(port, { width, height });
    set(key, { transform: `translate(10 ${height + 4})` });
    layOut();
    fit();
  });
}

// Tooltips. The charts share the one box, so the map renews it only while it holds the map's own text.
let mapTip = null;

function showMapTip(point, target, again) {
  const text = target && [target.details(), timeOfMap()].filter(Boolean).join("\n");
  showTip(point, text);
  mapTip = text ? { text, again } : null;
}

const hasMapTip = () => !tip.hidden && tip.textContent === mapTip?.text;
const renewMapTip = () => hasMapTip() && mapTip.again();
const hideMapTip = () => hasMapTip() && (tip.hidden = true);

function targetAt(x, y) {
  let target = document.elementFromPoint(x, y);
  while (target && !target.details) target = target.parentNode;
  return svg.contains(target) ? target : null;
}

// A finger is wider than a line, so it takes whatever is nearest.
const FINGER_PIXELS = 20;

function targetNear({ clientX, clientY, pointerType }) {
  let target = targetAt(clientX, clientY);
  for (let reach = 2; !target && pointerType === "touch" && reach <= FINGER_PIXELS; reach += 2) {
    for (let angle = 0; !target && angle < 2 * Math.PI; angle += Math.PI / 4) {
      target = targetAt(clientX + reach * Math.cos(angle), clientY + reach * Math.sin(angle));
    }
  }
  return target;
}

const hover = (event) => showMapTip(event, targetNear(event), () => hover(event));

// Find. A whole name comes first, then one without its class, then any that holds the text.
const finder = document.getElementById("find"), findResult = document.getElementById("find-result");

finder.oninput = () => {
  const typed = finder.value.trim().toLowerCase();
  const names = typed ? Object.keys(diagram.places).filter((name) => name.toLowerCase().includes(typed)) : [];
  const withoutClass = (name) => name.slice(name.search(/[. ]/) + 1);
  const whole = names.find((one) => one.toLowerCase() === typed) ?? names.find((one) => withoutClass(one).toLowerCase() === typed);
  const name = whole ?? names[0];
  document.getElementById("names").replaceChildren(...names.slice(0, 12).map((one) => new Option(one)));
  finder.setAttribute("aria-invalid", Boolean(typed) && !name);
  found.replaceChildren();
  if (!name) {
    findResult.textContent = typed && `Nothing on the map has “${finder.value.trim()}” in its name.`;
    return typed || fit();
  }
  findResult.textContent = whole || names.length === 1 ? `Found ${name}.` : `Found ${name}, the first of ${number(names.length)} names.`;
  const group = set(sign(found, diagram.places[name], () => detailsOfName(name)), { "data-found": name });
  add(group, "circle", { r: 13, fill: "none", stroke: INK, "stroke-width": 2.5 });
  add(group, "text", { y: -19, "text-anchor": "middle", stroke: "#fff", "stroke-width": 4, "paint-order": "stroke", "pointer-events": "none" }, name);
  visited = group;
  view.zoom = Math.max(view.zoom, diagram.thin ? 6 : 2);
  centreOn(diagram.places[name]);
};
finder.addEventListener("keydown", (event) => event.key === "Enter" && found.firstChild && svg.focus());
// After Back, the browser puts the text in the box again, and tells no one.
addEventListener("pageshow", () => finder.value && !found.firstChild && finder.dispatchEvent(new Event("input")));

// The keyboard. The map is one stop of the Tab key however large it is, and a ring moves within it.
let visited = null;

// What the page draws attention to comes first. A block's dot and its lines count once.
function mapStops() {
  const marked = [...signs.children].filter((one) => one.isMarked);
  const byDetails = new Map();
  for (const one of [...found.children, ...alarms.children, ...marked, ...signs.children, ...map.children]) {
    if (one.details && !byDetails.has(one.details)) byDetails.set(one.details, one);
  }
  return [...byDetails.values()];
}

function stopInTurn(places) {
  const stops = mapStops();
  return stops.at((stops.indexOf(visited) + places) % stops.length);
}

// A step to the side counts double, so that the ring follows a feeder before it jumps to the next.
function stopTowards(right, down) {
  const [x, y] = pixelsOf(visited);
  let best = { stop: visited, cost: Infinity };
  for (const stop of mapStops()) {
    const [stopX, stopY] = pixelsOf(stop);
    const ahead = (stopX - x) * right + (stopY - y) * down;
    const aside = Math.abs((stopX - x) * down + (stopY - y) * right);
    if (ahead > 0.01 && ahead + 2 * aside < best.cost) best = { stop, cost: ahead + 2 * aside };
  }
  return best.stop;
}

function tellVisited() {
  if (!visited.isConnected) return visit(mapStops()[0]);
  const [x, y] = pixelsOf(visited), box = svg.getBoundingClientRect();
  showMapTip({ clientX: box.left + x, clientY: box.top + y }, visited, tellVisited);
  document.getElementById("map-voice").textContent = mapTip?.text ?? "";
}

function visit(stop) {
  if (!stop) return;
  visited = stop;
  keyboardRing.replaceChildren();
  const ring = set(sign(keyboardRing, stop.at, null, stop.lift), { id: "map-ring" });
  add(ring, "rect", { x: -12, y: -12, width: 24, height: 24, rx: 4, fill: "none", stroke: INK, "stroke-width": 2 });
  const [x, y] = pixelsOf(stop), isInView = x > 0 && x < view.width && y > 0 && y < view.height;
  isInView ? place() : centreOn(stop.at);
  ring.scrollIntoView({ block: "nearest" });
  tellVisited();
}

function zoomOnVisited(factor) {
  zoom(factor, ...pixelsOf(visited));
  visit(visited);
}

const MAP_KEYS = {
  ArrowLeft: () => visit(stopTowards(-1, 0)),
  ArrowRight: () => visit(stopTowards(1, 0)),
  ArrowUp: () => visit(stopTowards(0, -1)),
  ArrowDown: () => visit(stopTowards(0, 1)),
  PageDown: () => visit(stopInTurn(1)),
  PageUp: () => visit(stopInTurn(-1)),
  Home: () => visit(mapStops()[0]),
  Enter: () => visited.dispatchEvent(new MouseEvent("click", { bubbles: true })),
  Escape: hideMapTip,
  "+": () => zoomOnVisited(1.6),
  "=": () => zoomOnVisited(1.6),
  "-": () => zoomOnVisited(1 / 1.6),
  0: fit,
};
svg.addEventListener("keydown", (event) => {
  if (!visited || !MAP_KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  MAP_KEYS[event.key]();
});
svg.addEventListener("focus", () => visit(visited?.isConnected ? visited : mapStops()[0]));
svg.addEventListener("blur", () => {
  keyboardRing.replaceChildren();
  hideMapTip();
});
// Scrolling hides a tooltip, and the browser scrolls to whatever takes the focus.
addEventListener("scroll", () => {
  const ring = keyboardRing.getBoundingClientRect();
  if (keyboardRing.firstChild && ring.bottom > 0 && ring.top < innerHeight) tellVisited();
});
// A click leaves the focus where it was, so that the keys go on scrolling the page or moving the slider.
svg.addEventListener("mousedown", (event) => event.preventDefault());

// Mouse and fingers. The bare wheel and one finger are left to the page.
const pointers = new Map();
const inside = (event) => [event.clientX - svg.getBoundingClientRect().left, event.clientY - svg.getBoundingClientRect().top];

function pan(right, down) {
  Object.assign(view, { x: view.x + right, y: view.y + down });
  place();
}

function pinch(before, now, other) {
  const gap = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
  pan((now[0] - before[0]) / 2, (now[1] - before[1]) / 2);
  zoom(gap(now) / gap(before), (now[0] + other[0]) / 2, (now[1] + other[1]) / 2);
}

svg.onpointerdown = (event) => {
  pointers.set(event.pointerId, inside(event));
  hover(event);
};
svg.onpointerup = svg.onpointercancel = (event) => pointers.delete(event.pointerId);
svg.onpointerleave = (event) => {
  pointers.delete(event.pointerId);
  if (event.pointerType === "mouse") hideMapTip();
};
svg.onpointermove = (event) => {
  const before = pointers.get(event.pointerId), now = inside(event);
  if (!before) return hover(event);
  const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
  pointers.set(event.pointerId, now);
  if (!other && event.pointerType === "touch") return;
  hideMapTip();
  other ? pinch(before, now, other) : pan(now[0] - before[0], now[1] - before[1]);
};
for (const type of ["touchstart", "touchmove"]) {
  svg.addEventListener(type, (event) => event.touches.length > 1 && event.cancelable && event.preventDefault(), { passive: false });
}
addEventListener("pointerdown", (event) => event.target.closest("#diagram, .controls") || hideMapTip(), { capture: true });
// A pinch on a touchpad arrives as the wheel with Ctrl.
svg.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / (event.deltaMode ? 15 : 400)), ...inside(event));
}, { passive: false });
document.getElementById("zoom-in").onclick = () => zoom(1.6);
document.getElementById("zoom-out").onclick = () => zoom(1 / 1.6);
document.getElementById("fit").onclick = fit;
saveButtons(document.getElementById("diagram-tools"), "diagram", () => svg);

// The ties between the map and a page's tables.

// Finds a name on the map, as if it had been typed there. `block` is as `scrollIntoView` takes it.
function showOnMap(name, block = "nearest") {
  finder.value = name;
  finder.dispatchEvent(new CustomEvent("input", { detail: "from a table" }));
  holder.closest(".player").scrollIntoView({ block });
}

// `chosen` gets the name that Find has marked, if any, and whether a table asked for it.
function onFound(chosen) {
  finder.addEventListener("input", (event) => chosen(found.querySelector("[data-found]")?.dataset.found, event.detail === "from a table"));
}

// `chosen` gets the `subject` of a shape that is clicked, tapped or picked with Enter. The end of a drag is no click.
function onMapClick(chosen) {
  let pressed = null;
  svg.addEventListener("pointerdown", (event) => (pressed = event));
  svg.addEventListener("click", (event) => {
    const isByKey = event.detail === 0;
    if (!isByKey && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > FINGER_PIXELS / 2) return;
    const target = isByKey ? event.target : targetNear(pressed);
    if (target?.subject) chosen(target.subject);
  });
}
