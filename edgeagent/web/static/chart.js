// One stream's chart: raw and cleaned values, the 95% interval, every fault, alarms, and the forecast.
// A point is [ts, raw, value, lower, upper, quality, reason], with times in epoch milliseconds.

const MARKS = { corrected: "repaired", estimated: "repaired", suspect: "doubted", bad: "unusable" };
const markOf = ([, raw, , , , quality]) => (quality === "estimated" && raw == null ? "filled" : MARKS[quality]);
const [TIME, RAW, VALUE, LOWER, UPPER, AHEAD, AHEAD_LOWER, AHEAD_UPPER] = [0, 1, 2, 3, 4, 5, 6, 7];
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// The points as uPlot's columns, in time order, with a break in the lines wherever the stream fell silent.
function toColumns(points, forecast) {
  points.sort((a, b) => a[0] - b[0]);
  const every = Math.ceil(points.length / 1000);
  const steps = [];
  for (let i = 1; i < points.length; i += every) steps.push(points[i][0] - points[i - 1][0]);
  const silence = 10 * (steps.sort((a, b) => a - b)[Math.floor(0.9 * steps.length)] || Infinity);
  const columns = Array.from({ length: 8 }, () => []);
  const sources = [];
  const add = (source, ...cells) => {
    sources.push(source);
    for (let c = 0; c < 8; c++) columns[c].push(cells[c] ?? null);
  };
  points.forEach((point, i) => {
    if (i && point[0] - points[i - 1][0] > silence) add(null, (point[0] + points[i - 1][0]) / 2);
    add(point, point[0], point[1], point[2], point[3], point[4]);
  });
  const last = points.at(-1);
  if (forecast && last?.[2] != null && forecast.ts + forecast.period > last[0]) {
    for (const c of [AHEAD, AHEAD_LOWER, AHEAD_UPPER]) columns[c][sources.length - 1] = last[2];
    forecast.value.forEach((value, i) => {
      const ts = forecast.ts + (i + 1) * forecast.period;
      add(null, ts, null, null, null, null, value, forecast.lower[i], forecast.upper[i]);
    });
  }
  return { columns, sources };
}

// The times to show at first: all of them, but for a few strays that would squeeze the rest into a line.
function wholeSpan(times) {
  const few = Math.min(10, Math.floor(times.length / 10));
  const [early, late] = [times[few], times.at(-1 - few)];
  const reach = 5 * (late - early) || Infinity;
  const [min, max] = [times.find((t) => early - t <= reach), times.findLast((t) => t - late <= reach)];
  return max > min ? { min, max } : { min: min - 1000, max: max + 1000 };
}

// The limits beyond which a value is absurd beside nearly all the others, as one passed on while learning may be.
function fences(values, first, last, counts) {
  const sample = [];
  for (let i = first; i <= last; i += Math.ceil((last - first + 1) / 2000)) {
    if (values[i] != null && counts(i)) sample.push(values[i]);
  }
  sample.sort((a, b) => a - b);
  const few = Math.floor(sample.length / 50);
  const [low, high] = [sample[few], sample.at(-1 - few)];
  return high > low ? [low - 30 * (high - low), high + 30 * (high - low)] : [-Infinity, Infinity];
}

class Chart {
  // A live chart is given `latest`, the number of points that it shows until it is zoomed.
  // In a chart of `witnesses`, `value` is the mean reading, `raw` what they say, and the interval their bound.
  constructor(parent, { timeZone, latest, witnesses }) {
    Object.assign(this, { clock: clockIn(timeZone), latest, witnesses, zoomed: false, sources: [], faults: [], alarms: [] });
    const button = (label, action) => Object.assign(element("button", "", label), { onclick: action });
    this.key = element("div", "key");
    this.steppers = [button("‹ Previous fault", () => this.step(-1)), button("Next fault ›", () => this.step(1))];
    this.reset = button(latest ? "Follow" : "Show all", () => this.zoom(null));
    const views = latest ? [button("Show all", () => this.zoom(this.whole)), this.reset] : [this.reset];
    this.readout = element("div", "readout");
    const holder = element("div");
    parent.replaceChildren(element("div", "tools", this.key, ...(witnesses ? [] : this.steppers), ...views), holder, this.readout);
    this.plot = new uPlot(this.options(holder.clientWidth, timeZone), toColumns([]).columns, holder);
    this.plot.over.addEventListener("dblclick", () => this.zoom(null));
    this.plot.over.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    this.watcher = new ResizeObserver(() => {
      const width = holder.clientWidth;
      if (width && width !== this.plot.width) this.plot.setSize({ width, height: this.plot.height });
    });
    this.watcher.observe(holder);
  }

