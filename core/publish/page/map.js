
// The map. While it moves, its last picture is stretched; it is drawn anew when it comes to rest.

function hatching(mark) {
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const pen = tile.getContext("2d");
  pen.strokeStyle = "#404040";
  pen.lineWidth = 0.7;
  pen.stroke(new Path2D(mark === "suppressed" ? "M0 8L8 0M0 0L8 8" : "M0 8L8 0"));
  return tile;
}

function outlineOf(rings) {
  const path = new Path2D(), box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const ring of rings) {
    for (let at = 0, x = 0, y = 0; at < ring.length; at += 2) {
      x += ring[at];
      y += ring[at + 1];
      if (at) path.lineTo(x, y); else path.moveTo(x, y);
      box[0] = Math.min(box[0], x); box[1] = Math.min(box[1], y);
      box[2] = Math.max(box[2], x); box[3] = Math.max(box[3], y);
    }
    path.closePath();
  }
  return { path, box, span: Math.max(box[2] - box[0], box[3] - box[1]) };
}

class AreaMap {
  constructor(canvas, onChoose, onHover) {
    Object.assign(this, { canvas, onChoose, onHover, chosen: -1, pointers: new Map() });
    this.outlines = content.map.areas.map(outlineOf);
    this.picture = document.createElement("canvas");
    this.probe = document.createElement("canvas").getContext("2d");
    this.hatchings = { predicted: hatching("predicted"), suppressed: hatching("suppressed") };
    this.listen();
    this.fit();
  }

  get size() { return [this.canvas.clientWidth, this.canvas.clientHeight]; }
  get centre() { return this.size.map((length) => length / 2); }
  get wholeScale() { return 0.95 * Math.min(...this.size.map((length, k) => length / content.map.size[k])); }

  centreOn(x, y, scale) { this.view = { scale, x: this.centre[0] - x * scale, y: this.centre[1] - y * scale }; }
  fit() { this.centreOn(content.map.size[0] / 2, content.map.size[1] / 2, this.wholeScale); }
  fromScreen(x, y) { return [(x - this.view.x) / this.view.scale, (y - this.view.y) / this.view.scale]; }

  // Brings an area into view, large enough to see.
  reveal(area) {
    const { box, span } = this.outlines[area];
    if (!(span >= 0)) return;
    const [left, top] = this.fromScreen(0, 0), [right, bottom] = this.fromScreen(...this.size);
    const isSeen = box[0] >= left && box[1] >= top && box[2] <= right && box[3] <= bottom;
    if (isSeen && span * this.view.scale >= 12) return;
    const scale = Math.max(this.wholeScale, Math.min(60 / Math.max(span, 1), 2));
    this.centreOn((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, scale);
    this.draw();
  }

  move(across, down, factor = 1, [x, y] = this.centre) {
    const { view } = this, scale = Math.min(Math.max(view.scale * factor, this.wholeScale), 4);
    const moved = (start, about, by, k) => {
      const wanted = about + (start - about) * scale / view.scale + by;
      return Math.min(Math.max(wanted, this.centre[k] - content.map.size[k] * scale), this.centre[k]);
    };
    this.view = { scale, x: moved(view.x, x, across, 0), y: moved(view.y, y, down, 1) };
    this.show();
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.draw(), 150);
  }

  areaAt(screenX, screenY) {
    const [x, y] = this.fromScreen(screenX, screenY), slack = 4 / this.view.scale;
    let tiny = -1;
    for (let area = 0; area < areaCount; area++) {
      const { box, path, span } = this.outlines[area];
      if (x < box[0] - slack || x > box[2] + slack || y < box[1] - slack || y > box[3] + slack) continue;
      if (this.probe.isPointInPath(path, x, y, "evenodd")) return area;
      if (span < 2 * slack) tiny = area;
    }
    return tiny;
  }

  paint(colourOf, markOf) {
    Object.assign(this, { colourOf, markOf });
    this.draw();
  }

