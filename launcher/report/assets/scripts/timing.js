// Whether slots began on time, and whether agents answered in them.

import { axis, colour, derLabels, draw, faultMarks, MARKS_AXIS, namesAcross } from "plot";
import { steps } from "timeline";
import { faultsIn, groupStarts, NO_TRACE } from "voltages";

export function drawLag(epoch) {
  const { trace } = epoch;
  if (!trace) return draw("lag", [], {}, NO_TRACE);
  const line = { color: colour("accent"), width: 1 };
  const late = {
    name: "late slot",
    x: trace.late,
    y: trace.late.map((slot) => trace.lag_ms[slot / trace.stride]),
    mode: "markers",
    marker: { color: colour("fallback"), size: 5 },
  };
  return draw("lag", [{ name: "lag", x: groupStarts(trace), y: trace.lag_ms, mode: "lines", line }, late, ...faultMarks(faultsIn(epoch))], {
    xaxis: axis("slot", { range: [0, trace.slots] }),
    yaxis: axis("ms", { rangemode: "tozero" }),
    yaxis3: MARKS_AXIS,
    showlegend: true,
  });
}

export function drawLapses(epoch) {
  const bars = (name, key, tint) => ({ type: "bar", name, y: epoch.agents.map((agent) => agent[key]), marker: { color: colour(tint) } });
  const traces = [bars("late set-points", "late_set_points", "degraded"), bars("missed slots", "missed_slots", "dead")];
  const layout = { xaxis: namesAcross("lapses", derLabels), yaxis: axis("slots") };
  return draw("lapses", traces.some(({ y }) => y.some(Boolean)) ? traces : [], layout, "Every agent answered every slot in time.");
}

export function drawJitter(timeline) {
  return timeline.draw("jitter", [
    steps("most", (epoch) => epoch.jitter_max_ms, { color: colour("faint") }),
    steps("99th percentile", (epoch) => epoch.jitter_p99_ms, { color: colour("accent") }),
    steps("median", (epoch) => epoch.jitter_median_ms, { color: colour("ink") }),
  ], axis("ms", { rangemode: "tozero" }));
}

export function drawTrainingSlots(timeline) {
  return timeline.draw("training-slots", [
    steps("all", (epoch) => epoch.slots, { color: colour("accent") }),
    steps("late", (epoch) => epoch.late_slots, { color: colour("fallback") }),
  ], axis("slots", { rangemode: "tozero" }));
}
