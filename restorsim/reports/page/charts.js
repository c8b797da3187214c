// Draws each chart of charts.py at the width that it has.
const DASHES = { solid: "none", dashed: "6 4", dotted: "2 3" };
const cursors = new Map();
let cursorMinutes = null;

function axis(values, count, from, to, padded) {
  const known = values.filter((value) => value !== null);
  let low = known.reduce((a, b) => Math.min(a, b), Infinity), high = known.reduce((a, b) => Math.max(a, b), -Infinity);
  if (!known.length) [low, high] = [0, 1];
  const margin = high - low < 1e-9 ? Math.abs(high) / 20 || 1 : padded ? (high - low) / 20 : 0;
  [low, high] = [low === 0 && high > 0 ? 0 : low - margin, high + margin];
  const rough = (high - low) / Math.max(count, 2), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
  const digits = Math.max(0, -Math.floor(Math.log10(step))), ticks = [];
  for (let index = Math.ceil(low / step - 1e-9); index * step <= high + step * 1e-9; index++) {
    const value = index * step + 0;
    ticks.push([value, value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits })]);
  }
  const scale = (value) => +(from + ((value - low) / (high - low)) * (to - from)).toFixed(1);
  // A value is told a hundred times as finely as the ticks, which leaves a solver's noise out.
  const told = (value) => number(+value.toFixed(digits + 2) + 0, digits + 2);
  return Object.assign(scale, { ticks, told });
}

// Runs of corners between missing values.
function runsOf(series, values, x, y) {
  const runs = [[]];
  values.forEach((value, index) => {
    const run = runs.at(-1), at = x(series.x[index]);
    if (series.shape === "steps" && run.length) run.push([at, run.at(-1)[1]]);
    if (value === null) runs.push([]);
    else run.push([at, y(value)]);
  });
  return runs.filter((run) => run.length);
}

function xAxis(svg, chart, x, top, bottom, width, middle) {
  for (const [value, label] of x.ticks) {
    add(svg, "path", { d: `M${x(value)} ${top}V${bottom}`, stroke: "#e8ecf0" });
    const half = widthOf(label) / 2;
    add(svg, "text", { x: Math.min(Math.max(x(value), half), width - half), y: bottom + 16, "text-anchor": "middle" }, label);
  }
  const label = shortened(chart.x_label, width), half = widthOf(label) / 2;
  add(svg, "text", { x: Math.min(middle, width - half), y: bottom + 35, "text-anchor": "middle" }, label);
  sized(svg, width, bottom + 42);
}

