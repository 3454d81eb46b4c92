// The time axis of the charts that span the run: hours for a long run, else epochs.

import { epochs, grid } from "data";
import { axis, colour, draw, faultMarks, MARKS_AXIS, onClick } from "plot";

const count = epochs.at(-1).epoch + 1;
const isInHours = count > 12 && count * grid.epoch_s >= 4 * 3600;

const startOf = (epoch) => (isInHours ? (epoch * grid.epoch_s) / 3600 : epoch - 0.5);
const middleOf = (epoch) => startOf(epoch + 0.5);

export const placeOfTime = (seconds) => startOf(seconds / grid.epoch_s);
export const span = [startOf(0), startOf(count)];
export const middles = epochs.map(({ epoch }) => middleOf(epoch));
export const ends = epochs.map(({ epoch }) => startOf(epoch + 1));

const padded = (values) => [values[0], ...values, values.at(-1)];

/** One value from each epoch, for a line of shape `hvh` that reaches both ends of the run. */
export const stepValues = (pick) => padded(epochs.map(pick));
export const stepTimes = [span[0], ...middles, span[1]];

export const steps = (name, pick, line) => ({
  name,
  x: stepTimes,
  y: stepValues(pick),
  mode: "lines",
  line: { shape: "hvh", width: 1.5, ...line },
});

const faults = grid.faults.filter(({ start }) => start[0] < count).map((fault) => ({ ...fault, x: middleOf(fault.start[0]) }));

export class Timeline {
  #charts = new Set();
  #shapes = [];

  /** `choose` is given the place of a clicked epoch, and the point. */
  constructor(choose) {
    this.choose = choose;
  }

  async draw(id, traces, yaxis, layout = {}) {
    const ticks = isInHours ? { hoverformat: ".2f", dtick: [1, 2, 3, 6, 12, 24].find((hours) => span[1] <= 12 * hours) } : { hoverformat: "d", dtick: Math.ceil(count / 12) };
    const chart = await draw(id, [...traces, ...faultMarks(faults)], {
      xaxis: axis(isInHours ? "hours" : "epoch", { range: span, showgrid: false, ...ticks }),
      yaxis: { hoverformat: ",.6~r", ...yaxis },
      yaxis3: MARKS_AXIS,
      hovermode: "x unified",
      shapes: this.#shapes,
      showlegend: true,
      ...layout,
    });
    onClick(chart, (point) => this.choose(nearestPlace(point.x), point));
    this.#charts.add(chart);
  }

  async mark(epoch) {
    const x = middleOf(epoch);
    const line = { color: colour("own"), width: 2 };
    this.#shapes = [{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line }];
    for (const chart of this.#charts) await Plotly.relayout(chart, { "shapes[0].x0": x, "shapes[0].x1": x });
  }
}

function nearestPlace(x) {
  const distances = middles.map((middle) => Math.abs(middle - x));
  return distances.indexOf(Math.min(...distances));
}
