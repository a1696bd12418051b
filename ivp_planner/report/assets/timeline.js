// Stops, speed and cycle time along the run. A pixel shows the extremes of all cycles under it.

const GUTTER = 88, LEAST_SPAN = 0.5;
const LANES = { stops: [2, 14], speed: [22, 62], cycle: [72, 122] };
const SERIES = ["route", "frontier"];

class Timeline {
  constructor(run, seek, changed) {
    Object.assign(this, { run, changed, canvas: byId("timeline"), backdrop: element("canvas") });
    this.end = run.lead.times.at(-1) + run.lead.period;
    this.span = [0, this.end];
    const scrub = ({ offsetX }) => seek(clamp(this.timeAt(offsetX), ...this.span));
    this.canvas.addEventListener("pointerdown", scrub);
    onDrag(this.canvas, scrub);
    onWheel(this.canvas, (factor, { offsetX }) => {
      const [from, to] = this.span, pivot = clamp(this.timeAt(offsetX), from, to);
      const length = Math.min(Math.max((to - from) / factor, LEAST_SPAN), this.end);
      this.show(pivot - ((pivot - from) * length) / (to - from), length);
    });
  }

  show(from, length) {
    from = clamp(from, 0, this.end - length);
    this.span = [from, from + length];
    this.changed();
  }

  reveal(time) {
    const [from, to] = this.span;
    if (time < from || time > to) this.show(time - (to - from) / 2, to - from);
  }

  timeAt(x) {
    const [from, to] = this.span;
    return from + ((x - GUTTER) / (this.canvas.clientWidth - GUTTER)) * (to - from);
  }

  x(time) {
    const [from, to] = this.span;
    return GUTTER + ((time - from) / (to - from)) * (this.width - GUTTER);
  }

  draw(time) {
    const { pen, width, height } = Object.assign(this, blank(this.canvas));
    const key = [this.canvas.width, ...this.span].join();
    if (key === this.drawn) {
      pen.drawImage(this.backdrop, 0, 0, width, height);
    } else {
      this.drawLanes();
      Object.assign(this.backdrop, { width: this.canvas.width, height: this.canvas.height });
      this.backdrop.getContext("2d").drawImage(this.canvas, 0, 0);
      this.drawn = key;
    }
    if (this.x(time) >= GUTTER) line(pen, [[this.x(time), 0], [this.x(time), LANES.cycle[1] + 4]], "ink", 1.5);
    this.canvas.setAttribute("aria-valuemax", this.end);
    this.canvas.setAttribute("aria-valuenow", time);
  }

  drawLanes() {
    const { pen, width, height, span: [from, to] } = this, step = roundStep((90 * (to - from)) / width);
    for (const [top, bottom] of Object.values(LANES)) {
      pen.fillStyle = colour("back");
      pen.fillRect(GUTTER, top, width, bottom - top);
    }
    for (let at = Math.ceil(from / step); at * step < to; at++) {
      label(pen, `${+(at * step).toFixed(3)} s`, [this.x(at * step), height - 9], "dim", "center");
    }
    this.drawStops();
    this.drawSpeeds();
    this.drawCycles();
  }

  band(from, to, [top, bottom], tint) {
    if (to <= this.span[0] || from > this.span[1]) return;
    const left = Math.max(this.x(from), GUTTER);
    this.pen.fillStyle = tint;
    this.pen.fillRect(left, top, Math.max(this.x(to) - left, 1.5), bottom - top);
  }

  drawStops() {
    const { trajectory, stops } = this.run, [braking, stop] = ["braking", "stop"].map(colour);
    trajectory?.times.forEach((time, cycle) => {
      if (!trajectory.value("planned", cycle)) this.band(time, time + trajectory.period, LANES.stops, braking);
    });
    for (const { rest, end } of stops) this.band(rest, end, LANES.stops, stop);
    label(this.pen, "stop", [0, 8], "stop");
    if (trajectory) label(this.pen, "no plan", [32, 8], "braking");
  }

  curve(journal, name, [top, bottom], low, high, tint) {
    const { times } = journal, points = [];
    const last = Math.min(lastUpTo(times, this.span[1]) + 1, times.length - 1);
    for (let cycle = Math.max(lastUpTo(times, this.span[0]), 0); cycle <= last; cycle++) {
      const x = Math.max(Math.round(this.x(times[cycle])), GUTTER);
      const y = bottom - clamp((journal.value(name, cycle) - low) / (high - low), 0, 1) * (bottom - top);
      if (points.at(-1)?.[0] !== x) points.push([x, y], [x, y]);
      points.at(-2)[1] = Math.min(points.at(-2)[1], y);
      points.at(-1)[1] = Math.max(points.at(-1)[1], y);
    }
    line(this.pen, points, tint, 1.1);
  }

  drawSpeeds() {
    const { lead, trajectory } = this.run, ordered = trajectory ? "sent" : "asked", [top] = LANES.speed;
    let low = 0, high = 0.1;
    for (const name of ["speed", ordered]) {
      for (const value of lead.columns[name].values) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    this.curve(lead, "speed", LANES.speed, low, 1.05 * high, "track");
    this.curve(lead, ordered, LANES.speed, low, 1.05 * high, "reach");
    label(this.pen, `to ${fixed(high, 1)} m/s`, [0, top + 6], "ink");
    label(this.pen, "commanded", [0, top + 20], "reach");
    label(this.pen, "measured", [0, top + 34], "track");
  }

  drawCycles() {
    const { pen, width, run: { timed, lead } } = this, [top, bottom] = LANES.cycle;
    const deadline = 1000 * lead.period, headroom = 1.25, y = bottom - (bottom - top) / headroom, late = colour("stop");
    label(pen, "cycle time", [0, top + 6], "ink");
    timed.forEach(({ name, journal }, at) => {
      this.curve(journal, "ms", LANES.cycle, 0, headroom * deadline, SERIES[at]);
      label(pen, name, [0, top + 20 + 14 * at], SERIES[at]);
      journal.times.forEach((time, cycle) => {
        if (journal.value("late", cycle)) this.band(time, time + journal.period, [top - 5, top + 3], late);
      });
    });
    line(pen, [[GUTTER, y], [width, y]], "stop", 1, [4, 4]);
    label(pen, `deadline ${+deadline.toFixed(1)} ms`, [width - 4, y + 9], "stop", "right");
  }
}
