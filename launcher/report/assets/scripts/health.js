// How the agents and the voltage fared over the run.

import { epochs, grid } from "data";
import { axis, bandEdges, between, colour, derLabels, namesDown } from "plot";
import { middles, span, steps, stepTimes, stepValues } from "timeline";
import { plain } from "words";

const STATUSES = ["ok", "idle", "holding", "degraded", "fallback", "dead"];

export function drawStatuses(timeline) {
  const cells = (pick) => grid.ders.map((_, der) => epochs.map((epoch) => pick(epoch, der)));
  const tint = (status) => colour(status === "ok" ? "calm" : status);
  const map = {
    type: "heatmap",
    x: middles,
    z: cells((epoch, der) => STATUSES.indexOf(epoch.status[der])),
    text: cells((epoch, der) => `DER ${plain(grid.ders[der].id)}, epoch ${epoch.epoch}: ${epoch.status[der]}`),
    hoverinfo: "text",
    zmin: 0,
    zmax: STATUSES.length - 1,
    colorscale: STATUSES.map((status, place) => [place / (STATUSES.length - 1), tint(status)]),
    showscale: false,
    ygap: 1,
  };
  const met = new Set(epochs.flatMap((epoch) => epoch.status));
  const keys = STATUSES.filter((name) => met.has(name)).map((name) => ({ name, x: [null], mode: "markers", marker: { symbol: "square", size: 10, color: tint(name) } }));
  const yaxis = namesDown("statuses", derLabels);
  return timeline.draw("statuses", [map, ...keys], yaxis, { hovermode: "closest" });
}

export function drawVoltageRange(timeline) {
  const range = (name, key, tint) =>
    between(stepTimes, stepValues((epoch) => epoch[key][0]), stepValues((epoch) => epoch[key][1]), name, colour(tint), "hvh");
  const traces = [...range("training", "training_v", "faint"), ...range("operation", "operation_v", "accent"), bandEdges(...span)];
  return timeline.draw("voltage-range", traces, axis("volts", { exponentformat: "none" }));
}

export function drawTotalDemand(timeline, own) {
  // Error bars and not a band, which would be filled across the epochs with no estimate.
  const estimate = {
    name: "estimate",
    x: middles,
    y: epochs.map((epoch) => epoch.total_demand_w[own]),
    error_y: { array: epochs.map((epoch) => 2 * epoch.total_demand_std_w[own]), thickness: 1, width: 0 },
    mode: "markers",
    marker: { size: epochs.length > 50 ? 4 : 7, color: colour("accent") },
  };
  const truth = steps("truth", (epoch) => epoch.true_demand_w[own], { color: colour("ink"), width: 1 });
  return timeline.draw("total-demand", [truth, estimate], axis("W"));
}
