
// An area's interval and trend, and the plot of every area's estimate against its certainty.

const INK = "#1d2125", FAINT = "#767c83";

function draw(svg, tag, attributes, text = "") {
  const shape = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  svg.append(shape);
}

// Maps the values' range, with the threshold, on to `start` to `end`.
function axisFor(result, values, start, end) {
  const known = [...values, result.threshold].filter((value) => value !== null);
  const low = known.reduce((a, b) => Math.min(a, b)), high = known.reduce((a, b) => Math.max(a, b));
  const along = result.logarithmic && low > 0 ? Math.log : Number;
  const place = (value) => start + (end - start) * (along(value) - along(low)) / (along(high) - along(low) || 1);
  return Object.assign(place, { low, high });
}

function referenceLabel(result) {
  const words = result.reference.replace(/^the /, "");
  return words[0].toUpperCase() + words.slice(1);
}

function drawInterval(svg, result, row) {
  svg.replaceChildren();
  const [low, median, high] = ["lo", "med", "hi"].map((name) => result[name][row] ?? null);
  if (low === null || median === null || high === null) return;
  const x = axisFor(result, [low, high], 62, 278), middle = { "text-anchor": "middle" };
  svg.setAttribute("aria-label", `${result.interval}: ${result.said(low)} to ${result.said(high)}`);
  const colour = result.colourOf(row, false);
  draw(svg, "rect", { x: x(low), y: 36, width: x(high) - x(low), height: 16, rx: 8, fill: colour, stroke: FAINT });
  if (result.threshold !== null) {
    const at = x(result.threshold);
    draw(svg, "path", { d: `M${at} 17V62`, stroke: INK, "stroke-dasharray": "4 3" });
    draw(svg, "text", { x: Math.min(Math.max(at, 75), 265), y: 12, ...middle }, referenceLabel(result));
  }
  draw(svg, "circle", { cx: x(median), cy: 44, r: 6, fill: INK, stroke: "#fff", "stroke-width": 2 });
  const halo = { stroke: "#f4f5f7", "stroke-width": 4, "paint-order": "stroke" };
  draw(svg, "text", { x: x(low) - 5, y: 48, "text-anchor": "end", ...halo }, result.said(low));
  draw(svg, "text", { x: x(high) + 5, y: 48, ...halo }, result.said(high));
  draw(svg, "text", { x: x(median), y: 70, "font-weight": "bold", ...middle, ...halo }, result.said(median));
  draw(svg, "text", { x: 170, y: 88, fill: "#50575e", ...middle }, `Dot: best estimate. Bar: ${result.interval.toLowerCase()}.`);
}

function drawTrend(svg, result, area, period) {
  svg.replaceChildren();
  const { periods } = content, rows = periods.map((_, k) => k * areaCount + area);
  const isKnown = (k) => ["lo", "med", "hi"].every((name) => (result[name][rows[k]] ?? null) !== null);
  const known = periods.map((_, k) => k).filter(isKnown);
  if (area < 0 || periods.length < 2 || !known.length) return;
  const x = (k) => 56 + 274 * k / (periods.length - 1);
  const y = axisFor(result, known.flatMap((k) => [result.lo[rows[k]], result.hi[rows[k]]]), 145, 30);
  const point = (name, k) => `${x(k)} ${y(result[name][rows[k]])}`;
  svg.setAttribute("aria-label", known.map((k) => `${periods[k]}: ${result.said(result.med[rows[k]])}`).join("; "));
  draw(svg, "text", { x: 0, y: 16, "font-weight": "bold" }, "Over time, with its interval");
  for (const k of known) {
    // A withheld period leaves a gap.
    const to = isKnown(k + 1) ? k + 1 : k, dashes = to > content.latest ? "3 3" : "none";
    const band = `M${point("lo", k)}L${point("lo", to)}L${point("hi", to)}L${point("hi", k)}Z`;
    draw(svg, "path", { d: band, fill: "#c9d3df", stroke: "#c9d3df" });
    draw(svg, "path", { d: `M${point("med", k)}L${point("med", to)}`, stroke: INK, "stroke-width": 1.5, "stroke-dasharray": dashes });
  }
  for (const k of known) draw(svg, "circle", { cx: x(k), cy: y(result.med[rows[k]]), r: k === period ? 5 : 1.5, fill: INK });
  const ticks = [y.low, y.high].filter((value) => result.threshold === null || Math.abs(y(value) - y(result.threshold)) > 12);
  if (result.threshold !== null) {
    draw(svg, "path", { d: `M56 ${y(result.threshold)}H330`, stroke: FAINT, "stroke-dasharray": "4 3" });
    ticks.push(result.threshold);
  }
  for (const value of ticks) draw(svg, "text", { x: 48, y: y(value) + 4, "text-anchor": "end" }, result.said(value));
  draw(svg, "text", { x: 56, y: 164 }, periods[0]);
  draw(svg, "text", { x: 335, y: 164, "text-anchor": "end" }, periods[periods.length - 1]);
}

