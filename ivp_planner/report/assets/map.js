// The run from above, in the odometry frame. Points are projected here, in doubles, because a
// canvas's own transform is too coarse for UTM coordinates.

function placed([x, y, yaw], points) {
  const cos = Math.cos(yaw), sin = Math.sin(yaw);
  return points.map(([ahead, left]) => [x + cos * ahead - sin * left, y + sin * ahead + cos * left]);
}

// Turns the greys of the map into the opacity of one colour.
async function groundImage({ png }) {
  const greys = await createImageBitmap(new Blob([bytesOf(png)], { type: "image/png" }));
  const canvas = Object.assign(element("canvas"), { width: greys.width, height: greys.height });
  const pen = canvas.getContext("2d");
  pen.drawImage(greys, 0, 0);
  const image = pen.getImageData(0, 0, greys.width, greys.height);
  for (let at = 0; at < image.data.length; at += 4) image.data[at + 3] = image.data[at];
  pen.putImageData(image, 0, 0);
  Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: colour("solid") });
  pen.fillRect(0, 0, greys.width, greys.height);
  return canvas;
}

class MapView {
  constructor(run, ground, changed) {
    Object.assign(this, { run, ground, changed, canvas: byId("map"), following: false });
    const { scene, lead, trajectory } = run;
    this.posts = pointsOf(scene.posts);
    this.size = Math.max(...scene.body.map((corner) => Math.hypot(...corner)));
    this.track = [];
    for (let cycle = 0; cycle < lead.times.length; cycle += lead.columns.x.stride) {
      const pose = lead.pose(cycle);
      if (pose) this.track.push(pose);
    }
    const simulated = scene.outcome !== "replayed";
    const solid = (simulated && trajectory) || !ground ? "true world" : scene.ground.kind;
    this.layers = [
      [ground || this.posts.length, solid, "solid", this.drawGround],
      [scene.zones.length + scene.waypoints.length, "zones, waypoints", "reach", this.drawMission],
      [true, simulated ? "track" : "recorded track", "track", this.drawTrack],
      [trajectory, "route", "route", this.drawRoute],
      [trajectory, "edge of free space", "frontier", this.drawFrontier],
      [trajectory, "scan", "scan", this.drawScan],
      [trajectory, "reachable set", "reach", this.drawReach],
      [scene.hasContacts || trajectory, "contacts", "contact", this.drawContacts],
      [trajectory, "plan", "plan", this.drawPlan],
    ].filter(([present]) => present).map(([, ...layer]) => this.addLayer(...layer));
    onDrag(this.canvas, ({ movementX, movementY }) => {
      this.centre = [this.centre[0] - movementX / this.scale, this.centre[1] + movementY / this.scale];
      this.follow(false);
    });
    onWheel(this.canvas, (factor, { offsetX, offsetY }) => this.zoom(factor, offsetX, offsetY));
    this.fit();
  }

  addLayer(name, tint, draw) {
    const box = Object.assign(element("input"), { type: "checkbox", checked: true, onchange: this.changed });
    box.style.accentColor = colour(tint);
    byId("layers").append(element("label", box, name));
    return { box, draw };
  }

  follow(following) {
    this.following = following;
    byId("follow").setAttribute("aria-pressed", following);
    this.changed();
  }