  destroy() {
    this.watcher.disconnect();
    this.plot.destroy();
  }

  options(width, timeZone) {
    const line = (name, width, more) => ({ stroke: () => colour(name), width, points: { show: false }, ...more });
    const edge = () => line("band", 0, { stroke: "transparent" });
    const axis = (more) => {
      const rule = () => ({ stroke: () => colour("rule"), width: 1 });
      return { stroke: () => colour("muted"), font: "11px system-ui, sans-serif", grid: rule(), ticks: rule(), ...more };
    };
    const labelWidth = (_, labels) => 24 + 7 * Math.max(4, ...(labels ?? []).map((label) => label.length));
    const dots = { size: 4, space: 12, fill: () => colour("clean") };
    return {
      width, height: this.witnesses ? 220 : 340, ms: 1, padding: [12, 28, 0, 0], legend: { show: false },
      ...(timeZone && { tzDate: (ms) => uPlot.tzDate(new Date(ms), timeZone) }),
      cursor: { y: false, points: { show: false }, drag: { setScale: false }, bind: { dblclick: () => null } },
      scales: { y: { range: (plot) => this.valueRange(plot) } },
      series: [
        {}, this.witnesses ? line("forecast", 1.5) : line("raw", 1), line("clean", 1.5, { points: dots }), edge(), edge(),
        line("forecast", 1.5, { dash: [5, 3] }), edge(), edge(),
      ],
      bands: [
        { series: [UPPER, LOWER], fill: () => colour(this.witnesses ? "ahead" : "band") },
        { series: [AHEAD_UPPER, AHEAD_LOWER], fill: () => colour("ahead") },
      ],
      axes: [
        axis({ space: 90, size: 50, values: (_, ticks, _axis, _space, step) => this.timeLabels(ticks, step) }),
        axis({ size: labelWidth, values: (_, ticks) => ticks.map((tick) => figure(tick, 12)) }),
      ],
      hooks: {
        drawClear: [(plot) => this.drawAlarms(plot)],
        draw: [(plot) => this.drawFaults(plot)],
        setCursor: [(plot) => this.describe(plot.cursor.idx)],
        setSelect: [(plot) => this.zoomToSelection(plot)],
      },
    };
  }

  // `alarms` are [from, to] times; `to` is null for one that is still on.
  show(points, { forecast = null, alarms = [] } = {}) {
    const { columns, sources } = toColumns(points, forecast);
    const times = points.length ? columns[TIME] : [Date.now()];
    Object.assign(this, { sources, alarms, faults: [], whole: wholeSpan(times) });
    this.home = this.latest ? wholeSpan(times.slice(-this.latest - (forecast?.value.length ?? 0))) : this.whole;
    // Estimates are a soft sensor's normal state, so there it is the measurements that stand out.
    this.sparse = 2 * points.filter((point) => markOf(point) === "filled").length > points.length;
    const marks = new Set();
    sources.forEach((point, i) => {
      const mark = point && markOf(point);
      if (!mark || (this.sparse && mark === "filled")) return;
      this.faults.push(i);
      marks.add(mark);
    });
    const raw = this.sparse ? ["text", "dot", "measured"] : ["raw", "", "raw"];
    const entries = this.witnesses
      ? [["clean", "", "mean reading"], ["forecast", "", "its witnesses say"], ["ahead", "area", "their bound"]]
      : [["clean", "", "cleaned"], raw, ["band", "area", "95% interval"]];
    if (columns[AHEAD].at(-1) != null) entries.push(["forecast", "", "forecast"]);
    for (const mark of [...marks].sort()) entries.push([mark, "dot", mark]);
    if (alarms.length) entries.push(["alarm", "area", "alarm"]);
    this.key.replaceChildren(...entries.map(([name, shape, label]) => {
      const entry = element("span", shape, label);
      entry.style.setProperty("--swatch", `var(--${name})`);
      return entry;
    }));
    for (const stepper of this.steppers) stepper.disabled = !this.faults.length;
    this.plot.setData(columns, false);
    this.zoom(this.zoomed ? this.plot.scales.x : null);
    this.describe(this.plot.cursor.idx);
  }

