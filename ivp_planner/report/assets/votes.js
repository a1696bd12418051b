// The helm's votes and limits as dials: course is the angle, as on the map, and speed the radius.

const HUB = 0.16; // of the radius, so that speed 0 has a ring of its own
const RAMP = [[28, 36, 80], [42, 127, 158], [127, 208, 138], [253, 240, 160]];
const SHADES = Array.from({ length: TOP_SHADE + 1 }, (_, level) => {
  const along = (level / TOP_SHADE) * (RAMP.length - 1), at = Math.min(Math.floor(along), RAMP.length - 2);
  return RAMP[at].map((low, channel) => low + (RAMP[at + 1][channel] - low) * (along - at));
}).concat([[0, 0, 0]]);
const OPEN = [43, 54, 70], BARRED = [140, 47, 57], HATCH = [255, 107, 107];

class Votes {
  constructor(choices) {
    Object.assign(this, choices, { layouts: new Map() });
    const nearest = (samples, count) => Array.from({ length: count }, (_, index) => {
      const at = lastUpTo(samples, index);
      return at + (samples[at + 1] - index < index - samples[at]);
    });
    this.column = nearest(this.sampledCourses, this.courses);
    this.row = nearest(this.sampledSpeeds, this.speeds.length);
    this.count = this.courses * this.speeds.length;
  }

  // The indices of the course and speed at an offset from a dial's middle, in radii.
  choiceAt(x, y) {
    const speed = Math.floor(((Math.hypot(x, y) - HUB) / (1 - HUB)) * this.speeds.length);
    const course = Math.round((Math.atan2(-y, x) / TAU + 0.5) * this.courses) % this.courses;
    return speed >= 0 && speed < this.speeds.length ? [course, speed] : null;
  }

  angle(course) {
    return (course / this.courses - 0.5) * TAU;
  }

  level({ shades }, [course, speed]) {
    return levelAt(shades, this.row[speed] * this.sampledCourses.length + this.column[course]);
  }

  layout(side) {
    if (!this.layouts.has(side)) {
      const offset = (pixel) => (2 * pixel + 1) / side - 1;
      const choiceOf = (_, at) => this.choiceAt(offset(at % side), offset(Math.floor(at / side)));
      this.layouts.set(side, Array.from({ length: side * side }, choiceOf));
    }
    return this.layouts.get(side);
  }

  dial(canvas, point, utility, mask) {
    const { pen, width } = blank(canvas), side = canvas.width, radius = width / 2;
    if (!side) return;
    const image = pen.createImageData(side, side), { data } = image;
    const barred = ([course, speed]) => mask?.[speed * this.courses + course];
    this.layout(side).forEach((choice, at) => {
      if (!choice) return;
      let tint = utility ? SHADES[this.level(utility, choice)] : OPEN;
      if (barred(choice)) tint = ((at % side) + Math.floor(at / side)) % 6 ? BARRED : HATCH;
      for (let channel = 0; channel < 3; channel++) data[4 * at + channel] = tint[channel];
      data[4 * at + 3] = 255;
    });
    pen.putImageData(image, 0, 0);
    const out = radius * (HUB + ((1 - HUB) * (point[1] + 0.5)) / this.speeds.length);
    const size = radius > 60 ? 5 : 3.5, [place] = placed([radius, radius, -this.angle(point[0])], [[Math.min(out, radius - size), 0]]);
    markChosen(pen, place, size);
    canvas.onpointermove = ({ offsetX, offsetY }) => {
      const choice = this.choiceAt(offsetX / radius - 1, offsetY / radius - 1);
      canvas.title = choice ? this.describe(choice, utility, barred(choice)) : "";
    };
  }

  describe(choice, utility, barred) {
    const words = [degrees(this.angle(choice[0])), `${fixed(this.speeds[choice[1]])} m/s`];
    if (utility) {
      const level = this.level(utility, choice), { low, high } = utility;
      const value = fixed(low + ((high - low) * level) / TOP_SHADE, 0);
      words.push(level === VETO ? "vetoed" : `utility about ${value}${level ? "" : " or less"}`);
    }
    return words.concat(barred ? ["ruled out"] : []).join(", ");
  }

  card(name, facts, ...dial) {
    const canvas = element("canvas");
    byId("votes").append(element("figure", canvas, element("figcaption", name, element("small", facts))));
    return () => this.dial(canvas, ...dial);
  }

  draw(verdict) {
    if (!verdict || verdict === this.drawn) return;
    this.drawn = verdict;
    const { point, values, votes, limits, total, ruledOut } = verdict;
    const leg = `for ${fixed(values.duration, 1)} s` + ("depth" in values ? ` at depth ${fixed(values.depth, 1)} m` : "");
    byId("decision").textContent = `${degrees(values.course)} at ${fixed(values.speed)} m/s ${leg}`;
    byId("votes-note").textContent =
      `The weighted sum. Angle is course; radius is speed, to ${fixed(this.speeds.at(-1), 1)} m/s. Utilities are ` +
      `sampled at ${this.sampledCourses.length} × ${this.sampledSpeeds.length} choices, ${leg}.`;
    byId("votes").replaceChildren();
    const score = (value) => (value === null ? "veto" : fixed(value, 0));
    const dials = limits.map(({ name, rank, mask: flips }) => {
      const mask = maskOf(flips, this.count), share = (100 * mask.reduce((sum, each) => sum + each)) / this.count;
      const broken = mask[point[1] * this.courses + point[0]] ? "\nbroken by this choice" : "";
      return this.card(name, `limit, rank ${rank}\nbars ${share < 1 ? "<1" : fixed(share, 0)}%${broken}`, point, null, mask);
    }).concat(votes.map((vote) => {
      const facts = `weight ${+vote.weight.toPrecision(3)}\ngot ${score(vote.score)} of ${score(vote.best)}`;
      const elsewhere = vote.over.every((name) => name === "duration" || name === "depth");
      return this.card(vote.name, facts + (elsewhere ? `\nrates ${vote.over.join(", ")}` : ""), point, vote);
    }));
    dials.forEach((paint) => paint()); // once all are laid out
    this.dial(byId("total"), point, total, maskOf(ruledOut, this.count));
  }
}
