"use strict";
// The page's figures, and their words. Users' text only ever goes into textContent.

const content = JSON.parse(document.getElementById("content").textContent);
const byId = (id) => document.getElementById(id);
const areaCount = content.names.length;
const STATUSES = ["observed", "predicted", "censored", "suppressed"];
const CERTAINTIES = ["unjudged", "unclear", "probable", "flagged"];

function element(tag, text = "", attributes = {}) {
  const made = document.createElement(tag);
  made.textContent = text;
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function fullName(area) {
  const [name, id] = [content.names[area], content.ids[area]];
  return id && id !== name ? `${name} (${id})` : name;
}

// One result. A row is an area in a period; values are whole numbers without their decimal point.
class Result {
  constructor(given) {
    Object.assign(this, given);
    const places = Math.max(this.decimals, 0);
    const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
    this.grouped = new Intl.NumberFormat("en", { ...digits, signDisplay: this.signed ? "exceptZero" : "auto" });
    this.bare = new Intl.NumberFormat("en", { ...digits, useGrouping: false });
    this.isJudged = this.threshold !== null && this.chance.some((chance) => chance !== null);
    // Where every area is predicted, marking them would only hide the colours.
    this.marksPredicted = content.periods.map((_, k) => {
      const statuses = this.status.slice(k * areaCount, (k + 1) * areaCount);
      return /[ac]/.test(statuses) && statuses.includes("b");
    });
  }

  code(name, row) { return this[name].charCodeAt(row) - 97; }
  statusOf(row) { return STATUSES[this.code("status", row)]; }
  certaintyOf(row) { return CERTAINTIES[this.code("certainty", row)]; }
  sideOf(row) { return this.chance[row] >= 50 ? "above" : "below"; }
  said(value) { return value === null ? "" : this.grouped.format(value / 10 ** this.decimals) + this.unit; }
  plain(value) { return value === null ? "" : this.bare.format(value / 10 ** this.decimals); }

  colourOf(row, fades) {
    if (this.med[row] === null) return content.noValue;
    return this.palettes[fades ? this.code("certainty", row) : 0][this.code("shade", row)];
  }

  markOf(row) {
    const status = this.statusOf(row);
    const isMarked = status === "predicted" && this.marksPredicted[Math.floor(row / areaCount)];
    return isMarked || status === "suppressed" ? status : "";
  }

  sentence(row) {
    const words = this.sentences, status = this.statusOf(row);
    if (this.med[row] === null) return status === "suppressed" ? words.suppressed : words.empty;
    const gap = this.gap[row], certainty = this.certaintyOf(row);
    const blanks = { gap: Math.abs(gap).toLocaleString("en") };
    for (const name of ["med", "lo", "hi"]) blanks[name] = this.said(this[name][row]);
    return [
      words.estimate,
      gap ? words[gap > 0 ? "gap_above" : "gap_below"] : "",
      words[certainty] || words[`${certainty}_${this.sideOf(row)}`],
      words[status],
    ].filter(Boolean).join(" ").replace(/\{(\w+)\}/g, (_, name) => blanks[name]);
  }

  verdict(row) {
    const status = this.statusOf(row), side = this.sideOf(row);
    if (this.med[row] === null) return status === "suppressed" ? "Withheld" : "No estimate";
    const words = { flagged: `Clearly ${side}`, probable: `Probably ${side}`, unclear: "Not clear", unjudged: "Not judged" };
    return words[this.certaintyOf(row)] + (this.markOf(row) ? " (predicted)" : "");
  }
}

// A canvas with a pixel for each of the screen's, drawn on in CSS pixels.
function sized(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = Math.min(window.devicePixelRatio || 1, 2);
  const [across, down] = [width, height].map((length) => Math.max(1, Math.round(length * ratio)));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return pen;
}
