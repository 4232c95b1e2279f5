
// Keeps the map, the charts and the table on one result, period and area.

const results = content.results.map((given) => new Result(given));
const state = { result: results[0], period: content.latest, area: -1 };
const rowOf = (area) => state.period * areaCount + area;

const map = new AreaMap(byId("map"), choose, (area) => {
  byId("hover").hidden = area < 0;
  if (area >= 0) byId("hover").textContent = content.names[area];
});
const plot = new CertaintyPlot(byId("plot"), find);
const table = new AreaTable((area) => {
  find(area);
  byId("name").scrollIntoView({ block: "center" });
});

function choose(area) {
  const { result, period } = state, when = content.periods[period];
  state.area = map.chosen = area;
  byId("name").textContent = area < 0 ? "Choose an area" : [fullName(area), when].filter(Boolean).join(", ");
  byId("measure").textContent = area < 0 ? "" : result.label;
  byId("sentence").textContent = area < 0 ? "Click the map, or search by name." : result.sentence(rowOf(area));
  drawInterval(byId("interval"), result, area < 0 ? -1 : rowOf(area));
  drawTrend(byId("trend"), result, area, period);
  map.show();
  plot.show(area);
  table.mark(area);
}

function find(area) {
  map.reveal(area);
  choose(area);
}

function legendEntry(colour, text, mark) {
  const entry = element("li"), swatch = element("span", "", { class: "swatch" });
  swatch.style.backgroundColor = colour;
  if (mark) swatch.style.backgroundImage = `url(${map.hatchings[mark].toDataURL()})`;
  entry.append(swatch, text);
  return entry;
}

function drawLegend(result, fades) {
  const entries = result.classes.map((text, k) => legendEntry(result.palettes[0][k], text));
  if (result.marksPredicted[state.period]) entries.push(legendEntry("#fff", "No data: predicted", "predicted"));
  if (result.status.includes("d")) entries.push(legendEntry(content.noValue, "Withheld", "suppressed"));
  if (result.med.some((value, row) => value === null && result.statusOf(row) !== "suppressed")) {
    entries.push(legendEntry(content.noValue, "No estimate"));
  }
  byId("legend").replaceChildren(...entries);
  const strongest = result.classes.length - 1;
  byId("fading").replaceChildren(...result.certainties.map((text, k) => legendEntry(result.palettes[3 - k][strongest], text)));
  byId("fading").hidden = !fades;
}

function refresh() {
  const { result, period } = state, when = content.periods[period];
  const fades = byId("fade").checked && result.isJudged;
  byId("shown").textContent = [result.label, when].filter(Boolean).join(", ");
  byId("meaning").textContent = result.meaning;
  byId("plot-reference").textContent = result.reference;
  byId("period-name").textContent = when;
  byId("period").setAttribute("aria-valuetext", when);
  byId("certainty").hidden = byId("fade-control").hidden = !result.isJudged;
  drawLegend(result, fades);
  map.paint((area) => result.colourOf(rowOf(area), fades), (area) => result.markOf(rowOf(area)));
  plot.paint(result, period);
  table.fill(result, period);
  choose(state.area);
}

function showAll() {
  map.fit();
  map.draw();
}

byId("result").append(...results.map(({ label }, k) => element("option", label, { value: k })));
byId("result-control").hidden = results.length < 2;
byId("period-control").hidden = content.periods.length < 2;
Object.assign(byId("period"), { max: content.periods.length - 1, value: state.period });
for (const id of ["result", "period", "fade"]) {
  byId(id).addEventListener(id === "period" ? "input" : "change", () => {
    Object.assign(state, { result: results[byId("result").value], period: Number(byId("period").value) });
    refresh();
  });
}
byId("zoom-in").addEventListener("click", () => map.move(0, 0, 1.6));
byId("zoom-out").addEventListener("click", () => map.move(0, 0, 1 / 1.6));
byId("zoom-all").addEventListener("click", showAll);
byId("download").addEventListener("click", () => download(state.result));
listenForSearch(byId("search"), byId("matches"), find);
// A phone changes the window's height as it scrolls, which must not lose the reader's place.
let shownWidth = byId("map").clientWidth;
window.addEventListener("resize", () => {
  if (byId("map").clientWidth !== shownWidth) map.fit();
  shownWidth = byId("map").clientWidth;
  refresh();
});
refresh();
