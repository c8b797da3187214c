// A contingency study's tables (contingencies/lookup_tables.py), and what they say of a place on the map.
const failures = unpacked(diagram.failures), loadPoints = unpacked(diagram.loads);
const answer = document.getElementById("answer");
const kw = (value) => `${number(value, 0)} kW`;
const MOST_TOLD = 3;

const failureTable = new LookupTable(document.getElementById("worst"), {
  rows: failures,
  sortedBy: "rank",
  namesOf: (row) => row.elements,
  chosen: (row, name, button) => leadToMap(name, button, { place: name, element: name, failures: [row], loads: [] }),
  columns: [
    { key: "rank", label: "No.", text: whole.format },
    { key: "name", label: "Failure of" },
    { key: "failures_per_year", label: "Times a year", text: significant },
    { key: "repair_hours", label: "Repair (h)", text: significant },
    { key: "saidi_pct", label: "Share of SAIDI", text: (value) => `${value.toFixed(1)} %` },
    { key: "energy_kwh_per_year", label: "Not served (kWh a year)", text: whole.format },
    { key: "interrupted_kw", label: "Cuts off (kW)", text: whole.format },
    { key: "waiting_kw", label: "Waits (kW)", text: whole.format },
    { key: "passes", label: "Passes" },
    { key: "why", label: "Why it waits", isProse: true },
    { key: "trouble", label: "Trouble", isProse: true },
  ],
});
const loadTable = new LookupTable(document.getElementById("loads"), {
  rows: loadPoints,
  sortedBy: "minutes_per_year",
  namesOf: (row) => [row.name],
  chosen: (row, name, button) => leadToMap(name, button, rowsOfName(name)),
  columns: [
    { key: "name", label: "Load" },
    { key: "bus", label: "Bus" },
    { key: "feeder_head", label: "Feeder" },
    { key: "kw", label: "Nominal kW", text: significant },
    { key: "customers", label: "Customers", text: significant },
    { key: "failures_per_year", label: "Interruptions a year", text: significant },
    { key: "minutes_per_year", label: "Minutes a year", text: (value) => value.toLocaleString("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 }) },
    { key: "interruption_cost", label: "Cost a year", text: whole.format },
  ],
});

function rowsOfBlock(index, place = `block ${diagram.blocks[index].name}`) {
  return { place, failures: failures.filter((row) => row.blocks.includes(index)), loads: loadPoints.filter((row) => row.block === index) };
}

function rowsOfName(name) {
  const loads = loadPoints.filter((row) => row.name === name);
  if (loads.length) return { place: name, failures: [], loads };
  if (Object.hasOwn(diagram.block_of_bus, name)) {
    const index = diagram.block_of_bus[name];
    return rowsOfBlock(index, `bus ${name}, in block ${diagram.blocks[index].name}`);
  }
  const block = diagram.blocks.findIndex((one) => name === `Block ${one.name}`);
  if (block >= 0) return rowsOfBlock(block);
  return { place: name, element: name, failures: failures.filter((row) => row.elements.includes(name)), loads: [] };
}

function effectOf(row) {
  if (row.waiting_kw === null) return "its run failed, so it has no figures";
  return `cuts off ${kw(row.interrupted_kw)} once isolated, and ${Math.round(row.waiting_kw) ? kw(row.waiting_kw) : "nothing"} waits for the repair`;
}

// For a tooltip.
function failureLines(rows) {
  const lines = rows.slice(0, MOST_TOLD).map((row) => `Failure of ${row.name}: ${effectOf(row)}`);
  return rows.length > MOST_TOLD ? [...lines, `and ${number(rows.length - MOST_TOLD)} more`] : lines;
}

detailsOfName = (name) => {
  const { failures: own, loads } = rowsOfName(name);
  const minutes = loads.filter((row) => row.name === name).map((row) => `${number(row.minutes_per_year)} minutes a year without supply`);
  return [name, ...failureLines(own), ...minutes].join("\n");
};

function tellFailure(row, element = row.elements[0]) {
  const others = row.elements.length - 1, ending = row.name.slice(row.elements[0].length);
  const line = html(answer, "p");
  html(line, "b", { textContent: `Failure of ${element}${ending}: ${effectOf(row)}.` });
  const sentences = [
    Math.round(row.peak_unserved_kw) > Math.round(row.interrupted_kw) && `At worst ${kw(row.peak_unserved_kw)} is off`,
    row.why && `What waits: ${row.why}`,
    row.waiting_kw !== null && row.trouble,
    others && `It shares its run with ${number(others)} more, which together fail ${significant(row.failures_per_year)} times a year`,
    !others && `It fails ${significant(row.failures_per_year)} times a year`,
    row.rank && `No. ${number(row.rank)} of ${number(failures.length)}`,
  ];
  line.append(...sentences.filter(Boolean).map((sentence) => ` ${sentence}.`), " Replay it with ");
  html(line, "code", { textContent: row.replay });
}

function tellLoads(rows) {
  const [worst] = rows, line = html(answer, "p");
  if (rows.length > 1) line.append(`${number(rows.length)} load points. The worst served is `);
  html(line, "b", { textContent: `${worst.name}: ${number(worst.minutes_per_year)} minutes a year without supply` });
  const customers = `${significant(worst.customers)} ${worst.customers === 1 ? "customer" : "customers"}`;
  line.append(`, in ${significant(worst.failures_per_year)} interruptions. It has ${significant(worst.kw)} kW and ${customers}.`);
}

function tell(here) {
  answer.replaceChildren();
  if (!here) return;
  if (!here.element && here.place !== here.loads[0]?.name) html(answer, "p", { className: "note", textContent: `At ${here.place}:` });
  for (const row of here.failures.slice(0, MOST_TOLD)) tellFailure(row, here.element);
  if (here.failures.length > MOST_TOLD) html(answer, "p", { textContent: `${number(here.failures.length - MOST_TOLD)} more failures are in the table.` });
  if (here.loads.length) tellLoads(here.loads);
  if (here.failures.length || here.loads.length) return;
  html(answer, "p", { textContent: `No failure of ${here.place} was run: it has no failure rate, or was not asked for.` });
}

// A table with no row for the place stays whole.
function leadToTables(here) {
  tell(here);
  failureTable.narrowTo(here?.failures.length ? { place: here.place, rows: here.failures } : null);
  loadTable.narrowTo(here?.loads.length ? { place: here.place, rows: here.loads } : null);
}

function leadToMap(name, button, here) {
  tell(here);
  const back = addButton(answer, "Back to the table", () => (button.isConnected ? button : failureTable.search).focus());
  showOnMap(name);
  back.focus();
}

onFound((name, isFromTable) => isFromTable || leadToTables(name && rowsOfName(name)));
onMapClick((subject) => {
  finder.value = "";
  found.replaceChildren();
  findResult.textContent = "";
  leadToTables(subject.name ? rowsOfName(subject.name) : rowsOfBlock(subject.block));
});
for (const button of document.querySelectorAll("[data-place]")) {
  button.onclick = () => leadToMap(button.dataset.place, button, null);
}
