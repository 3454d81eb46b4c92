// What each load was served and what was lost, over the outages and the dark.

import { epochs, grid } from "data";
import { axis, colour, seriesColour } from "plot";
import { placeOfTime, span, steps } from "timeline";
import { label } from "words";

/** Beyond this many, a hover that lists every trace is taller than its chart. */
const MOST_LISTED = 13;
const dearestFirst = [...grid.loads.keys()].sort((a, b) => grid.loads[b].value - grid.loads[a].value);

/** A tint over the chart's whole height for each span of the run's seconds, or no trace. */
function tinted(name, spans, fillcolor, edge) {
  const boxes = spans.map((times) => times.map(placeOfTime)).filter(([from]) => from < span[1]);
  if (!boxes.length) return [];
  return [{
    name,
    x: boxes.flatMap(([from, to]) => [from, from, to, to, from, null]),
    y: boxes.flatMap(() => [0, 1, 1, 0, 0, null]),
    yaxis: "y3",
    mode: "lines",
    // The edge keeps a flicker in sight.
    line: { color: edge, width: 0.5 },
    fill: "toself",
    fillcolor,
    hoverinfo: "skip",
  }];
}

export function drawServed(timeline) {
  const area = (name, pick, color, stackgroup) => ({ ...steps(name, pick, { width: 0, color }), fillcolor: color, stackgroup });
  const lost = (name, pick, color) => ({
    ...area(name, (epoch) => -pick(epoch), color, "lost"),
    fillpattern: { shape: "/", fgcolor: color, bgcolor: `${color}44`, size: 6, solidity: 0.4 },
  });
  const loads = dearestFirst.flatMap((load, place) => {
    const [name, color] = [label(grid.loads[load].id), seriesColour(place)];
    const wasShed = epochs.some((epoch) => epoch.shed_w[load] > 0);
    return [
      area(name, (epoch) => epoch.served_w[load], color, "served"),
      ...(wasShed ? [lost(`${name} <i>shed</i>`, (epoch) => epoch.shed_w[load], color)] : []),
    ];
  });
  const unserved = epochs.some((epoch) => epoch.unserved_w > 0) ? [lost("<i>unserved</i>", (epoch) => epoch.unserved_w, colour("dead"))] : [];
  const traces = [
    ...loads,
    ...unserved,
    steps("<i>all load served</i>", (epoch) => epoch.load_w, { color: colour("ink") }),
    ...tinted("<i>outage</i>", grid.outages_s, `${colour("dead")}14`, `${colour("dead")}66`),
    ...tinted("<i>blackout</i>", grid.dark_spans_s, `${colour("ink")}44`, colour("ink")),
  ];
  return timeline.draw("served", traces, axis("W"), { hovermode: traces.length <= MOST_LISTED ? "x unified" : "closest" });
}
