// The true network, and one agent's picture of it. Both put each bus in the same place.

import { grid } from "data";
import { placeCaptions } from "captions";
import { colour, draw, hover, onClick } from "plot";
import { amount, briefWatts, interval, label, plain } from "words";

/** Beyond this many buses, those with no DER have their name and load in the hover alone. */
const MOST_NAMED = 60;
/** As a share of the strongest line, a true one that the agent lacks is marked from here on. */
const WORTH_FINDING = 0.02;
/** In pixels: square ones for each caption, the border around the buses, and the legend's strip. */
const ROOM_FOR_A_CAPTION = 11_000;
const INSET = 76;
const LEGEND_HEIGHT = 48;

const allBuses = [...grid.buses.keys()];
const dersAt = Map.groupBy(grid.ders.keys(), (der) => grid.ders[der].bus);
const isSmall = allBuses.length <= MOST_NAMED;
const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);
const markSize = (bus) => (dersAt.has(bus) ? 15 : isSmall ? 8 : 3);
const nameOf = (bus) => (dersAt.has(bus) ? `<b>${label(grid.buses[bus])}</b>` : label(grid.buses[bus]));
const lineName = ([a, b]) => `<b>Line ${plain(grid.buses[a])} to ${plain(grid.buses[b])}</b>`;
const places = (buses) => ({
  x: buses.map((bus) => grid.positions[bus]?.[0] ?? null),
  y: buses.map((bus) => grid.positions[bus]?.[1] ?? null),
});

export async function drawTruth(epoch, chooseAgent) {
  const lines = (epoch.lines ?? grid.lines).map(([a, b, siemens]) => ({
    ends: [a, b],
    siemens,
    text: `${amount(siemens, "S")}, ${amount(1 / siemens, "Ω")}`,
  }));
  const whole = new Set(lines.map((line) => String(line.ends)));
  const opened = grid.lines.map(([a, b]) => ({ ends: [a, b], text: "open" })).filter((line) => !whole.has(String(line.ends)));
  const capacities = epoch.agents[0].capacities.map((row) => row[3]);
  const buses = allBuses.map((bus) => {
    const ders = dersAt.get(bus) ?? [];
    const worst = ["dead", "fallback", "degraded"].find((s) => ders.some((der) => epoch.status[der] === s));
    return {
      bus,
      kind: ders.length ? (worst ? `DER, ${worst}` : "DER") : "no DER",
      tint: colour(worst ?? (ders.length ? "ink" : "faint")),
      caption: (ders.length || isSmall) && [
        nameOf(bus),
        ders.length && `DER ${briefWatts(sum(ders.map((der) => capacities[der])))}`,
        epoch.demand_w[bus] && `load ${briefWatts(epoch.demand_w[bus])}`,
      ],
      facts: [
        `load ${amount(epoch.demand_w[bus], "W")}; ${amount(epoch.voltage_v[bus], "V", 5)} in operation`,
        ...ders.map((der) => `DER ${plain(grid.ders[der].id)}: ${amount(capacities[der], "W")}, ${epoch.status[der]}`),
      ],
    };
  });
  const traces = [...weighted(lines, colour("muted")), ...dashed(opened, "open line", colour("dead"))];
  const chart = await drawMap("true-network", traces, buses, lines);
  onClick(chart, ({ customdata: bus }) => dersAt.has(bus) && chooseAgent(dersAt.get(bus)[0]));
}

export function drawPicture(epoch, own) {
  const agent = epoch.agents[own];
  if (!agent.demands.length) {
    return draw("believed-network", [], {}, "This agent reported no picture of the grid in this epoch.");
  }
  const lines = agent.lines.map(([ends, siemens, deviation, truth]) => ({
    ends,
    siemens,
    truth,
    // The paper's plan estimates a line between every two buses, and most are only noise.
    isSeen: siemens > 3 * deviation,
    text: `estimate ${interval(siemens, deviation, "S")}<br>truth ${amount(truth, "S", 5)}`,
  }));
  const strongest = Math.max(...lines.map((line) => line.truth));
  const unseen = lines.filter((line) => !line.isSeen && line.truth > WORTH_FINDING * strongest);
  const buses = agent.demands.map(([bus, demand, deviation, truth]) => {
    const ders = dersAt.get(bus) ?? [];
    const isOwn = ders.includes(own);
    return {
      bus,
      kind: isOwn ? "own bus" : "heard",
      tint: colour(isOwn ? "own" : "accent"),
      caption: [
        nameOf(bus),
        ders.length && `DER ${briefWatts(sum(ders.map((der) => agent.capacities[der][1])))}`,
        `load ${briefWatts(demand)}`,
        `<i>true ${briefWatts(truth)}</i>`,
      ],
      facts: [
        `load ${interval(demand, deviation, "W")}; truth ${amount(truth, "W", 5)}`,
        ...ders.map((der) => {
          const [, watts, spread] = agent.capacities[der];
          return `DER ${plain(grid.ders[der].id)}: ${agent.silent.includes(der) ? "not heard" : interval(watts, spread, "W")}`;
        }),
      ],
    };
  });
  const mapped = new Set(buses.map(({ bus }) => bus));
  const hidden = allBuses.filter((bus) => !mapped.has(bus)).map((bus) => ({
    bus,
    kind: "not on its map",
    tint: colour("rule"),
    caption: dersAt.has(bus) && [nameOf(bus)],
    facts: ["not on this agent's map"],
  }));
  return drawMap("believed-network", [
    ...weighted(lines.filter((line) => line.isSeen && line.truth), colour("accent")),
    ...dashed(lines.filter((line) => line.isSeen && !line.truth), "false line", colour("dead")),
    ...dashed(unseen, "line not resolved", colour("degraded")),
  ], [...hidden, ...buses], [...lines.filter((line) => line.isSeen), ...unseen]);
}