class CertaintyPlot {
  constructor(canvas, onChoose) {
    Object.assign(this, { canvas, dots: [], picture: document.createElement("canvas") });
    canvas.addEventListener("click", ({ offsetX, offsetY }) => {
      const distance = (dot) => Math.hypot(dot.x - offsetX, dot.y - offsetY);
      const nearest = this.dots.reduce((best, dot) => (distance(dot) < distance(best) ? dot : best), { x: -99, y: -99 });
      if (distance(nearest) < 20) onChoose(nearest.area);
    });
  }

  paint(result, period) {
    const width = this.canvas.clientWidth, height = this.canvas.clientHeight;
    const pen = sized(this.picture, width, height), first = period * areaCount;
    this.dots = [];
    if (!result.isJudged) return;
    const x = axisFor(result, result.med, 52, width - 14), floor = height - 38;
    const y = (sure) => floor - (floor - 12) * (sure - 50) / 50;
    const radius = areaCount > 3000 ? 1.5 : 3.5;
    pen.strokeStyle = FAINT;
    for (let area = 0; area < areaCount; area++) {
      const row = first + area, chance = result.chance[row];
      if (chance === null || result.med[row] === null) continue;
      const dot = { area, x: x(result.med[row]), y: y(Math.max(chance, 100 - chance)) };
      this.dots.push(dot);
      pen.fillStyle = result.colourOf(row, false);
      pen.beginPath();
      pen.arc(dot.x, dot.y, radius, 0, 2 * Math.PI);
      pen.fill();
      if (radius > 2) pen.stroke();
    }
    pen.stroke(new Path2D(`M44 8V${floor + 5}H${width}M${x(result.threshold)} ${floor + 5}v5`));
    pen.setLineDash([4, 3]);
    pen.stroke(new Path2D(`M44 ${y(result.confidence - 0.5)}H${width}`));
    pen.setLineDash([]);
    Object.assign(pen, { fillStyle: INK, font: "12px system-ui, sans-serif", textAlign: "right" });
    for (const sure of [50, 75, result.confidence]) pen.fillText(`${sure}%`, 40, y(sure) + 4);
    const isClear = (value) => Math.abs(x(value) - x(result.threshold)) > 70;
    if (isClear(x.high)) pen.fillText(result.said(x.high), width - 2, floor + 21);
    pen.textAlign = "center";
    if (isClear(x.low)) pen.fillText(result.said(x.low), x(x.low), floor + 21);
    pen.fillText(result.said(result.threshold), x(result.threshold), floor + 21);
    pen.fillText("Estimate (across) and certainty (up)", width / 2 + 20, height - 3);
  }

  show(chosen) {
    const pen = sized(this.canvas), dot = this.dots.find(({ area }) => area === chosen);
    pen.drawImage(this.picture, 0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    if (!dot) return;
    Object.assign(pen, { strokeStyle: "#000", lineWidth: 2.5 });
    pen.beginPath();
    pen.arc(dot.x, dot.y, 7, 0, 2 * Math.PI);
    pen.stroke();
  }
}
