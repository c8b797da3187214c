"use strict";
// What the charts and the diagram share. Text only ever enters the page as text nodes.
const report = JSON.parse(document.getElementById("data").textContent);
const { alarm: ALARM, dead: DEAD, ink: INK } = report.colours;
const FONT = "system-ui, Arial, sans-serif";

function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

function add(parent, tag, attributes = {}, text) {
  const node = set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  if (text !== undefined) node.textContent = text;
  parent.append(node);
  return node;
}

function html(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

const addButton = (parent, textContent, onclick = null, more = {}) => html(parent, "button", { type: "button", textContent, onclick, ...more });

function sized(svg, width, height) {
  return set(svg, { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": FONT, "font-size": 12, fill: INK });
}

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `12px ${FONT}`;
const widthOf = (text) => ruler.measureText(text).width;

function shortened(text, room) {
  if (widthOf(text) <= room) return text;
  let kept = text.slice(0, 200);
  while (kept && widthOf(`${kept}…`) > room) kept = kept.slice(0, -1);
  return `${kept}…`;
}

const number = (value, digits = 1) => value.toLocaleString("en", { maximumFractionDigits: digits });

// Entries are [label, a function that draws its sign about the origin]. Returns the height taken.
function legend(parent, entries, width) {
  let x = 0, y = 10;
  for (const [label, draw] of entries) {
    const text = shortened(label, width - 30), needed = widthOf(text) + 26;
    if (x && x + needed > width) [x, y] = [0, y + 19];
    draw(add(parent, "g", { transform: `translate(${x + 10} ${y})` }));
    add(parent, "text", { x: x + 24, y: y + 4 }, text);
    x += needed + 12;
  }
  return entries.length ? y + 12 : 0;
}

const tip = document.getElementById("tip");

function showTip(event, text) {
  tip.hidden = !text;
  tip.textContent = text || "";
  // Left where it was, near the edge, it would be measured narrower than it is drawn.
  tip.style.left = 0;
  const below = event.clientY + 16 + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(4, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 8))}px`;
  tip.style.top = `${below ? event.clientY + 16 : event.clientY - tip.offsetHeight - 8}px`;
}
addEventListener("scroll", () => (tip.hidden = true));

function download(name, blob) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10000);
}

function saveButtons(holder, name, current) {
  for (const kind of ["svg", "png"]) {
    const button = addButton(holder, kind.toUpperCase());
    button.title = `Save this figure as ${kind.toUpperCase()}`;
    button.onclick = async () => {
      const svg = current().cloneNode(true);
      svg.querySelectorAll(".cursor, .reading").forEach((mark) => mark.remove());
      const blob = new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
      if (kind === "svg") return download(`${name}.svg`, blob);
      const image = Object.assign(new Image(), { src: URL.createObjectURL(blob) });
      await image.decode();
      const canvas = Object.assign(document.createElement("canvas"), { width: 3 * image.width, height: 3 * image.height });
      const pen = Object.assign(canvas.getContext("2d"), { fillStyle: "#fff" });
      pen.fillRect(0, 0, canvas.width, canvas.height);
      pen.drawImage(image, 0, 0, canvas.width, canvas.height);
      canvas.toBlob((png) => download(`${name}.png`, png));
    };
  }
}

function onWidth(holder, draw) {
  let drawn = 0;
  const redraw = () => holder.clientWidth !== drawn && holder.clientWidth && draw((drawn = holder.clientWidth));
  redraw();
  addEventListener("resize", redraw);
}