  draw() {
    const pen = sized(this.picture, ...this.size), { scale, x, y } = (this.drawn = this.view);
    const [left, top] = this.fromScreen(0, 0), [right, bottom] = this.fromScreen(...this.size);
    pen.transform(scale, 0, 0, scale, x, y);
    pen.lineJoin = "bevel";
    pen.lineWidth = 0.6 / scale;
    pen.strokeStyle = "rgba(70, 70, 70, 0.55)";
    const patterns = {};
    for (const [mark, tile] of Object.entries(this.hatchings)) {
      patterns[mark] = pen.createPattern(tile, "repeat");
      patterns[mark].setTransform(new DOMMatrix().scale(1 / scale));
    }
    this.outlines.forEach(({ box, path, span }, area) => {
      if (box[2] < left || box[0] > right || box[3] < top || box[1] > bottom) return;
      pen.fillStyle = this.colourOf(area);
      if (span * scale < 2) return pen.fillRect(box[0], box[1], Math.max(span, 1 / scale), Math.max(span, 1 / scale));
      pen.fill(path, "evenodd");
      if (this.markOf(area)) {
        pen.fillStyle = patterns[this.markOf(area)];
        pen.fill(path, "evenodd");
      }
      if (span * scale > 12) pen.stroke(path);
    });
    for (const [x0, y0, x1, y1] of content.map.frames) pen.strokeRect(x0, y0, x1 - x0, y1 - y0);
    this.show();
  }

  show() {
    const pen = sized(this.canvas), { scale, x, y } = this.view, grown = scale / this.drawn.scale;
    const [width, height] = this.size;
    pen.drawImage(this.picture, x - this.drawn.x * grown, y - this.drawn.y * grown, width * grown, height * grown);
    if (this.canvas.matches(":focus-visible")) {
      pen.lineWidth = 2;
      pen.strokeStyle = "#000";
      pen.stroke(new Path2D(`M${width / 2 - 9} ${height / 2}h18m-9 -9v18`));
    }
    if (this.chosen < 0) return;
    pen.transform(scale, 0, 0, scale, x, y);
    pen.lineJoin = "round";
    for (const [colour, thickness] of [["#fff", 5], ["#000", 2.5]]) {
      pen.strokeStyle = colour;
      pen.lineWidth = thickness / scale;
      pen.stroke(this.outlines[this.chosen].path);
    }
  }

  listen() {
    const on = (kind, handle) => this.canvas.addEventListener(kind, handle, { passive: false });
    const place = (event) => [event.offsetX, event.offsetY];
    on("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      this.travel = this.pointers.size ? Infinity : 0;
      this.pointers.set(event.pointerId, place(event));
    });
    on("pointermove", (event) => {
      const before = this.pointers.get(event.pointerId), now = place(event);
      if (!before) return this.onHover(this.areaAt(...now));
      this.pointers.set(event.pointerId, now);
      const [across, down] = [now[0] - before[0], now[1] - before[1]];
      const other = [...this.pointers.values()].find((point) => point !== now);
      const apart = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
      this.travel += Math.hypot(across, down);
      if (other) this.move(0, 0, apart(now) / apart(before), other);
      else if (this.travel > 5) this.move(across, down);
    });
    on("pointerup", (event) => {
      if (this.pointers.delete(event.pointerId) && this.travel <= 5) this.onChoose(this.areaAt(...place(event)));
    });
    on("pointercancel", (event) => this.pointers.delete(event.pointerId));
    on("pointerleave", () => this.onHover(-1));
    on("wheel", (event) => {
      if (event.deltaY > 0 && this.view.scale <= this.wholeScale) return; // the page scrolls on
      event.preventDefault();
      this.move(0, 0, event.deltaY < 0 ? 1.25 : 0.8, place(event));
    });
    on("keydown", (event) => {
      const moves = {
        ArrowLeft: [30, 0], ArrowRight: [-30, 0], ArrowUp: [0, 30], ArrowDown: [0, -30],
        "+": [0, 0, 1.5], "=": [0, 0, 1.5], "-": [0, 0, 1 / 1.5],
      };
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key === "Enter") this.onChoose(this.areaAt(...this.centre));
      else if (event.key in moves) this.move(...moves[event.key]);
      else return;
      event.preventDefault();
    });
    on("focus", () => this.show());
    on("blur", () => this.show());
  }
}