  zoom(span) {
    this.zoomed = span != null;
    this.reset.disabled = !this.zoomed;
    const { min, max } = span ?? this.home;
    this.plot.setScale("x", { min, max: Math.max(max, min + 10) });
  }

  zoomToSelection(plot) {
    const { left, width } = plot.select;
    if (width > 3) this.zoom({ min: plot.posToVal(left, "x"), max: plot.posToVal(left + width, "x") });
    plot.setSelect({ width: 0, height: 0 }, false);
  }

  // The plain wheel is left to scroll the page.
  wheel(event) {
    if (!event.ctrlKey && !event.shiftKey) return;
    event.preventDefault();
    const { min, max } = this.plot.scales.x;
    const turn = Math.sign(event.deltaY || event.deltaX);
    const [at, factor, shift] = [this.plot.posToVal(event.offsetX, "x"), 1.3 ** turn, (turn * (max - min)) / 8];
    if (event.shiftKey) this.zoom({ min: min + shift, max: max + shift });
    else this.zoom({ min: at - (at - min) * factor, max: at + (max - at) * factor });
  }

  // Centre on the start of the next or the previous run of faults.
  step(direction) {
    const times = this.plot.data[TIME];
    const { min, max } = this.plot.scales.x;
    const centre = this.zoomed ? (min + max) / 2 : -direction * Infinity;
    const starts = this.faults.filter((i, n) => this.faults[n - 1] !== i - 1);
    const beyond = starts.filter((i) => direction * (times[i] - centre) > 0.5);
    const i = (beyond.length ? beyond : starts).at(direction > 0 ? 0 : -1);
    const half = Math.max(times[i] - times[Math.max(i - 60, 0)], times[Math.min(i + 60, times.length - 1)] - times[i]);
    this.zoom({ min: times[i] - half, max: times[i] + half });
  }

  // The believed values set the scale. A reading such as -9999 may stretch it only so far, and is marked at the edge.
  valueRange(plot) {
    const [first, last] = plot.series[0].idxs ?? [0, -1];
    const extent = (columns, counts = () => true) => {
      let [low, high] = [Infinity, -Infinity];
      for (const column of columns.map((c) => plot.data[c])) {
        for (let i = first; i <= last; i++) {
          if (column[i] == null || !counts(i, column[i])) continue;
          if (column[i] < low) low = column[i];
          if (column[i] > high) high = column[i];
        }
      }
      return [low, high];
    };
    const believed = (i) => this.sources[i]?.[5] !== "suspect" || this.sources[i][6] === "relation";
    const [floor, ceiling] = fences(plot.data[VALUE], first, last, believed);
    let [low, high] = extent([VALUE, AHEAD], (i, value) => believed(i) && value >= floor && value <= ceiling);
    if (low > high) [low, high] = extent([RAW]);
    if (low > high) return [0, 1];
    const spread = high - low || Math.abs(high) / 100 || 1;
    const [lowest, highest] = extent([RAW, LOWER, UPPER, AHEAD_LOWER, AHEAD_UPPER]);
    low = Math.min(low, Math.max(lowest, low - 0.6 * spread));
    high = Math.max(high, Math.min(highest, high + 0.6 * spread));
    const margin = Math.max(0.06 * (high - low || spread), Math.abs(high) * 1e-9);
    return [low - margin, high + margin];
  }