/** A map grows with its captions, which are set in pixels so that they cover nothing. */
function drawMap(id, traces, buses, lines) {
  const chart = document.getElementById(id);
  const captioned = isSmall ? allBuses.length + dersAt.size : 2 * dersAt.size;
  chart.style.height = `${Math.round(Math.max(350, (captioned * ROOM_FOR_A_CAPTION) / chart.clientWidth))}px`;
  const size = [chart.clientWidth, chart.clientHeight - LEGEND_HEIGHT];
  const inset = size.map((pixels) => Math.min(INSET, pixels / 5));
  const span = size.map((pixels, side) => pixels - 2 * inset[side]);
  const inPixels = (bus) => grid.positions[bus].map((share, side) => inset[side] + share * span[side]);
  const marks = buses.map(({ bus, caption }) => ({
    at: inPixels(bus),
    radius: bus === grid.backup ? 13 : markSize(bus) / 2,
    lines: (caption || []).filter(Boolean),
  }));
  const captions = placeCaptions(marks, lines.map(({ ends }) => ends.map(inPixels)), size);
  const shares = (points) => {
    const [x, y] = [0, 1].map((side) => points.map((point) => point && (point[side] - inset[side]) / span[side]));
    return { x, y, hoverinfo: "skip", showlegend: false };
  };
  const leaders = { ...shares(captions.flatMap(({ leader }) => (leader ? [...leader, null] : []))), mode: "lines", line: { color: colour("faint"), width: 1, dash: "dot" } };
  const texts = { ...shares(captions.map(({ centre }) => centre)), name: "captions", text: captions.map(({ text }) => text), mode: "text", textfont: { color: colour("ink"), size: 11 } };
  const [xaxis, yaxis] = [0, 1].map((side) => ({ visible: false, range: [-inset[side] / span[side], 1 + inset[side] / span[side]] }));
  return draw(id, [leaders, ...traces, ...busMarks(buses), texts], {
    xaxis,
    yaxis,
    legend: { orientation: "h", x: 0.5, xanchor: "center", y: 0, yanchor: "top" },
    margin: { l: 0, r: 0, t: 0, b: LEGEND_HEIGHT, autoexpand: false },
    showlegend: true,
  });
}

/** Lines as wide as they are strong. A trace has one width, so there are a few. */
function weighted(lines, color) {
  const strongest = lines.reduce((most, line) => Math.max(most, line.siemens), 0);
  const byWidth = Map.groupBy(lines, (line) => Math.ceil(4 * Math.sqrt(line.siemens / strongest)));
  const strokes = [...byWidth].map(([width, some]) => stroke(some, { color, width }));
  return [...strokes, midpoints(lines)];
}

function dashed(lines, name, color) {
  const trace = { ...stroke(lines, { color, width: 2, dash: "dot" }), name, showlegend: true };
  return lines.length ? [trace, midpoints(lines)] : [];
}

function stroke(lines, line) {
  const buses = lines.flatMap(({ ends }) => [...ends, null]);
  return { ...places(buses), mode: "lines", line, hoverinfo: "skip", showlegend: false };
}

/** Unseen points, as plotly has no hover on a line itself. */
function midpoints(lines) {
  const middle = (side) => lines.map(({ ends }) => sum(ends.map((bus) => grid.positions[bus][side])) / 2);
  const texts = lines.map((line) => `${lineName(line.ends)}<br>${line.text}`);
  return { x: middle(0), y: middle(1), ...hover(texts), mode: "markers", opacity: 0, showlegend: false };
}

function busMarks(buses) {
  const marks = [...Map.groupBy(buses, (bus) => bus.kind)].map(([name, some]) => ({
    name,
    ...places(some.map(({ bus }) => bus)),
    ...hover(some.map(({ bus, facts }) => [`<b>Bus ${plain(grid.buses[bus])}</b>`, ...facts].join("<br>"))),
    customdata: some.map(({ bus }) => bus),
    mode: "markers",
    marker: {
      color: some[0].tint,
      size: some.map(({ bus }) => markSize(bus)),
      opacity: 1,
      line: { width: 0 },
    },
  }));
  const ring = { symbol: "square-open", size: 22, color: colour("muted") };
  const backup = { name: "backup", ...places([grid.backup]), mode: "markers", marker: ring, hoverinfo: "skip" };
  return grid.backup === null ? marks : [...marks, backup];
}
