// Bus voltages through one epoch, with its phases and faults.

import { grid } from "data";
import { axis, bandEdges, between, colour, draw, faultMarks, hover, MARKS_AXIS, seriesColour } from "plot";
import { counted, figure, label, say } from "words";

const PHASES = {
  measure: ["#c9ddf5", "each agent measures its own bus"],
  sound: ["#fbe2b8", "known signals show each agent how it hears the others"],
  talk: ["#cdebdc", "agents send what they know"],
  lines: ["#e2d9f5", "agents send how they hear each other, which gives the lines"],
  estimate: ["#f6cfcb", "each agent estimates the grid and decides"],
  operate: ["#d9dee4", "steady operation, in a few long slots"],
};

/** A legend beside the chart has room for this many buses. A longer one goes above it. */
const MOST_BESIDE = 12;

export const NO_TRACE = "trace.csv has no rows for this epoch.";

/** The first slot of each group of slots that shares a point. */
export const groupStarts = ({ lowest, stride }) => lowest.map((_, group) => group * stride);

export function drawVoltages(epoch) {
  const { trace } = epoch;
  const training =
    (epoch.slots ? `Training takes ${counted(epoch.slots, "slot")}, or ${figure((epoch.slots * grid.slot_ms) / 1000)} s. ` : "This epoch has no training. ") +
    `The band is ${grid.band_v.map((volts) => figure(volts, 6)).join(" to ")} V.`;
  const thinned = ` Each ${trace?.stride} slots are drawn as their lowest and highest value.`;
  say("voltages-note", training + (trace?.stride > 1 ? thinned : ""));
  if (!trace) return draw("voltages", [], {}, NO_TRACE);
  const edges = [0, trace.slots];
  const traces = [...curves(trace), bandEdges(...edges), ...phaseStrip(epoch.phases), ...faultMarks(faultsIn(epoch))];
  return draw("voltages", traces, {
    xaxis: axis("slot", { range: edges }),
    yaxis: axis("volts", { domain: [0, 0.91], range: shownRange(trace), exponentformat: "none" }),
    yaxis2: { domain: [0.93, 1], visible: false, fixedrange: true },
    yaxis3: MARKS_AXIS,
    ...(grid.curves.length <= MOST_BESIDE && { legend: { x: 1.01, y: 1, traceorder: "normal", tracegroupgap: 0 } }),
    barmode: "overlay",
    bargap: 0,
    uniformtext: { mode: "hide", minsize: 10 },
  });
}

const inVolts = (units) => grid.rated_v + units * grid.unit_v;

/** Fitted to the curves, which the whole band would flatten, with room for the faults' names. */
function shownRange({ lowest, highest }) {
  const low = inVolts(lowest.reduce((a, b) => Math.min(a, b)));
  const high = inVolts(highest.reduce((a, b) => Math.max(a, b)));
  const room = Math.max(high - low, 100 * grid.unit_v);
  return [low - 0.06 * room, high + 0.14 * room];
}

function curves(trace) {
  // The last value is given twice, so that its step has a length.
  const volts = (units) => [...units, units.at(-1)].map(inVolts);
  const starts = groupStarts(trace);
  const points = trace.stride > 1 ? starts.flatMap((slot) => [slot, Math.min(slot + trace.stride / 2, trace.slots)]) : starts;
  const buses = grid.curves.map((bus, number) => ({
    name: label(grid.buses[bus]),
    x: [...points, trace.slots],
    y: volts(trace.buses[number]),
    mode: "lines",
    line: { shape: "hv", width: 1.1, color: seriesColour(number) },
    hovertemplate: "slot %{x:d}: %{y:.3f} V",
  }));
  if (grid.curves.length === grid.buses.length) return buses;
  const x = [...starts, trace.slots];
  return [...between(x, volts(trace.lowest), volts(trace.highest), "all buses", colour("faint"), "hv"), ...buses];
}

function phaseStrip(phases) {
  let slot = 0;
  const base = phases.map(([, length]) => (slot += length) - length);
  const meanings = phases.map(([phase, length]) => `<b>${phase}</b>, ${counted(length, "slot")}<br>${PHASES[phase][1]}`);
  return [{
    type: "bar",
    orientation: "h",
    yaxis: "y2",
    base,
    x: phases.map(([, length]) => length),
    y: phases.map(() => 0),
    text: phases.map(([phase]) => phase),
    ...hover(meanings),
    marker: { color: phases.map(([phase]) => PHASES[phase][0]) },
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    textfont: { color: colour("ink") },
    showlegend: false,
  }];
}

/** Where in this epoch faults begin and end. */
export function faultsIn({ epoch }) {
  const moments = grid.faults.flatMap(({ kind, text, start, end }) => [
    { at: start, kind, text },
    { at: end, kind: `${kind} ends`, text: `end of ${text}` },
  ]);
  return moments.filter(({ at }) => at[0] === epoch).map((moment) => ({ ...moment, x: moment.at[1] }));
}
