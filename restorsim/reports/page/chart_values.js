// Reads a chart's values by pointer, tap or keyboard.
// A chart is read at its stops. Each has the `box` that it takes in the drawing, and a function that gives its `text`.

// An axis labelled "Power (kW)" has the name "Power", and writes 5 as "5 kW".
function axisQuantity(label) {
  const [, name, unit] = label.match(/^(.*?) \(([^()]*)\)$/) ?? [label, label, ""];
  return { name, withUnit: (text) => (unit ? `${text} ${unit}` : text) };
}

// The places in a series that apply at an x. Steps hold their value until the next, and other shapes have only their points.
function seriesPlacesAt(series, at) {
  if (series.shape === "steps") return series.x.length ? [Math.max(series.x.findLastIndex((value) => value <= at), 0)] : [];
  return [...series.x.keys()].filter((place) => series.x[place] === at);
}

function seriesValuesAt(series, at, y, quantity) {
  const isKnown = (value) => value !== null && value !== undefined;
  return seriesPlacesAt(series, at).flatMap((place) => {
    const hasBand = isKnown(series.low[place]) && isKnown(series.high[place]);
    const band = hasBand && quantity.withUnit(`${y.told(series.low[place])} to ${y.told(series.high[place])}`);
    if (!isKnown(series.y[place])) return band ? [band] : [];
    return [quantity.withUnit(y.told(series.y[place])) + (band ? ` (${band})` : "")];
  });
}

// Where y names rows, a series is bars or dots along them. These are the rows that have one at this x.
function seriesRowsAt(series, at, names) {
  const isInBar = (place) => series.y[place + 1] === series.y[place] && series.x[place] <= at && at < series.x[place + 1];
  const applies = (place) => series.y[place] !== null && (series.shape === "dots" ? series.x[place] === at : isInBar(place));
  return [...new Set([...series.x.keys()].filter(applies).map((place) => names[series.y[place]]))];
}

// A series with no label belongs to the labelled one that looks the same, as a band's upper edge does to its lower.
function seriesLabel(chart, series) {
  const looksTheSame = (other) => other.label && other.colour === series.colour && other.dash === series.dash;
  return series.label || chart.series.find(looksTheSame)?.label || "";
}

function seriesText(chart, at, x, y) {
  const across = axisQuantity(chart.x_label), up = axisQuantity(chart.y_label);
  const valuesByLabel = new Map();
  for (const series of chart.series) {
    const label = seriesLabel(chart, series);
    const values = chart.y_names.length
      ? seriesRowsAt(series, at, chart.y_names).map((row) => `${up.name} ${row}`)
      : seriesValuesAt(series, at, y, up);
    if (values.length || series.shape === "steps") valuesByLabel.set(label, [...(valuesByLabel.get(label) ?? []), ...values]);
  }
  const lines = [...valuesByLabel].map(([label, values]) => `${label || up.name}: ${values.join(", ") || "no value"}`);
  const needsHeading = !chart.y_names.length && !valuesByLabel.has("");
  const where = `${across.name}: ${chart.x_names[at] ?? across.withUnit(x.told(at))}`;
  return [where, ...(needsHeading ? [up.name] : []), ...lines].join("\n");
}

function stopsAlongX(chart, x, y, top, bottom) {
  const places = [...new Set(chart.series.flatMap((series) => series.x))].filter((at) => at !== null).sort((a, b) => a - b);
  return places.map((at) => ({ box: { x: x(at) - 1, y: top, width: 2, height: bottom - top }, text: () => seriesText(chart, at, x, y) }));
}

function spreadText(chart, spread, x) {
  const { name, withUnit } = axisQuantity(chart.x_label);
  return `${spread.label}\n${name}: ${withUnit(x.told(spread.middle))} (${withUnit(`${x.told(spread.low)} to ${x.told(spread.high)}`)})`;
}

// Returns a function that is to be given the stops of each new drawing.
function makeChartReadable(holder, chart) {
  const isByRow = chart.spreads.length > 0;
  let stops = [];
  let current = 0;
  let mark = null;
  let isByKeyboard = false;

  function hide() {
    if (mark) tip.hidden = true;
    mark?.remove();
    mark = null;
  }

  function show(index, pointer) {
    hide();
    if (!stops.length) return;
    current = Math.min(Math.max(index, 0), stops.length - 1);
    isByKeyboard = !pointer;
    const { box, text } = stops[current];
    mark = add(holder.firstChild, "rect", { class: "reading", ...box, fill: INK, opacity: isByRow ? 0.08 : 0.6 });
    const drawn = mark.getBoundingClientRect();
    const isInView = drawn.bottom > 0 && drawn.top < innerHeight;
    if (pointer || isInView) showTip(pointer ?? { clientX: drawn.left, clientY: Math.min(drawn.bottom, innerHeight) }, text());
    if (isByKeyboard) document.getElementById("chart-values").textContent = text();
  }

  function showNearest(event) {
    const frame = holder.firstChild.getBoundingClientRect();
    const distances = stops.map(({ box }) =>
      Math.abs(isByRow ? frame.top + box.y + box.height / 2 - event.clientY : frame.left + box.x + box.width / 2 - event.clientX),
    );
    show(distances.reduce((best, distance, index) => (distance < distances[best] ? index : best), 0), event);
  }

  set(holder, { tabindex: 0, role: "application", "aria-label": chart.title, "aria-describedby": "chart-help" });
  holder.onpointerdown = holder.onpointermove = showNearest;
  // A finger leaves as soon as it is lifted, so its value stays until the next tap or scroll.
  holder.onpointerleave = (event) => event.pointerType !== "touch" && !isByKeyboard && hide();
  holder.onpointercancel = holder.onblur = hide;
  addEventListener("pointerdown", hide, { capture: true });
  // Tab scrolls the page to the chart, which must not take its value away.
  addEventListener("scroll", () => (mark && isByKeyboard ? show(current) : hide()));
  holder.onfocus = () => holder.matches(":focus-visible") && show(current);
  holder.onkeydown = (event) => {
    if (event.key === "Escape") return hide();
    const leap = Math.ceil(stops.length / 10);
    const rowMoves = isByRow ? { ArrowUp: -1, ArrowDown: 1 } : {};
    const move = { ArrowLeft: -1, ArrowRight: 1, PageUp: -leap, PageDown: leap, Home: -Infinity, End: Infinity, ...rowMoves }[event.key];
    if (!move || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    show(current + move);
  };
  return (drawnStops) => {
    hide();
    stops = drawnStops;
  };
}
