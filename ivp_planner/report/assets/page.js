// Ties the panels to one moment of the run, and that moment to the keys and buttons.

class Page {
  constructor(run, ground) {
    Object.assign(this, { run, cycle: 0, playing: null, stale: false, drawing: false });
    const changed = () => this.redraw();
    this.map = new MapView(run, ground, changed);
    this.timeline = new Timeline(run, (time) => this.goToTime(time), changed);
    this.votes = run.helm && new Votes(run.helm.choices);
    this.stopTimes = run.stops.map((stop) => stop.braking);
    this.writeHeader();
    this.writeTiming();
    this.listStops();
    this.listen();
    this.readAddress();
  }

  writeHeader() {
    const { scene, journals, lead, live } = this.run, notes = [];
    document.title = `${scene.title} · ivp-planner`;
    byId("title").textContent = scene.title;
    Object.assign(byId("summary"), { textContent: scene.summary, className: scene.outcome });
    byId("planner").hidden = !journals.trajectory;
    if (scene.outcome === "replayed") notes.push("The recorded robot did not obey these commands.");
    if (lead.clockJumps) notes.push(`The clock went back ${lead.clockJumps}×; the page's time runs on.`);
    for (const name of ["helm", "trajectory"]) {
      if (live && !journals[name]) notes.push(`The ${name} node left no journal.`);
    }
    const thinned = Object.entries(journals).filter(([, { frames, times }]) => frames.length < times.length);
    const counts = thinned.map(([name, { frames, times }]) => `${frames.length} of ${times.length} ${name} cycles`);
    if (counts.length) notes.push(`Detail is thinned to ${counts.join(" and ")}; every stop and cycle time is kept.`);
    if (lead.columns.x.stride > 1) notes.push(`Poses and speeds are from one cycle in ${lead.columns.x.stride}.`);
    byId("notes").textContent = notes.join(" ");
  }

  writeTiming() {
    this.slowest = { ms: -1 };
    byId("timing").textContent = this.run.timed.map(({ name, journal }) => {
      const { ms: { values }, late } = journal.columns, sorted = values.slice().sort(), ms = sorted.at(-1);
      if (ms > this.slowest.ms) this.slowest = { ms, time: journal.times[values.indexOf(ms)] };
      const p99 = sorted[Math.floor(0.99 * sorted.length)], missed = late.values.reduce((sum, each) => sum + each);
      return `${name}: 99% within ${fixed(p99, 1)} ms, worst ${fixed(ms, 1)}, ${missed} of ${sorted.length} late`;
    }).join(" · ");
  }

  listStops() {
    byId("stop-count").textContent = this.run.stops.length;
    for (const { cycle, braking, rest, end, causes: [first, ...later] } of this.run.stops) {
      const when = element("small", `at ${fixed(braking)} s, stopped for ${fixed(end - rest)} s`);
      const button = element("button", when, element("span", first), ...later.map((cause) => element("small", `then ${cause}`)));
      button.onclick = () => this.goTo(cycle);
      byId("stops").append(button);
    }
  }