  fit() {
    const { zones, waypoints } = this.run.scene, { clientWidth, clientHeight } = this.canvas;
    const points = this.track.concat(zones.flatMap((zone) => zone.corners), waypoints.flatMap((each) => each.points));
    const spans = [0, 1].map((axis) => {
      const values = Float64Array.from(points, (point) => point[axis]).sort();
      return [values[0] ?? 0, values.at(-1) ?? 0];
    });
    const [wide, high] = spans.map(([low, top]) => 1.15 * (top - low) + 8 * this.size);
    this.centre = spans.map(([low, top]) => (low + top) / 2);
    this.scale = Math.max(Math.min(clientWidth / wide, clientHeight / high), 1e-5);
    this.follow(false);
  }

  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const scale = clamp(this.scale * factor, 1e-5, 5000), shift = 1 / this.scale - 1 / scale;
    this.centre[0] += (x - this.canvas.clientWidth / 2) * shift;
    this.centre[1] -= (y - this.canvas.clientHeight / 2) * shift;
    this.scale = scale;
    this.changed();
  }

  project(points) {
    const { centre: [cx, cy], scale, width, height } = this;
    return points.map(([x, y]) => [width / 2 + (x - cx) * scale, height / 2 - (y - cy) * scale]);
  }

  draw(now) {
    Object.assign(this, blank(this.canvas));
    const pose = this.run.lead.pose(now.cycle);
    if (this.following && pose) this.centre = pose.slice(0, 2);
    const frames = { helm: now.helm?.frame, seen: now.trajectory?.frame, search: now.trajectory?.frame.search };
    this.drawGrid();
    for (const { box, draw } of this.layers) {
      this.pen.save();
      if (box.checked) draw.call(this, frames);
      this.pen.restore();
    }
    if (frames.search && now.trajectory.age) this.drawBody(frames.search.pose, "braking", [3, 3]);
    if (pose) this.drawVehicle(pose, now.helm);
  }

  drawGrid() {
    const { pen, width, height, scale, centre } = this, step = roundStep(90 / scale);
    const digits = Math.max(0, -Math.floor(Math.log10(step)));
    [width, height].forEach((length, axis) => {
      const half = length / 2 / scale;
      for (let at = Math.ceil((centre[axis] - half) / step); at * step < centre[axis] + half; at++) {
        const [[x, y]] = this.project([[at * step, at * step]]), text = `${fixed(at * step, digits)} m`;
        line(pen, axis ? [[0, y], [width, y]] : [[x, 0], [x, height]], "panel");
        if (!axis || (y > 60 && y < height - 20)) label(pen, text, axis ? [4, y - 7] : [x + 4, height - 9], "solid");
      }
    });
  }

  drawGround({ helm }) {
    const { pen, scale, ground, run: { scene } } = this, radius = Math.max(scene.postRadius * scale, 0.7);
    pen.fillStyle = colour("solid");
    for (const [x, y] of this.project(this.posts)) {
      if (x < -radius || y < -radius || x > this.width + radius || y > this.height + radius) continue;
      circle(pen, [x, y], radius);
      pen.fill();
    }
    if (!ground) return;
    const { origin, size } = scene.ground, map = helm?.map ?? [0, 0, 0];
    pen.translate(...this.project(placed(map, [origin]))[0]);
    pen.rotate(-map[2] - origin[2]);
    pen.scale(1, -1);
    pen.imageSmoothingEnabled = size[0] * scale < ground.width;
    pen.drawImage(ground, 0, 0, size[0] * scale, size[1] * scale);
  }

  drawMission({ helm }) {
    const { pen, run: { scene } } = this;
    const fade = (name) => (pen.globalAlpha = helm?.running.includes(name) ? 1 : 0.35);
    for (const { name, corners, keepInside } of scene.zones) {
      const points = this.project(corners), tint = keepInside ? "reach" : "stop";
      fade(name);
      pen.beginPath();
      trace(pen, points, true);
      fill(pen, tint, keepInside ? 0.03 : 0.18);
      stroke(pen, tint, 1.2, [6, 4]);
      label(pen, name, [points[0][0] + 3, points[0][1] + 10], tint);
    }
    for (const { name, points } of scene.waypoints) {
      const places = this.project(points);
      fade(name);
      line(pen, places, "route", 1, [2, 4]);
      for (const place of places) {
        circle(pen, place, 3.5);
        stroke(pen, "route", 1.5);
      }
      label(pen, name, [places[0][0] + 6, places[0][1] + 11], "route");
    }
  }

  drawTrack() {
    const { pen, run: { lead, stops } } = this;
    line(pen, this.project(this.track), "track", 1.2);
    pen.beginPath();
    const poses = stops.map(({ rest }) => lead.pose(lastUpTo(lead.times, rest))).filter(Boolean);
    for (const [x, y] of this.project(poses)) pen.rect(x - 3, y - 3, 6, 6);
    fill(pen, "stop");
  }

  drawRoute({ helm }) {
    if (!helm?.goal) return;
    line(this.pen, this.project(pointsOf(helm.route)), "route", 2, [7, 4]);
    const [goal] = this.project([helm.goal]);
    circle(this.pen, goal, 7);
    stroke(this.pen, "route", 2);
    label(this.pen, "goal", [goal[0] + 11, goal[1]], "route");
  }

  dots(points, tint, size) {
    this.pen.fillStyle = colour(tint);
    for (const [x, y] of this.project(points)) this.pen.fillRect(x - size / 2, y - size / 2, size, size);
  }

  drawFrontier({ search }) {
    if (search) this.dots(pointsOf(search.frontier), "frontier", 1.5);
  }

  drawScan({ seen }) {
    if (seen) this.dots(pointsOf(seen.scan, 100), "scan", 2.5);
  }

  drawReach({ search }) {
    if (!search?.reach) return;
    const { pen } = this, corners = this.project(pointsOf(search.reach));
    pen.beginPath();
    for (let at = 0; at < corners.length; at += search.corners) trace(pen, corners.slice(at, at + search.corners), true);
    fill(pen, "reach", 0.22);
    pen.globalAlpha = 0.45;
    stroke(pen, "reach", 0.8);
  }

  drawPlan({ search }) {
    if (search?.path) line(this.pen, this.project(pointsOf(search.path)), "plan", 2);
  }

  drawContacts({ helm }) {
    const { pen } = this;
    for (const [name, x, y, vx, vy, radius, stale] of helm?.contacts ?? []) {
      const [place] = this.project([[x, y]]), size = Math.max(radius * this.scale, 4), speed = Math.hypot(vx, vy);
      circle(pen, place, size);
      fill(pen, "contact", stale ? 0.1 : 0.4);
      stroke(pen, "contact", 1.5, stale ? [3, 3] : []);
      if (speed) this.arrow(place, Math.atan2(vy, vx), size + 22, "contact");
      const text = `${name} · ${fixed(speed, 1)} m/s${stale ? " · stale" : ""}`;
      label(pen, text, [place[0] + size + 5, place[1] + (vy > 0 ? 10 : -10)], "contact");
    }
  }

  arrow([x, y], course, length, tint) {
    const along = (points) => placed([x, y, -course], points);
    line(this.pen, along([[0, 0], [length, 0]]), tint, 1.5);
    line(this.pen, along([[length - 7, 4], [length, 0], [length - 7, -4]]), tint, 1.5);
  }

  drawBody(pose, tint, dashes) {
    this.pen.beginPath();
    trace(this.pen, this.project(placed(pose, this.run.scene.body)), true);
    stroke(this.pen, tint, 1.5, dashes);
  }

  drawVehicle(pose, helm) {
    const { pen } = this, [place] = this.project([pose]);
    this.drawBody(pose, "ink");
    fill(pen, "ink", 0.12);
    if (helm?.decided) this.arrow(place, helm.course, Math.max(2.2 * this.size * this.scale, 40), "route");
    pen.beginPath();
    trace(pen, placed([...place, -pose[2]], [[8, 0], [-5, 5], [-2, 0], [-5, -5]]), true);
    fill(pen, "ink");
  }
}
