<!-- Paints a drawing of drawings.py on a canvas, at the size and sharpness of the screen. -->
<template>
  <div class="mt-panel" :data-panel="head.title">
    <div class="mt-head">
      <b>{{ head.title }}</b>
      <em v-if="head.note" :title="head.note">{{ head.note }}</em>
      <span v-for="entry in head.legend" :key="entry.label">
        <i :class="'mt-key-' + entry.kind" :style="{ color: entry.colour }"></i>{{ entry.label }}
      </span>
    </div>
    <div class="mt-canvas" ref="box">
      <canvas ref="canvas" role="img" :aria-label="head.title"
        @pointerdown="press" @pointermove="drag" @pointerup="release" @dblclick="unzoom"></canvas>
    </div>
  </div>
</template>

<script>
const FULL = 10000, PEN_UP = -1000000;
const INK = "#22252e", MUTED = "#565b68", RULE = "#c5c8d0", FAINT = "#eceef1";
const LEFT = 62, RIGHT = 18, BOTTOM = 38, SCALE = 62; // margins in pixels; a road lines up with the chart below it
const TURN = 2 * Math.PI;

const along = (from, to) => (place) => from + ((to - from) * place) / FULL;

function write(pen, text, x, y, { align = "center", colour = MUTED, size = 12, turned = false } = {}) {
  pen.save();
  pen.translate(x, y);
  if (turned) pen.rotate(-TURN / 4);
  Object.assign(pen, { font: `${size}px Roboto, sans-serif`, fillStyle: colour, textAlign: align, textBaseline: "middle" });
  pen.fillText(text, 0, 0);
  const { width } = pen.measureText(text);
  pen.restore();
  return width;
}

function rule(pen, x0, y0, x1, y1, colour, width = 1, dash = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
  pen.setLineDash([]);
}

/* An upright label, in smaller letters where it would not fit. */
function sideLabel(pen, label, x, top, bottom) {
  const size = Math.min(13, (bottom - top + 30) / (0.48 * label.length));
  write(pen, label, x, Math.max((top + bottom) / 2, 0.24 * size * label.length), { colour: INK, size, turned: true });
}

function xAxis(pen, axis, x, y) {
  for (const [place, text] of axis.ticks) {
    rule(pen, x(place), y, x(place), y + 4, RULE);
    write(pen, text, x(place), y + 13);
  }
  write(pen, axis.label, x(FULL / 2), y + 28, { colour: INK, size: 13 });
}

function colourScale(pen, scale, palette, left, top, bottom) {
  const y = along(bottom, top), gradient = pen.createLinearGradient(0, bottom, 0, top);
  for (let shade = 0; shade < 256; shade += 15) gradient.addColorStop(shade / 255, palette[shade]);
  pen.fillStyle = gradient;
  pen.fillRect(left, top, 10, bottom - top);
  for (const [place, text] of scale.ticks) write(pen, text, left + 14, y(place), { align: "left" });
  sideLabel(pen, scale.label, left + 50, top, bottom);
}

const LAYERS = {
  image(pen, layer, x, y) {
    pen.imageSmoothingEnabled = false;
    pen.drawImage(layer.bitmap, x(layer.x[0]), y(FULL), x(layer.x[1]) - x(layer.x[0]), y(0) - y(FULL));
  },
  line(pen, layer, x, y) {
    Object.assign(pen, { lineWidth: layer.width, lineJoin: "bevel" });
    pen.beginPath();
    layer.x.forEach((place, i) => {
      if (place === PEN_UP) return;
      if (i && layer.x[i - 1] !== PEN_UP) return pen.lineTo(x(place), y(layer.y[i]));
      pen.stroke(); // many short paths are painted faster than one long one
      pen.beginPath();
      pen.moveTo(x(place), y(layer.y[i]));
    });
    pen.stroke();
  },
  bands(pen, layer, x, y) {
    for (let i = 0; i < layer.x.length; i += 2)
      pen.fillRect(x(layer.x[i]), y(FULL), x(layer.x[i + 1]) - x(layer.x[i]), y(0) - y(FULL));
  },
  specks(pen, layer, x, y) {
    layer.x.forEach((place, i) => pen.fillRect(Math.round(x(place)) - 1, Math.round(y(layer.y[i])) - 1, 2, 2));
  },
  dots(pen, layer, x, y) {
    layer.x.forEach((place, i) => {
      pen.beginPath();
      pen.arc(x(place), y(layer.y[i]), 3.2, 0, TURN);
      pen.fill();
    });
  },
};

