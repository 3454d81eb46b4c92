// Who gave what: in the chosen epoch, and over the run.

import { modeInWords } from "account";
import { epochs, grid } from "data";
import { axis, colour, derLabels, draw, hover, namesAcross, seriesColour } from "plot";
import { steps } from "timeline";
import { amount, figure, plain, say } from "words";

/** Beyond this many, a hover that lists every DER is taller than its chart. */
const MOST_LISTED = 10;
const meritOrder = [...grid.ders.keys()].sort((a, b) => grid.ders[a].cost - grid.ders[b].cost);
const hasBackup = grid.backup !== null;
export const batteries = meritOrder.filter((der) => grid.ders[der].soc !== null);
const hasRival = epochs[0].merit_droop_cost !== null;

/** A DER has one colour in every chart. */
export const derColour = (der) => seriesColour(meritOrder.indexOf(der));

/** A result's costs are watts times prices per kWh. */
const perHour = (cost) => (cost === null ? null : cost / 1000);

export function drawShares(epoch) {
  const cost = (value) => (value === null ? "none" : figure(Number(perHour(value).toFixed(9)) + 0, 4));
  say("shares-note",
    `Cost per hour ${cost(epoch.cost)}; optimum ${cost(epoch.optimal_cost)}; ` +
    (hasRival ? `merit-order droop ${cost(epoch.merit_droop_cost)}; ` : "") +
    `plain droop ${cost(epoch.droop_cost)}. ` +
    `Load served ${amount(epoch.load_w, "W")}; line loss ${amount(epoch.loss_w, "W", 3)}.`);
  const cheapestFirst = meritOrder.toSorted((a, b) => epoch.prices[a] - epoch.prices[b]);
  const sources = cheapestFirst.map((der) => ({
    name: derLabels[der],
    power: epoch.power_w[der],
    capacity: epoch.agents[0].capacities[der][3],
    text: `<b>DER ${plain(grid.ders[der].id)}</b>, cost ${epoch.prices[der]}, ${modeInWords(epoch.agents[der].mode)}`,
  }));
  if (hasBackup) sources.push({ name: "<i>backup</i>", power: epoch.import_w - epoch.export_w, text: "<b>Backup</b>" });
  const bars = (name, key, color) => ({
    type: "bar",
    name,
    y: sources.map((source) => source[key]),
    marker: { color },
    ...hover(sources.map(({ text, power }) => `${text}<br>gives ${amount(power, "W")}`)),
  });
  return draw("shares", [bars("capacity", "capacity", colour("rule")), bars("given", "power", colour("accent"))], {
    xaxis: namesAcross("shares", sources.map(({ name }) => name)),
    yaxis: axis("W", { showgrid: false }),
    barmode: "overlay",
  });
}

/** What is given is stacked above the axis, and what is charged or exported below it. */
export function drawDispatch(timeline) {
  const area = (name, pick, fillcolor, stackgroup) => ({ ...steps(name, pick, { width: 0, color: fillcolor }), fillcolor, stackgroup });
  const given = meritOrder.map((der) => ({
    ...area(derLabels[der], (epoch) => Math.max(epoch.power_w[der], 0), derColour(der), "given"),
    legendgroup: `DER ${der}`,
  }));
  const charged = batteries.map((der) => ({
    ...area(`${derLabels[der]} charging`, (epoch) => Math.min(epoch.power_w[der], 0), `${derColour(der)}99`, "taken"),
    legendgroup: `DER ${der}`,
    showlegend: false,
  }));
  const backup = [
    area("<i>backup gives</i>", (epoch) => epoch.import_w, colour("dead"), "given"),
    area("<i>backup takes</i>", (epoch) => -epoch.export_w, colour("faint"), "taken"),
  ];
  const load = steps("<i>load served</i>", (epoch) => epoch.load_w, { color: colour("ink") });
  const traces = [...given, ...charged, ...(hasBackup ? backup : []), load];
  const isFew = traces.length <= MOST_LISTED + 3;
  return timeline.draw("dispatch", traces, axis("W"), {
    ...(isFew && { legend: { x: 1.01, y: 1, traceorder: "reversed" } }),
    hovermode: isFew ? "x unified" : "closest",
  });
}

export function drawCost(timeline) {
  const curve = (name, key, tint, width) => steps(name, (epoch) => perHour(epoch[key]), { color: colour(tint), width });
  return timeline.draw("cost", [
    curve("plain droop", "droop_cost", "droop", 1.5),
    ...(hasRival ? [curve("merit-order droop", "merit_droop_cost", "merit", 1.5)] : []),
    curve("this run", "cost", "accent", 3),
    curve("optimum", "optimal_cost", "ink", 1),
  ], axis("currency per hour", { rangemode: "tozero", exponentformat: "none" }));
}

export function dispatchTable() {
  const keys = ["epoch", "cost", "optimal_cost", "merit_droop_cost", "droop_cost", "rci", "served_load_w", "loss_w", "backup_w", "import_w", "export_w"];
  return [
    [...keys, ...grid.ders.map(({ id }) => `power_w.${id}`), ...batteries.map((der) => `soc.${grid.ders[der].id}`)],
    ...epochs.map((epoch) => [...keys.map((key) => epoch[key]), ...epoch.power_w, ...batteries.map((der) => epoch.soc[der])]),
  ];
}
