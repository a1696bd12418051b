// What every panel draws and writes with. Text reaches the page only as text nodes and on canvases.

const byId = (id) => document.getElementById(id);
const rootStyle = getComputedStyle(document.documentElement);
const colour = (name) => rootStyle.getPropertyValue(`--${name}`).trim();
const fixed = (value, digits = 2) => value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
const degrees = (radians) => `${fixed((radians * 180) / Math.PI, 0)}°`;
const TAU = 2 * Math.PI;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Clears a canvas, and returns a context that counts in CSS pixels.
function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas, pen = canvas.getContext("2d");
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", lineJoin: "round", textBaseline: "middle" });
  return { pen, width, height };
}

function trace(pen, points, closed = false) {
  points.forEach(([x, y], at) => (at ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  if (closed) pen.closePath();
}

function stroke(pen, name, width = 1, dashes = []) {
  Object.assign(pen, { strokeStyle: colour(name), lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
}

function fill(pen, name, opacity = 1) {
  pen.save();
  pen.fillStyle = colour(name);
  pen.globalAlpha *= opacity;
  pen.fill();
  pen.restore();
}

function line(pen, points, ...style) {
  pen.beginPath();
  trace(pen, points);
  stroke(pen, ...style);
}

function circle(pen, [x, y], radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, TAU);
}

function label(pen, text, [x, y], name = "dim", align = "left") {
  Object.assign(pen, { fillStyle: colour(name), textAlign: align });
  pen.fillText(text, x, y);
}

function markChosen(pen, place, radius) {
  circle(pen, place, radius);
  fill(pen, "plan");
  stroke(pen, "back", 1.5);
}

// The least of 1, 2, 5, 10, 20 and so on that is at least `size`.
function roundStep(size) {
  const decade = 10 ** Math.floor(Math.log10(size));
  return decade * [1, 2, 5, 10].find((factor) => decade * factor >= size);
}

function onDrag(canvas, moved) {
  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointermove", (event) => canvas.hasPointerCapture(event.pointerId) && moved(event));
}

function onWheel(canvas, zoomed) {
  const listener = (event) => {
    event.preventDefault();
    zoomed(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event);
  };
  canvas.addEventListener("wheel", listener, { passive: false });
}
