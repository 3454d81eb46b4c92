// One agent's estimates beside the truth. A row is its subject, estimate, deviation and truth.

import { grid } from "data";
import { axis, colour, draw, hover, namesAcross } from "plot";
import { amount, interval, label, plain, say } from "words";

const KINDS = {
  capacities: { noun: "DER", unit: "W", ids: (der) => [grid.ders[der].id] },
  demands: { noun: "Bus", unit: "W", ids: (bus) => [grid.buses[bus]] },
  lines: { noun: "Line", unit: "S", ids: (ends) => ends.map((bus) => grid.buses[bus]) },
};

export async function drawEstimates(agent) {
  for (const kind of Object.keys(KINDS)) await drawKind(kind, agent[kind]);
  const judged = Object.keys(KINDS).flatMap((kind) => agent[kind]).filter(([, , deviation]) => deviation);
  const held = judged.filter(holdsTruth).length;
  say("coverage", judged.length ? `Here ${held} of ${judged.length} intervals hold the truth.` : "");
}

export function estimateTable(agent) {
  const rows = Object.entries(KINDS).flatMap(([kind, { unit, ids }]) =>
    agent[kind].map(([subject, ...numbers]) => [kind, ids(subject)[0], ids(subject)[1], unit, ...numbers]));
  return [["kind", "id", "to", "unit", "estimate", "std", "truth"], ...rows];
}

const holdsTruth = ([, value, deviation, truth]) => Math.abs(value - truth) <= 2 * deviation;

/** Above, the values. Below, the errors, since a good interval is too short to see above. */
function drawKind(kind, rows) {
  if (rows.every(([, value]) => value === null)) return draw(kind, [], {}, "No estimate in this epoch.");
  const { noun, unit, ids } = KINDS[kind];
  const x = [...rows.keys()];
  const texts = rows.map(([subject, value, deviation, truth]) =>
    `<b>${noun} ${ids(subject).map(plain).join(" to ")}</b><br>` +
    `estimate ${interval(value, deviation, unit)}<br>truth ${amount(truth, unit, 5)}`);
  const estimates = {
    x,
    ...hover(texts),
    mode: "markers",
    marker: { size: rows.length > 30 ? 4 : 7, color: colour("accent") },
    error_y: { array: rows.map((row) => 2 * row[2]), color: colour("accent"), thickness: 1.2, width: 0 },
  };
  const errors = rows.map(([, value, , truth]) => (value === null ? null : value - truth));
  return draw(kind, [
    { name: "truth", type: "bar", x, y: rows.map((row) => row[3]), ...hover(texts), marker: { color: colour("rule") } },
    { ...estimates, name: "estimate", y: rows.map((row) => row[1]) },
    { ...estimates, y: errors, yaxis: "y2", showlegend: false },
  ], {
    xaxis: namesAcross(kind, rows.map(([subject]) => ids(subject).map(label).join("–")), { anchor: "y2" }),
    yaxis: axis(unit, { domain: [0.46, 1], showgrid: false }),
    yaxis2: axis(`error, ${unit}`, { domain: [0, 0.39], zeroline: true, zerolinecolor: colour("ink") }),
  });
}