function drawSeries(svg, chart, width) {
  const stroke = (one) => ({ stroke: one.colour, "stroke-width": one.width, "stroke-dasharray": DASHES[one.dash], fill: "none" });
  const sign = (one) => (group) =>
    one.shape === "dots"
      ? add(group, "circle", { r: 3.5, fill: one.colour })
      : one.y.length
      ? add(group, "path", { d: "M-9 0H9", ...stroke(one), "stroke-width": Math.min(one.width, 8) })
      : add(group, "rect", { x: -9, y: -5, width: 18, height: 10, fill: one.colour, opacity: 0.3 });
  const named = chart.series.filter((one) => one.label);
  const top = legend(svg, named.map((one) => [one.label, sign(one)]), width) + 8, bottom = top + 220;
  const ys = chart.y_names.length ? [-0.5, chart.y_names.length - 0.5] : chart.series.flatMap((one) => [one.y, one.low, one.high].flat());
  const y = axis([...ys, ...chart.marks], 5, bottom, top, true), every = Math.ceil(chart.y_names.length / 12);
  if (every) y.ticks = chart.y_names.map((name, at) => [at, name]).filter(([at]) => at % every === 0);
  const left = 28 + Math.max(...y.ticks.map(([, label]) => widthOf(label))), right = width - 10;
  const xs = chart.x_names.length ? [-0.5, chart.x_names.length - 0.5] : chart.series.flatMap((one) => one.x);
  const x = axis(xs, (right - left) / 80, left, right, chart.series[0].shape === "points");
  if (chart.x_names.length) x.ticks = chart.x_names.map((name, at) => [at, shortened(name, (right - left) / chart.x_names.length - 12)]);
  xAxis(svg, chart, x, top, bottom, width, (left + right) / 2);
  for (const [value, label] of y.ticks) {
    add(svg, "path", { d: `M${left} ${y(value)}H${right}`, stroke: "#e8ecf0" });
    add(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label);
  }
  add(svg, "text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, chart.y_label);
  for (const one of chart.series) {
    const highs = runsOf(one, one.high, x, y), opacity = one.y.length ? 0.35 / Math.max(named.length, 2) : 0.25;
    const d = runsOf(one, one.low, x, y).map((run, at) => `M${run.join("L")}L${highs[at].reverse().join("L")}Z`).join("");
    if (d) add(svg, "path", { d, fill: one.colour, opacity });
  }
  for (const mark of chart.marks) add(svg, "path", { d: `M${left} ${y(mark)}H${right}`, stroke: ALARM });
  for (const one of chart.series) {
    const runs = runsOf(one, one.y, x, y);
    if (runs.length && one.shape !== "dots") add(svg, "path", { d: runs.map((run) => `M${run.join("L")}`).join(""), ...stroke(one) });
    if (["points", "dots"].includes(one.shape)) for (const [cx, cy] of runs.flat()) add(svg, "circle", { cx, cy, r: 2.5 + one.width / 2, fill: one.colour });
  }
  if (chart.follows_slider) {
    const cursor = add(svg, "path", { class: "cursor", stroke: INK, opacity: 0.45 });
    cursors.set(chart, () => cursorMinutes !== null && set(cursor, { d: `M${x(cursorMinutes)} ${top}V${bottom}` }));
    cursors.get(chart)();
  }
  return stopsAlongX(chart, x, y, top, bottom);
}

function drawSpreads(svg, chart, width) {
  // Where labels would crowd the intervals out, each goes above its own.
  const widest = Math.max(...chart.spreads.map((one) => widthOf(one.label))) + 12, stacked = widest > width * 0.45;
  const left = stacked ? 6 : widest, pitch = stacked ? 36 : 28, bottom = 6 + pitch * chart.spreads.length;
  const values = [...chart.spreads.flatMap((one) => [one.low, one.high]), ...chart.marks];
  const x = axis(values, (width - left) / 80, left + 4, width - 10, true);
  xAxis(svg, chart, x, 4, bottom, width, (left + width) / 2);
  for (const mark of chart.marks) add(svg, "path", { d: `M${x(mark)} 4V${bottom}`, stroke: ALARM });
  return chart.spreads.map((one, row) => {
    const y = 6 + pitch * row + (stacked ? 26 : 14), group = add(svg, "g");
    const halo = { stroke: "#fff", "stroke-width": 4, "paint-order": "stroke" };
    add(group, "text", stacked ? { x: 0, y: y - 10, ...halo } : { x: left - 10, y: y + 4, "text-anchor": "end" }, shortened(one.label, width));
    add(group, "path", { d: `M${x(one.low)} ${y}H${x(one.high)}`, stroke: one.colour, "stroke-width": 3 });
    add(group, "circle", { cx: x(one.middle), cy: y, r: 4, fill: one.colour });
    const top = 6 + pitch * row;
    return { box: { x: 0, y: top, width, height: pitch }, text: () => spreadText(chart, one, x) };
  });
}

function moveCursors(minutes) {
  cursorMinutes = minutes;
  cursors.forEach((move) => move());
}

report.charts.forEach((chart, index) => {
  const holder = document.querySelector(`[data-chart="${index}"]`);
  const showStops = makeChartReadable(holder, chart);
  onWidth(holder, (width) => {
    holder.replaceChildren();
    const svg = add(holder, "svg", { role: "img", "aria-label": chart.title });
    showStops((chart.spreads.length ? drawSpreads : drawSeries)(svg, chart, width));
  });
  saveButtons(document.querySelector(`[data-saves="${index}"]`), chart.name, () => holder.firstChild);
});
