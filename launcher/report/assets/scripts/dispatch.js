// Who gave what: in the chosen epoch, and over the run.

import { modeInWords } from "account";
import { epochs, grid } from "data";
import { axis, colour, derLabels, draw, hover, namedAxis, seriesColour } from "plot";
import { steps } from "timeline";
import { amount, figure, plain, say } from "words";

/** Beyond this many, a hover that lists every DER is taller than its chart. */
const MOST_LISTED = 10;
const meritOrder = [...grid.ders.keys()].sort((a, b) => grid.ders[a].cost - grid.ders[b].cost);
const hasBackup = grid.backup !== null;

export function drawShares(epoch) {
  const cost = (value) => (value === null ? "none" : figure(value, 6));
  say("shares-note",
    `Cost ${cost(epoch.cost)}; optimum ${cost(epoch.optimal_cost)}; plain droop ${cost(epoch.droop_cost)}. ` +
    `Load served ${amount(epoch.served_load_w, "W")}; line loss ${amount(epoch.loss_w, "W", 3)}.`);
  const sources = meritOrder.map((der) => ({
    name: derLabels[der],
    power: epoch.power_w[der],
    capacity: epoch.agents[0].capacities[der][3],
    text: `<b>DER ${plain(grid.ders[der].id)}</b>, cost ${grid.ders[der].cost}, ${modeInWords(epoch.agents[der].mode)}`,
  }));
  if (hasBackup) sources.push({ name: "<i>backup</i>", power: epoch.backup_w, text: "<b>Backup</b>" });
  const bars = (name, key, color) => ({
    type: "bar",
    name,
    y: sources.map((source) => source[key]),
    marker: { color },
    ...hover(sources.map(({ text, power }) => `${text}<br>gives ${amount(power, "W")}`)),
  });
  return draw("shares", [bars("capacity", "capacity", colour("rule")), bars("given", "power", colour("accent"))], {
    xaxis: namedAxis(sources.map(({ name }) => name)),
    yaxis: axis("W", { showgrid: false }),
    barmode: "overlay",
  });
}

export function drawDispatch(timeline) {
  const area = (name, pick, fillcolor, stackgroup = "given") => ({ ...steps(name, pick, { width: 0, color: fillcolor }), fillcolor, stackgroup });
  const ders = meritOrder.map((der, rank) => area(derLabels[der], (epoch) => epoch.power_w[der], seriesColour(rank)));
  const backup = [
    area("<i>backup gives</i>", (epoch) => Math.max(epoch.backup_w, 0), colour("dead")),
    area("<i>backup takes</i>", (epoch) => Math.min(epoch.backup_w, 0), colour("faint"), "taken"),
  ];
  const load = steps("<i>load served</i>", (epoch) => epoch.served_load_w, { color: colour("ink") });
  return timeline.draw("dispatch", [...ders, ...(hasBackup ? backup : []), load], axis("W"), {
    legend: { x: 1.01, y: 1, traceorder: "reversed" },
    hovermode: ders.length > MOST_LISTED ? "closest" : "x unified",
  });
}

export function drawCost(timeline) {
  return timeline.draw("cost", [
    steps("plain droop", (epoch) => epoch.droop_cost, { color: colour("droop") }),
    steps("this run", (epoch) => epoch.cost, { color: colour("accent"), width: 3 }),
    steps("optimum", (epoch) => epoch.optimal_cost, { color: colour("ink"), width: 1 }),
  ], axis("cost", { rangemode: "tozero" }));
}

export function dispatchTable() {
  const keys = ["epoch", "cost", "optimal_cost", "droop_cost", "rci", "served_load_w", "loss_w", "backup_w"];
  return [
    [...keys, ...grid.ders.map(({ id }) => `power_w.${id}`)],
    ...epochs.map((epoch) => [...keys.map((key) => epoch[key]), ...epoch.power_w]),
  ];
}
