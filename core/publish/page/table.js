
// The table of areas, a page at a time, and the same figures as a CSV file.

const PAGE_ROWS = 20;
const collator = new Intl.Collator("en", { numeric: true });

function columnsOf(result) {
  const chance = (row) => ({ 1: "1% or less", 99: "99% or more" }[result.chance[row]] || `${result.chance[row]}%`);
  const columns = [
    { heading: "Area", text: (row) => fullName(row % areaCount) },
    { heading: "Estimate", key: result.med, text: (row) => result.said(result.med[row]) },
    {
      heading: result.interval, key: result.lo,
      text: (row) => (result.lo[row] === null ? "" : `${result.said(result.lo[row])} to ${result.said(result.hi[row])}`),
    },
    { heading: `Compared with ${result.reference}`, text: (row) => result.verdict(row) },
    { heading: "Chance that it is above", key: result.chance, text: (row) => (result.chance[row] === null ? "" : chance(row)) },
  ];
  return result.isJudged ? columns : columns.slice(0, -1);
}

class AreaTable {
  constructor(onChoose) {
    Object.assign(this, { onChoose, by: 0, direction: 1, page: 0, chosen: -1 });
    byId("previous").addEventListener("click", () => this.turn(-1));
    byId("next").addEventListener("click", () => this.turn(1));
  }

  fill(result, period) {
    Object.assign(this, { columns: columnsOf(result), first: period * areaCount });
    if (this.by >= this.columns.length) this.by = 0;
    byId("headings").replaceChildren(...this.columns.map(({ heading }, k) => {
      const cell = element("th", "", { scope: "col" }), button = element("button", heading);
      button.addEventListener("click", () => {
        Object.assign(this, { direction: this.by === k ? -this.direction : 1, by: k, page: 0 });
        this.sort();
      });
      cell.append(button);
      return cell;
    }));
    this.sort();
  }

  sort() {
    const { key, text } = this.columns[this.by];
    const values = content.names.map((_, area) => (key ? key[this.first + area] : text(this.first + area)));
    const compare = key ? (a, b) => a - b : collator.compare;
    // Areas with no value come last, whichever way the rest go.
    this.order = values.map((_, area) => area).sort((a, b) =>
      (values[a] === null) - (values[b] === null) || this.direction * compare(values[a], values[b]));
    [...byId("headings").children].forEach((cell, k) =>
      cell.setAttribute("aria-sort", k !== this.by ? "none" : this.direction > 0 ? "ascending" : "descending"));
    this.turn(0);
  }

  turn(by) {
    this.page += by;
    const start = this.page * PAGE_ROWS, end = Math.min(start + PAGE_ROWS, areaCount);
    byId("rows").replaceChildren(...this.order.slice(start, end).map((area) => {
      const line = element("tr", "", { "data-area": area }), button = element("button", fullName(area));
      button.addEventListener("click", () => this.onChoose(area));
      line.append(element("td"), ...this.columns.slice(1).map(({ text }) => element("td", text(this.first + area))));
      line.firstChild.append(button);
      return line;
    }));
    byId("page").textContent = `${start + 1} to ${end} of ${areaCount.toLocaleString("en")}`;
    byId("previous").disabled = start === 0;
    byId("next").disabled = end === areaCount;
    this.mark(this.chosen);
  }

  mark(chosen) {
    this.chosen = chosen;
    for (const line of byId("rows").children) line.classList.toggle("chosen", Number(line.dataset.area) === chosen);
  }
}

// A spreadsheet would run text that starts like a formula, so an apostrophe goes before it.
function csvText(text) {
  return `"${(/^\s*[=+\-@]|^[\t\r]/.test(text) ? "'" : "") + text.replaceAll('"', '""')}"`;
}

function download(result) {
  const unit = result.unit ? ` (${result.unit})` : "", area = (row) => row % areaCount;
  const columns = [
    content.ids.length && ["Id", (row) => csvText(content.ids[area(row)])],
    ["Area", (row) => csvText(content.names[area(row)])],
    content.periods[0] && ["Period", (row) => csvText(content.periods[Math.floor(row / areaCount)])],
    [result.label + unit, (row) => result.plain(result.med[row])],
    [`${result.interval}, from${unit}`, (row) => result.plain(result.lo[row])],
    [`${result.interval}, to${unit}`, (row) => result.plain(result.hi[row])],
    [`Compared with ${result.reference}`, (row) => csvText(result.verdict(row))],
    result.isJudged && ["Chance that it is above (%, from 1 to 99)", (row) => result.chance[row] ?? ""],
  ].filter(Boolean);
  const lines = [columns.map(([heading]) => csvText(heading)), ...result.med.map((_, row) => columns.map(([, cell]) => cell(row)))];
  const file = new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
  const name = `${content.title} ${result.label}`.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
  const link = element("a", "", { href: URL.createObjectURL(file), download: `${name.slice(0, 100)}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