function chart(pen, drawing, width, height, palette) {
  const top = 7, right = width - RIGHT - (drawing.scale ? SCALE : 0), bottom = height - BOTTOM;
  const x = along(LEFT, right), y = along(bottom, top);
  for (const [place, text] of drawing.y.ticks) {
    rule(pen, LEFT, y(place), right, y(place), FAINT);
    write(pen, text, LEFT - 6, y(place), { align: "right" });
  }
  sideLabel(pen, drawing.y.label, 17, top, bottom);
  xAxis(pen, drawing.x, x, bottom);
  rule(pen, LEFT, top, LEFT, bottom, RULE);
  rule(pen, LEFT, bottom, right, bottom, RULE);
  if (drawing.scale) colourScale(pen, drawing.scale, palette, right + 10, top, bottom);
  pen.save();
  pen.beginPath();
  const slack = drawing.scale ? 0 : 4; // for dots on an axis
  pen.rect(LEFT - slack, top, right - LEFT + 2 * slack, bottom - top + slack);
  pen.clip();
  for (const layer of drawing.layers) {
    pen.fillStyle = pen.strokeStyle = layer.colour || INK;
    LAYERS[layer.kind](pen, layer, x, y);
  }
  pen.restore();
}

/* Calls back for each stretch of equal shade and lanes, with its ends. */
function stretches({ shades, lanes }, paint) {
  let first = 0;
  for (let bin = 1; bin <= shades.length; bin++) {
    if (shades[bin] === shades[first] && (!lanes || lanes[bin] === lanes[first])) continue;
    paint((FULL * first) / shades.length, (FULL * bin) / shades.length, shades[first], lanes ? lanes[first] : 1);
    first = bin;
  }
}

/* All that stands on a road of any shape. `on(place, paint)` paints with the origin on the kerb, x along the
   road and y across it. */
function furnish(pen, drawing, on, { lane, width, carLength }) {
  const wide = Math.min(0.55 * lane, carLength > 4 ? Math.max(0.55 * carLength, 6) : 14), long = Math.max(carLength, 2);
  for (const { at, colour, large } of drawing.cars) {
    const [a, b] = large ? [Math.max(long, 9), Math.max(wide, 0.6 * lane)] : [long, wide];
    // Outlines first, so that vehicles closer than a pixel merge into one band.
    for (const [edge, fill] of [[long > 4 || large ? 1.2 : 0.6, "white"], [0, colour]]) {
      pen.fillStyle = fill;
      for (const place of at)
        on(place, () => {
          pen.beginPath();
          pen.roundRect(-a - edge, (lane - b) / 2 - edge, a + 2 * edge, b + 2 * edge, a > 6 ? 3 : 0);
          pen.fill();
        });
    }
  }
  pen.fillStyle = drawing.leaders.colour;
  for (const place of drawing.leaders.at)
    on(place, () => pen.fill(new Path2D(`M${-long / 2} -1 l-6 -10 h12 z`)));
  for (const { at, lanes, colour } of drawing.stops)
    on(at, () => {
      const from = lanes[0] ? lanes[0] * lane : -4, to = lanes[1] * lane + 4;
      rule(pen, 2, from - 1, 2, to + 1, "white", 7);
      rule(pen, 2, from, 2, to, colour, 4.5);
    });
  if (drawing.marker !== null)
    on(drawing.marker, () => {
      rule(pen, 0, 0, 0, width, "white");
      rule(pen, 0, 0, 0, width, INK, 1, [3, 3]);
      pen.fillStyle = INK;
      pen.fill(new Path2D(`M0 ${width - 3} l5 5 l-5 5 l-5 -5 z`));
    });
}