  listen() {
    const { map, run } = this;
    const stop = (index) => run.stops[index] && this.goTo(run.stops[index].cycle);
    const actions = {
      arrowright: (count) => this.goTo(this.cycle + count),
      arrowleft: (count) => this.goTo(this.cycle - count),
      home: () => this.goTo(0),
      end: () => this.goTo(Infinity),
      n: () => stop(lastUpTo(this.stopTimes, this.time) + 1),
      p: () => stop(lastUpTo(this.stopTimes, this.time - 1e-4)),
      ".": () => this.goToTime(run.lead.frameTimes[lastUpTo(run.lead.frameTimes, this.time) + 1] ?? this.time),
      ",": () => this.goToTime(run.lead.frameTimes[lastUpTo(run.lead.frameTimes, this.time - 1e-4)] ?? 0),
      s: () => this.goTo(lastUpTo(run.lead.times, this.slowest.time - 1e-4) + 1),
      " ": () => this.play(!this.playing),
      f: () => map.follow(!map.following),
      0: () => map.fit(),
      "+": () => map.zoom(1.4),
      "=": () => map.zoom(1.4),
      "-": () => map.zoom(1 / 1.4),
    };
    addEventListener("keydown", (event) => {
      const action = actions[event.key.toLowerCase()];
      const tabbedTo = event.key === " " && event.target.matches("button, input, select");
      if (!action || tabbedTo || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action(event.shiftKey ? 20 : 1);
    });
    // After a click, Space should play, and not press the same control again.
    addEventListener("click", ({ detail, target }) => detail && target.closest("button, input")?.blur());
    addEventListener("hashchange", () => this.readAddress());
    Object.entries({ play: " ", follow: "f", fit: "0" }).forEach(([id, key]) => (byId(id).onclick = actions[key]));
    new ResizeObserver(() => {
      if (this.votes) this.votes.drawn = null;
      this.redraw();
    }).observe(byId("stage"));
  }

  // Without a time in the address, it opens on the end of a run that went wrong, or in motion.
  readAddress() {
    const asked = parseFloat(location.hash.replace("#t=", "")), { scene, stops } = this.run;
    if (Number.isFinite(asked)) this.goToTime(asked);
    else if (!["arrived", "replayed"].includes(scene.outcome)) this.goTo(Infinity);
    else this.goToTime(stops[0]?.cycle === 0 ? stops[0].end : 0);
  }

  get time() {
    return this.run.lead.times[this.cycle];
  }

  goToTime(time) {
    this.goTo(lastUpTo(this.run.lead.times, time));
  }

  goTo(cycle) {
    this.play(false);
    this.show(cycle);
  }

  show(cycle) {
    this.cycle = clamp(cycle, 0, this.run.lead.times.length - 1);
    this.timeline.reveal(this.time);
    this.redraw();
  }

  play(playing) {
    const { times } = this.run.lead;
    cancelAnimationFrame(this.playing);
    this.playing = null;
    byId("play").textContent = playing ? "Pause" : "Play";
    if (!playing) return;
    let time = this.cycle < times.length - 1 ? this.time : times[0], before;
    const advance = (now) => {
      time += ((now - (before ?? now)) / 1000) * byId("rate").value;
      before = now;
      this.show(lastUpTo(times, time));
      if (time < times.at(-1)) this.playing = requestAnimationFrame(advance);
      else this.play(false);
    };
    this.playing = requestAnimationFrame(advance);
  }

  // Frames unpack in the background, so changes that come meanwhile are drawn together.
  async redraw() {
    this.stale = true;
    if (this.drawing) return;
    this.drawing = true;
    document.body.setAttribute("aria-busy", true);
    try {
      while (this.stale) {
        this.stale = false;
        const { cycle, time, run } = this;
        const [helm, trajectory] = await Promise.all([run.helm?.at(time), run.trajectory?.at(time)]);
        this.draw({ cycle, time, helm, trajectory });
      }
    } finally {
      this.drawing = false;
      document.body.setAttribute("aria-busy", false);
    }
    clearTimeout(this.bookmark); // browsers limit how often the address may change
    this.bookmark = setTimeout(() => history.replaceState(null, "", `#t=${this.time}`), 400);
  }

  draw(now) {
    const { helm, trajectory, time } = now, verdict = helm?.frame.verdict, search = trajectory?.frame.search;
    byId("clock").textContent = `${fixed(time)} of ${fixed(this.run.lead.times.at(-1))} s`;
    this.writeNow(now);
    for (const [id, shown] of [["verdict", verdict], ["search", search]]) {
      byId(id).hidden = !shown;
      byId(`no-${id}`).hidden = Boolean(shown);
    }
    const old = (age) => (age ? `${fixed(age)} s old` : ""), oldest = old(Math.max(helm?.age ?? 0, trajectory?.age ?? 0));
    byId("votes-age").textContent = old(helm?.age);
    byId("plans-age").textContent = old(trajectory?.age);
    byId("age").textContent = (oldest && `Thinned: all but the vehicle is up to ${oldest}. `) +
      (trajectory?.frame.inPart ? "The scan and the edge are drawn from a sample of their points." : "");
    this.map.draw(now);
    this.timeline.draw(time);
    this.votes?.draw(verdict);
    if (search) drawPlans(search);
    this.markStop(time);
  }

  writeNow(now) {
    const { helm, trajectory, time } = now, { timed, origin, scene, lead } = this.run, row = trajectory ?? helm;
    const spent = timed.map(({ name, journal }) => {
      const own = journal === lead ? row : helm;
      return own && `${name} ${fixed(own.ms, 1)} ms${own.late ? " (late)" : ""}`;
    });
    const facts = {
      Helm: helm?.status,
      Trajectory: trajectory?.status,
      Command: trajectory && `${fixed(trajectory.sent)} m/s, ${fixed(trajectory.turn)} rad/s`,
      Odometry: row.located ? `${fixed(row.speed)} m/s at ${fixed(row.x)}, ${fixed(row.y)}, heading ${degrees(row.yaw)}` : "none",
      Cycle: spent.filter(Boolean).join(", "),
      Stamp: scene.outcome === "replayed" && !lead.clockJumps && fixed(origin + time, 3),
    };
    const known = Object.entries(facts).filter(([, text]) => text);
    byId("now").replaceChildren(...known.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
  }

  markStop(time) {
    const index = lastUpTo(this.stopTimes, time), list = byId("stops");
    const button = time < this.run.stops[index]?.end ? list.children[index] : null;
    if (button === this.marked) return;
    this.marked?.removeAttribute("aria-current");
    this.marked = button;
    if (!button) return;
    button.setAttribute("aria-current", true);
    const above = button.offsetTop - list.offsetTop;
    list.scrollTop = clamp(list.scrollTop, above + button.offsetHeight - list.clientHeight, above);
  }
}

readRun()
  .then(async (run) => new Page(run, run.scene.ground && (await groundImage(run.scene.ground))))
  .catch((error) => {
    byId("summary").textContent = `This report cannot be opened: ${error}`;
    throw error;
  });
