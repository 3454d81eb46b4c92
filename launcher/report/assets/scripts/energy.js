// What moves a site through its day: the batteries' charge, the prices, and the backup's exchange.

import { epochs, grid } from "data";
import { batteries, derColour } from "dispatch";
import { axis, colour, derLabels } from "plot";
import { ends, span, steps } from "timeline";

export function drawCharge(timeline) {
  const curves = batteries.map((der) => ({
    name: derLabels[der],
    x: [span[0], ...ends],
    y: [grid.ders[der].soc, ...epochs.map((epoch) => epoch.soc[der])],
    mode: "lines",
    line: { color: derColour(der), width: 2 },
  }));
  return timeline.draw("charge", curves, axis("", { range: [-0.03, 1.03], tickformat: ".0%", hoverformat: ".1%" }));
}

export function drawPrices(timeline) {
  const isMoving = (der) => epochs.some((epoch) => epoch.prices[der] !== epochs[0].prices[der]);
  const backup = [["import", "import_price", "dead"], ["export", "export_price", "muted"]]
    .filter(([, key]) => epochs[0][key] !== null)
    .map(([name, key, tint]) => steps(`<i>${name}</i>`, (epoch) => epoch[key], { color: colour(tint), width: 2 }));
  // Fixed prices would crowd out the tariffs, so they show only where there is nothing else.
  const moving = [...grid.ders.keys()].filter(isMoving);
  const shown = moving.length || backup.length ? moving : [...grid.ders.keys()];
  const ders = shown.map((der) => steps(derLabels[der], (epoch) => epoch.prices[der], { color: derColour(der) }));
  return timeline.draw("prices", [...backup, ...ders], axis("per kWh", { rangemode: "tozero", exponentformat: "none" }));
}

export function drawExchange(timeline) {
  const area = (name, pick, tint) => ({ ...steps(name, pick, { color: colour(tint), width: 1 }), fill: "tozeroy", fillcolor: `${colour(tint)}66` });
  return timeline.draw("exchange", [
    area("import", (epoch) => epoch.import_w, "dead"),
    area("export", (epoch) => -epoch.export_w, "muted"),
  ], axis("W"));
}
