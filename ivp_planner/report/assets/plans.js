// The window of plan parameters that one search had: speed upwards, and left turns to the left.

const TILES = ["clear", "touches", "sharp"];
const SEARCH_ENDS = { optimal: "optimal", infeasible: "no plan is clear", out_of_budget: "out of budget" };

function drawPlans(search) {
  const { pen, width, height } = blank(byId("plans")), { speeds, turnRates, grid, desired, peak } = search;
  const left = 36, right = width - 7, top = 7, bottom = height - 20;
  const share = (edges, value) => (value - edges[0]) / (edges.at(-1) - edges[0] || 1);
  const place = ([speed, turnRate]) => [
    Math.round(right - share(turnRates, turnRate) * (right - left)),
    Math.round(bottom - share(speeds, speed) * (bottom - top)),
  ];
  const tints = TILES.map(colour), columns = turnRates.length - 1;
  for (let at = 0; at < grid.length; at++) {
    const row = Math.floor(at / columns), column = at % columns;
    const [x, y] = place([speeds[row + 1], turnRates[column + 1]]), [endX, endY] = place([speeds[row], turnRates[column]]);
    pen.fillStyle = tints[levelAt(grid, at)];
    pen.fillRect(x, y, endX - x, endY - y);
  }
  label(pen, fixed(speeds.at(-1)), [left - 6, top + 3], "dim", "right");
  label(pen, "m/s", [left - 6, (top + bottom) / 2], "dim", "right");
  label(pen, fixed(speeds[0]), [left - 6, bottom - 4], "dim", "right");
  label(pen, fixed(turnRates.at(-1)), [left, height - 8]);
  label(pen, "rad/s", [(left + right) / 2, height - 8], "dim", "center");
  label(pen, fixed(turnRates[0]), [right, height - 8], "dim", "right");
  circle(pen, place(desired), 6);
  stroke(pen, "scan", 2);
  if (peak) markChosen(pen, place(peak), 4);

  byId("sharp").hidden = !grid.includes(String(TILES.indexOf("sharp")));
  byId("choice").textContent = [
    peak ? `${fixed(peak[0])} m/s, ${fixed(peak[1])} rad/s` : "No plan",
    SEARCH_ENDS[search.status] + (peak ? `, gap ${search.gap.toExponential(0)}` : ""),
    `keeps ${fixed(search.clearance * 100, 1)} cm from the edge`,
  ].join("\n");
}