function road(pen, drawing, width, height, palette) {
  const right = width - RIGHT, x = along(LEFT, right), bottom = height - BOTTOM;
  const above = drawing.overview ? 24 : 0, room = bottom - above - 34;
  const full = Math.max(Math.min(room, 44 + 16 * drawing.mostLanes), 10), lane = full / drawing.mostLanes;
  const top = bottom - 8 - full;
  if (drawing.overview) {
    const [from, to] = drawing.overview.window.map(x);
    stretches(drawing.overview, (a, b, shade) => {
      pen.fillStyle = palette[shade];
      pen.fillRect(x(a), 5, x(b) - x(a) + 0.6, 10);
    });
    write(pen, drawing.overview.label, LEFT - 4, 10, { align: "right", size: 11 });
    pen.fillStyle = "#f1f2f5";
    pen.fill(new Path2D(`M${from} 17 H${to} L${right} ${top} H${LEFT} z`));
    Object.assign(pen, { strokeStyle: INK, lineWidth: 1.2 });
    pen.strokeRect(from, 3, to - from, 14);
  }
  stretches(drawing, (a, b, shade, lanes) => {
    const [from, to] = [Math.round(x(a)), Math.round(x(b))];
    pen.fillStyle = palette[shade];
    pen.fillRect(from, top, to - from, lanes * lane);
    pen.fillStyle = MUTED;
    for (const edge of [top - 1, top + lanes * lane]) pen.fillRect(from, edge, to - from, 1);
    pen.fillStyle = "#ffffffb0";
    for (let line = 1; line < lanes && lane > 5; line++) pen.fillRect(from, top + line * lane, to - from, 1);
  });
  xAxis(pen, drawing.x, x, bottom);
  write(pen, "traffic", LEFT / 2, top + full / 2 - 7);
  pen.fillStyle = MUTED;
  pen.fill(new Path2D(`M${LEFT / 2 - 13} ${top + full / 2 + 6} h18 v-3.5 l8 4.5 l-8 4.5 v-3.5 h-18 z`));
  let taken = 0;
  for (const [place, name] of drawing.places) {
    rule(pen, x(place), top - 22, x(place), top, MUTED, 1, [2, 2]);
    const flipped = x(place) + 5.8 * name.length > width - 8;
    const start = flipped ? x(place) - 4 - 5.8 * name.length : Math.max(x(place) + 4, taken);
    if (start < taken || start > x(place) + 30) continue; // no room
    taken = start + 10 + write(pen, name, start, top - 18, { align: "left", colour: INK });
  }
  const on = (place, paint) => {
    if (place < 0 || place > FULL) return;
    pen.save();
    pen.translate(x(place), top);
    paint();
    pen.restore();
  };
  furnish(pen, drawing, on, { lane, width: full, carLength: x(drawing.carLength) - LEFT });
  return { placeAt: (px) => (FULL * (px - LEFT)) / (right - LEFT), overviewTo: above, draggable: true };
}

function ring(pen, drawing, width, height, palette) {
  const cx = (width - SCALE - RIGHT) / 2 + 4, cy = height / 2;
  const outer = Math.max(Math.min(cx, cy) - 18, 30), full = Math.min(0.22 * outer, 26 + 8 * drawing.mostLanes);
  const lane = full / drawing.mostLanes, angle = (place) => (TURN * place) / FULL - TURN / 4;
  const polar = (place, radius) => [cx + radius * Math.cos(angle(place)), cy + radius * Math.sin(angle(place))];
  stretches(drawing, (a, b, shade, lanes) => {
    for (const [extra, colour] of [[2, MUTED], [0, palette[shade]]]) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: lanes * lane + extra });
      pen.beginPath();
      pen.arc(cx, cy, outer - (lanes * lane) / 2, angle(a) - (extra ? 0 : 0.006), angle(b));
      pen.stroke();
    }
  });
  for (const [place, text] of drawing.x.ticks.filter(([place]) => place < 0.96 * FULL)) {
    rule(pen, ...polar(place, outer - full), ...polar(place, outer - full - 4), MUTED);
    write(pen, text, ...polar(place, outer - full - 18));
  }
  write(pen, drawing.x.label, cx, cy - 8, { colour: INK, size: outer > 110 ? 13 : 11 });
  write(pen, outer > 110 ? "traffic goes clockwise" : "clockwise", cx, cy + 9);
  for (const [place, name] of drawing.places) {
    rule(pen, ...polar(place, outer), ...polar(place, outer + 8), MUTED, 1, [2, 2]);
    write(pen, name, ...polar(place, outer + 12), { align: place < FULL / 2 ? "left" : "right", colour: INK });
  }
  const on = (place, paint) => {
    pen.save();
    pen.translate(cx, cy);
    pen.rotate(angle(place) + TURN / 4);
    pen.translate(0, -outer);
    paint();
    pen.restore();
  };
  furnish(pen, drawing, on, { lane, width: full, carLength: (TURN * (outer - lane / 2) * drawing.carLength) / FULL });
  colourScale(pen, drawing.scale, palette, width - RIGHT - SCALE + 10, cy - Math.min(outer, 110), cy + Math.min(outer, 110));
  return { placeAt: (px, py) => (FULL * (Math.atan2(py - cy, px - cx) / TURN + 1.25)) % FULL };
}

/* The key to a straight road's colours stands in the free end of its axis line. */
function roadWithScale(pen, drawing, width, height, palette) {
  const x = along(width - RIGHT - 128, width - RIGHT - 24), y = height - 11, { ticks, label } = drawing.scale;
  if (width > 680) {
    for (let shade = 0; shade < 256; shade += 5) {
      pen.fillStyle = palette[shade];
      pen.fillRect(x((FULL * shade) / 255), y - 5, 2.6, 10);
    }
    write(pen, `${label}:  ${ticks[0][1]}`, x(0) - 4, y, { align: "right" });
    write(pen, drawing.jam, x(FULL) + 6, y, { align: "left" });
  }
  return road(pen, drawing, width, height, palette);
}

