// Reads what packing.py wrote.
"use strict";

const TOP_SHADE = 62, VETO = 63, FIRST_LETTER = 48, FRAMES_CACHED = 200;

const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
const levelAt = (letters, index) => letters.charCodeAt(index) - FIRST_LETTER;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function unpack(base64) {
  const stream = new Blob([bytesOf(base64)]).stream();
  return new Response(stream.pipeThrough(new DecompressionStream("deflate"))).json();
}

function summed(steps, perUnit, width = 1) {
  const values = Float64Array.from(steps);
  for (let at = width; at < values.length; at++) values[at] += values[at - width];
  return values.map((value) => value / perUnit);
}

function pointsOf(steps, perUnit = 1000) {
  const flat = summed(steps, perUnit, 2);
  return Array.from({ length: flat.length / 2 }, (_, at) => [flat[2 * at], flat[2 * at + 1]]);
}

function maskOf(flips, size) {
  const mask = new Uint8Array(size), places = summed(flips, 1);
  for (let at = 0; at < places.length; at += 2) mask.fill(1, places[at], places[at + 1] ?? size);
  return mask;
}

// The index of the last of some ascending times that is not after `time`, or -1.
function lastUpTo(times, time) {
  let low = -1, high = times.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle;
    else high = middle;
  }
  return low;
}

class Journal {
  constructor({ columns, ...facts }, frames) {
    Object.assign(this, facts);
    this.columns = {};
    for (const [name, { unit, stride, steps }] of Object.entries(columns)) {
      this.columns[name] = { stride, values: summed(steps, unit) };
    }
    this.times = this.columns.time.values;
    this.frames = frames;
    this.frameTimes = frames.map(([milliseconds]) => milliseconds / 1000);
    this.cache = new Map();
  }

  value(name, cycle) {
    const { stride, values } = this.columns[name];
    return values[Math.floor(cycle / stride)];
  }

  pose(cycle) {
    return this.value("located", cycle) ? ["x", "y", "yaw"].map((name) => this.value(name, cycle)) : null;
  }

  // The last cycle up to `time`, and the last frame, which is older if frames were thinned.
  async at(time) {
    const cycle = lastUpTo(this.times, time), index = lastUpTo(this.frameTimes, time);
    if (cycle < 0 || index < 0) return null;
    if (!this.cache.has(index)) {
      if (this.cache.size > FRAMES_CACHED) this.cache.clear();
      this.cache.set(index, unpack(this.frames[index][1]));
    }
    const row = {};
    for (const name in this.columns) row[name] = this.value(name, cycle);
    return {
      ...row,
      status: this.texts[row.status],
      frame: await this.cache.get(index),
      age: row.time - this.frameTimes[index],
    };
  }
}

async function readRun() {
  const run = await unpack(document.getElementById("run").textContent);
  const frames = JSON.parse(document.getElementById("frames").textContent);
  for (const [name, journal] of Object.entries(run.journals)) {
    run.journals[name] = new Journal(journal, frames[name]);
  }
  const { helm, trajectory } = run.journals, lead = trajectory ?? helm, { times } = lead;
  const stops = run.stops.map(([braking, rest, end, causes]) => ({
    cycle: braking,
    braking: times[braking],
    rest: times[rest],
    end: times[end] ?? times.at(-1) + lead.period,
    causes,
  }));
  const timed = Object.entries(run.journals)
    .filter(([, journal]) => journal.columns.ms)
    .map(([name, journal]) => ({ name: run.live || !trajectory ? name : "both planners", journal }));
  return { ...run, helm, trajectory, lead, stops, timed };
}
