// What all charts have in common.

import { grid } from "data";
import { label, plain } from "words";

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();

const SERIES = [
  "#3b7dd8", "#f2a03d", "#3aa57c", "#c765b0", "#56c1d6", "#a3793f",
  "#8c79d9", "#a9c23f", "#e8806f", "#1f5f74", "#e3c94b", "#8fa3b8",
];
/** How each round through those colours is shaded: as they are, darker, and lighter. */
const SHADES = [(level) => level, (level) => 0.6 * level, (level) => 0.5 * (level + 255)];

export function seriesColour(number) {
  const shade = SHADES[Math.floor(number / SERIES.length) % SHADES.length];
  const shaded = (digits) => Math.round(shade(parseInt(digits, 16))).toString(16).padStart(2, "0");
  return SERIES[number % SERIES.length].replace(/\w\w/g, shaded);
}

// The buttons are named one by one, as plotly's own set has one that uploads the chart.
const CONFIG = {
  modeBarButtons: [["toImage", "resetScale2d"]],
  displaylogo: false,
  responsive: true,
  showTips: false,
};

export const axis = (title, more = {}) => ({
  title: { text: title, standoff: 8 },
  automargin: true,
  gridcolor: colour("rule"),
  zeroline: false,
  exponentformat: "SI",
  minexponent: 4,
  separatethousands: true,
  ...more,
});

/** Pixels that a name takes across its writing, and that a chart needs besides its names. */
const NAME_PITCH = 14;
const FRAME = 80;

/** Names go by number, so that ids such as 10 and 2016-06-21 are not taken for numbers or dates. */
function namedAxis(names, more) {
  const ticks = { tickvals: [...names.keys()], ticktext: names, ticklabeloverflow: "allow" };
  return axis("", { ...ticks, range: [-0.6, names.length - 0.4], showgrid: false, ...more });
}

/** An x axis on which every name is read. Names turn to fit, and then the chart grows and scrolls. */
export function namesAcross(id, names, more = {}) {
  const chart = document.getElementById(id);
  chart.style.minWidth = `${FRAME + NAME_PITCH * names.length}px`;
  const pitch = (chart.clientWidth - FRAME) / names.length;
  const fits = names.every((name) => textWidth(name) + 6 < pitch);
  return namedAxis(names, { tickangle: fits ? 0 : pitch > 2 * NAME_PITCH ? -45 : -90, tickfont: { size: 11 }, ...more });
}

/** A y axis on which every name is read, from the top down. */
export function namesDown(id, names) {
  document.getElementById(id).style.minHeight = `${FRAME + NAME_PITCH * names.length}px`;
  return namedAxis(names, { range: [names.length - 0.5, -0.5], tickfont: { size: 11 } });
}

const ruler = document.createElement("canvas").getContext("2d");

/** Of one line of a label, in pixels, were it bold. */
export function textWidth(line) {
  ruler.font = `${line.includes("<b>") ? "bold " : ""}11px ${style.fontFamily}`;
  return ruler.measureText(line.replace(/<[^>]*>/g, "").replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))).width;
}

export const derLabels = grid.ders.map((der) => label(der.id));

export const hover = (hovertext) => ({ hovertext, hoverinfo: "text" });

/** Draw in the element with this id, or say `instead` there if there are no traces. */
export async function draw(id, traces, layout, instead = "") {
  const chart = document.getElementById(id);
  if (!traces.length) {
    Plotly.purge(chart);
    chart.dataset.instead = instead;
    return chart;
  }
  delete chart.dataset.instead;
  // Plotly keeps the size that a chart had when it was first drawn.
  const size = `${chart.clientWidth} by ${chart.clientHeight}`;
  if (chart.dataset.size !== size) Plotly.purge(chart);
  chart.dataset.size = size;
  return Plotly.react(chart, traces, {
    font: { family: style.fontFamily, size: 12, color: colour("muted") },
    margin: { l: 8, r: 8, t: 28, b: 8 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: "white", font: { color: colour("ink") }, align: "left", namelength: -1 },
    hovermode: "closest",
    ...layout,
  }, { ...CONFIG, toImageButtonOptions: { format: "svg", filename: id } });
}

/** Make this the one thing that a click on a point of the chart does. */
export function onClick(chart, action) {
  chart.removeAllListeners?.("plotly_click");
  chart.on?.("plotly_click", ({ points }) => action(points[0]));
}

/** The third y axis, on which marks span the chart whatever its values are. */
export const MARKS_AXIS = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };
const MOST_NAMED_MARKS = 12;

/** A dashed upright for each `{x, kind, text}`. Those at one place share a mark. */
export function faultMarks(faults) {
  if (!faults.length) return [];
  const marks = [...Map.groupBy(faults, (fault) => fault.x)];
  const shared = { yaxis: "y3", legendgroup: "faults", name: "fault" };
  return [
    {
      ...shared,
      x: marks.flatMap(([x]) => [x, x, null]),
      y: marks.flatMap(() => [0, 1, null]),
      mode: "lines",
      line: { color: colour("dead"), width: 1, dash: "dash" },
      hoverinfo: "skip",
      showlegend: false,
    },
    {
      ...shared,
      ...hover(marks.map(([, here]) => here.map((fault) => plain(fault.text)).join("<br>"))),
      x: marks.map(([x]) => x),
      y: marks.map((_, place) => 0.95 - 0.06 * (place % 3)),
      text: marks.map(([, here]) => [...new Set(here.map((fault) => fault.kind))].join(", ")),
      mode: marks.length > MOST_NAMED_MARKS ? "markers" : "markers+text",
      textposition: "middle right",
      textfont: { color: colour("dead") },
      marker: { symbol: "x", size: 8, color: colour("dead") },
    },
  ];
}

/** The edges of the voltage band, from one x to another. */
export function bandEdges(from, to) {
  const [low, high] = grid.band_v;
  return {
    name: "band",
    x: [from, to, null, from, to],
    y: [low, low, null, high, high],
    mode: "lines",
    line: { color: colour("ink"), width: 1, dash: "dot" },
    hoverinfo: "skip",
  };
}

/** The area between two curves. */
export function between(x, low, high, name, tint, shape = "linear") {
  const edge = { x, name, legendgroup: name, mode: "lines", line: { width: 0.5, color: tint, shape } };
  return [
    { ...edge, y: low, showlegend: false },
    { ...edge, y: high, fill: "tonexty", fillcolor: `${tint}55` },
  ];
}