  timeLabels(ticks, step) {
    let before = "";
    return ticks.map((tick) => {
      const [day, time] = this.clock(tick).split(" ");
      if (step >= 864e5) return day;
      const fraction = step < 1000 ? `.${String(new Date(tick).getUTCMilliseconds()).padStart(3, "0")}` : "";
      const label = (step < 6e4 ? time + fraction : time.slice(0, 5)) + (day === before ? "" : `\n${day}`);
      before = day;
      return label;
    });
  }

  drawAlarms(plot) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.fillStyle = colour("alarm");
    for (const [from, to] of this.alarms) {
      const left = Math.max(plot.valToPos(from, "x", true), bbox.left);
      const right = Math.min(to == null ? Infinity : plot.valToPos(to, "x", true), bbox.left + bbox.width);
      if (right >= left) ctx.fillRect(left, bbox.top, Math.max(right - left, 2), bbox.height);
    }
    ctx.restore();
  }

  // Drawn apart from the lines, which uPlot thins to the pixel, so that every fault shows at any zoom.
  drawFaults(plot) {
    const { ctx, bbox } = plot;
    const radius = 3 * devicePixelRatio;
    const paths = new Map();
    const drawn = new Set();
    const measured = this.sparse ? [...this.sources.keys()].filter((i) => this.sources[i]?.[1] != null) : [];
    for (const i of [...measured, ...this.faults]) {
      const [ts, raw, value] = this.sources[i];
      if (ts < plot.scales.x.min || ts > plot.scales.x.max) continue;
      const shown = raw ?? value;
      const x = Math.round(plot.valToPos(ts, "x", true));
      const wanted = shown == null ? bbox.top + bbox.height : Math.round(plot.valToPos(shown, "y", true));
      const y = Math.min(Math.max(wanted, bbox.top), bbox.top + bbox.height);
      const mark = markOf(this.sources[i]) ?? "text";
      const spot = `${mark} ${x >> 1} ${y >> 1}`;
      if (drawn.has(spot)) continue;
      drawn.add(spot);
      const path = paths.get(mark) ?? paths.set(mark, new Path2D()).get(mark);
      if (y === wanted) {
        path.moveTo(x + radius, y);
        path.arc(x, y, radius, 0, 2 * Math.PI);
      } else {
        const base = y + Math.sign(y - wanted) * 2.5 * radius; // an arrow head, pointing off the scale
        path.moveTo(x, y);
        path.lineTo(x - 1.4 * radius, base);
        path.lineTo(x + 1.4 * radius, base);
      }
    }
    ctx.save();
    for (const [mark, path] of paths) {
      ctx.fillStyle = colour(mark);
      ctx.fill(path);
    }
    ctx.restore();
  }

  describe(i) {
    const [ts, raw, value, lower, upper, ahead, low, high] = this.plot?.data.map((column) => column[i]) ?? [];
    const point = this.sources[i];
    let parts = ["Drag to zoom", "Ctrl and the wheel zooms", "Shift and the wheel pans", "double-click zooms out"];
    if (point && this.witnesses) {
      parts = [this.clock(ts), `reading ${figure(value)}`, `witnesses ${figure(raw)}`, `offset ${figure(value - raw, 3)}`];
    } else if (point) {
      const verdict = point[5] + (point[6] ? ` (${point[6]})` : "");
      parts = [this.clock(ts), `raw ${figure(raw, 8)}`, `cleaned ${figure(value, 8)}`, verdict];
      if (lower != null) parts.push(`expected ${figure(lower)} to ${figure(upper)}`);
    } else if (ahead != null) {
      parts = [this.clock(ts), `forecast ${figure(ahead)}`, `${figure(low)} to ${figure(high)}`];
    }
    this.readout.textContent = parts.join("  ·  ");
  }
}