const PAINTERS = { chart, ring, road: roadWithScale };

module.exports = {
  data: () => ({ head: { title: "", legend: [] } }),
  watch: {
    drawing() {
      this.askForPaint();
    },
  },
  mounted() {
    this.resizes = new ResizeObserver(([entry]) => {
      this.size = entry.contentRect; // asking for it while painting would lay the page out again
      this.askForPaint();
    });
    this.resizes.observe(this.$refs.box);
    document.fonts.ready.then(() => this.askForPaint());
  },
  beforeDestroy() {
    this.resizes.disconnect();
  },
  methods: {
    /* Drawings that arrive faster than the screen shows them, or in a hidden tab, are skipped. */
    askForPaint() {
      this.stale = true;
      if (this.painting) return;
      this.painting = true;
      requestAnimationFrame(() =>
        this.paint().finally(() => {
          this.painting = false;
          if (this.stale) this.askForPaint();
        }));
    },
    async paint() {
      this.stale = false;
      const text = this.drawing, drawing = JSON.parse(text);
      const image = (drawing.layers || []).find((layer) => layer.png);
      if (image) {
        image.bitmap = Object.assign(new Image(), { src: `data:image/png;base64,${image.png}` });
        await image.bitmap.decode();
      }
      const head = { title: drawing.title, note: drawing.note, legend: drawing.legend }, { canvas } = this.$refs;
      if (JSON.stringify(head) !== JSON.stringify(this.head)) this.head = head;
      if (canvas && this.size && this.size.width && this.size.height) {
        const { width, height } = this.size, sharpness = window.devicePixelRatio;
        const size = { width: Math.round(width * sharpness), height: Math.round(height * sharpness) };
        if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
        const pen = canvas.getContext("2d", { alpha: false });
        pen.setTransform(sharpness, 0, 0, sharpness, 0, 0);
        pen.fillStyle = "white";
        pen.fillRect(0, 0, width + 1, height + 1);
        this.map = PAINTERS[drawing.kind](pen, drawing, width, height, this.palette);
        canvas.style.cursor = this.map ? "crosshair" : "";
        if (this.held && this.map.draggable) {
          pen.fillStyle = "#0072b230";
          pen.fillRect(this.held.from, 0, this.held.to - this.held.from, height - BOTTOM);
        }
        if (text !== this.painted) canvas.framesPainted = (canvas.framesPainted || 0) + 1; // for the benchmark
        this.painted = text;
      }
    },
    press(event) {
      if (!this.map || event.button) return;
      this.held = { from: event.offsetX, to: event.offsetX, overview: event.offsetY < this.map.overviewTo };
      event.target.setPointerCapture(event.pointerId);
    },
    drag(event) {
      if (!this.held) return;
      this.held.to = event.offsetX;
      this.askForPaint();
    },
    release(event) {
      if (!this.held) return;
      const { from, overview } = this.held, { placeAt, draggable } = this.map;
      this.held = null;
      if (draggable && Math.abs(event.offsetX - from) > 6) this.zoom({ ends: [from, event.offsetX].map(placeAt), overview });
      else if (!overview) this.pick(placeAt(event.offsetX, event.offsetY));
      this.askForPaint();
    },
    unzoom() {
      if (this.map) this.zoom(null);
    },
  },
};
</script>

<style id="mt-panel">
.mt-panel {
  display: flex; flex-direction: column; height: 100%; min-height: var(--mt-panel-height, 260px); min-width: 0;
  border: 1px solid #dfe1e6; border-radius: 6px; background: white; color: #22252e;
}
.mt-head { display: flex; flex-wrap: wrap; justify-content: flex-end; align-items: baseline; gap: 0 10px; padding: 5px 10px 0; font-size: 12px; }
.mt-head b { margin-right: auto; font-size: 14px; font-weight: 500; }
.mt-head em { flex: 1 1 300px; color: #565b68; font-size: 13px; font-style: normal; }
.mt-head i { display: inline-block; margin-right: 4px; background: currentColor; vertical-align: middle; }
.mt-key-line { width: 14px; height: 3px; }
.mt-key-dots { width: 7px; height: 7px; border-radius: 50%; }
.mt-key-bands { width: 14px; height: 11px; }
.mt-key-car { width: 13px; height: 8px; border-radius: 2px; }
.mt-key-leader { width: 11px; height: 9px; clip-path: polygon(0 0, 100% 0, 50% 100%); }
.mt-canvas { position: relative; flex: 1; margin: 0 2px 2px; contain: strict; }
.mt-canvas canvas { position: absolute; width: 100%; height: 100%; touch-action: pan-y; }
</style>
