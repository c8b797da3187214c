// A table that is searched and sorted, in the frame of parts.html's `lookup_table`.
const FIRST_ROWS = 10;
const unpacked = ({ keys, rows }) => rows.map((row) => Object.fromEntries(keys.map((key, at) => [key, row[at]])));
const isBlank = (value) => value === null || value === "";
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }), whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const significant = (value) => (value >= 100 ? whole : threeDigits).format(value);
const inNaturalOrder = new Intl.Collator("en", { numeric: true }).compare;

// A column has a `key` and a `label`. With `text`, which writes a figure, it is of numbers. One with no values is left out.
// `namesOf` gives the names on the map that a row stands for, and `chosen` gets a row and one of those.
class LookupTable {
  constructor(section, { rows, columns, sortedBy, namesOf, chosen }) {
    Object.assign(this, { section, rows, namesOf, chosen, only: null, marked: null, showsAll: false, isNamedFirst: false });
    this.columns = columns.filter((column) => rows.some((row) => !isBlank(row[column.key])));
    const worded = this.columns.filter((column) => !column.text);
    this.words = new Map(rows.map((row) => [row, [...namesOf(row), ...worded.map((column) => row[column.key] ?? "")].join("\n").toLowerCase()]));
    this.search = section.querySelector("input");
    this.search.oninput = () => this.draw({ only: null, isNamedFirst: true });
    this.part(".more").onclick = () => this.draw({ showsAll: !this.showsAll });
    this.part(".clear").onclick = () => {
      this.narrowTo(null);
      this.search.focus();
    };
    // A phone shows no column heads, so it sorts by this list.
    this.part("select").append(...this.columns.map((column) => new Option(column.label)));
    this.part("select").onchange = (event) => this.sortBy(this.columns[event.target.selectedIndex]);
    this.part(".reverse").onclick = () => this.sortBy(this.column);
    this.heads = this.columns.map((column) => {
      const head = html(this.part("thead tr"), "th", { scope: "col", className: column.text ? "number" : "" });
      addButton(head, column.label, () => this.sortBy(column), { className: "plain" });
      return head;
    });
    if (rows.length) this.sortBy(this.columns.find((column) => column.key === sortedBy) ?? this.columns[0]);
    section.hidden = !rows.length;
  }

  part(selector) {
    return this.section.querySelector(selector);
  }

  // Figures start with the largest, and names and ranks with the first. The same column again turns the order round.
  sortBy(column) {
    const isFalling = column === this.column ? !this.isFalling : Boolean(column.text) && column.key !== "rank";
    this.draw({ column, isFalling, isNamedFirst: false });
  }

  // `only` has the `rows` that belong to a `place` on the map. With null, all rows are back.
  narrowTo(only) {
    this.search.value = "";
    if (this.rows.length) this.draw({ only, marked: null });
  }

  matching(typed) {
    const { key, text } = this.column, compare = text ? (a, b) => a - b : inNaturalOrder, sign = this.isFalling ? -1 : 1;
    const rows = (this.only?.rows ?? this.rows).filter((row) => this.words.get(row).includes(typed));
    rows.sort((a, b) => (isBlank(a[key]) || isBlank(b[key]) ? isBlank(a[key]) - isBlank(b[key]) : sign * compare(a[key], b[key])));
    if (!typed || !this.isNamedFirst) return rows;
    const named = new Set(rows.filter((row) => this.wholeName(row, typed)));
    return [...named, ...rows.filter((row) => !named.has(row))];
  }

  wholeName(row, typed) {
    return this.namesOf(row).find((name) => [name, name.slice(name.indexOf(".") + 1)].some((form) => form.toLowerCase() === typed));
  }

  draw(changes = {}) {
    Object.assign(this, changes);
    const typed = this.search.value.trim().toLowerCase(), rows = this.matching(typed);
    const shown = this.showsAll ? rows : rows.slice(0, FIRST_ROWS);
    this.part("tbody").replaceChildren(...shown.map((row) => this.line(row, this.only?.place.toLowerCase() ?? typed)));
    this.part("[role=status]").textContent = this.status(rows, shown);
    this.part(".clear").hidden = !this.only;
    this.part(".more").hidden = rows.length <= FIRST_ROWS;
    this.part(".more").textContent = this.showsAll ? `Show the first ${FIRST_ROWS}` : `Show all ${number(rows.length)}`;
    this.part("select").selectedIndex = this.columns.indexOf(this.column);
    this.part(".reverse").textContent = this.isFalling ? "Falling ▼" : "Rising ▲";
    const order = this.isFalling ? "descending" : "ascending";
    this.heads.forEach((head, at) => set(head, { "aria-sort": this.columns[at] === this.column ? order : "none" }));
  }

  status(rows, shown) {
    const typed = this.search.value.trim(), { key } = this.column;
    if (!rows.length) return `No row has “${typed}”.`;
    const scope = this.only ? ` at ${this.only.place}` : typed ? ` with “${typed}”` : "";
    if (shown.length === rows.length) return `${number(rows.length)} ${rows.length === 1 ? "row" : "rows"}${scope}.`;
    const last = shown.at(-1)[key], tied = isBlank(last) ? 0 : rows.slice(shown.length).filter((row) => row[key] === last).length;
    const ties = tied ? ` ${number(tied)} more ${tied === 1 ? "ties" : "tie"} with the last.` : "";
    return `The first ${shown.length} of ${number(rows.length)}${scope}.${ties}`;
  }

  line(row, typed) {
    const line = Object.assign(document.createElement("tr"), { className: row === this.marked ? "now" : "" });
    for (const { key, label, text, isProse } of this.columns) {
      if (key === "name") {
        this.nameCell(line, row, typed);
        continue;
      }
      const textContent = isBlank(row[key]) ? (text ? "-" : "") : text ? text(row[key]) : row[key];
      html(line, "td", { textContent, className: text ? "number" : isProse ? "prose" : "" }).dataset.label = label;
    }
    return line;
  }

  // A row that was found by another of its names says which, and leads to that one.
  nameCell(line, row, typed) {
    const names = this.namesOf(row), cell = html(line, "th", { scope: "row" });
    const sought = this.wholeName(row, typed) ?? names.find((name) => name.toLowerCase().includes(typed)) ?? names[0];
    const button = addButton(cell, row.name, () => {
      this.part("tbody .now")?.classList.remove("now");
      line.classList.add("now");
      this.marked = row;
      this.chosen(row, sought, button);
    }, { className: "link", title: "Show it on the map" });
    if (names.length === 1) return;
    html(cell, "span", { className: "note", textContent: ` and ${number(names.length - 1)} more${sought === names[0] ? "" : `, with ${sought}`}` });
  }
}
