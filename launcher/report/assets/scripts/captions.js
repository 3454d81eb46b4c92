// Setting a map's captions, in pixels, so that none covers another or a bus.

import { textWidth } from "plot";

const LINE_HEIGHT = 14.3;
const GAP = 3;
/** A caption is tried in this many directions, at each of these distances from its bus. */
const DIRECTIONS = 16;
const DISTANCES = [0, 10, 22, 36, 54, 76, 104, 140, 190, 250];
/** Covering a line is as bad as standing this much further away. */
const LINE_PENALTY = 9;

const overlap = (a, b) => [0, 1].every((side) => Math.abs(a.centre[side] - b.centre[side]) < a.half[side] + b.half[side] + GAP);

/** Whether a segment meets a box: their shadows overlap on both axes and on the segment's normal. */
function crosses([from, to], box) {
  const middle = [0, 1].map((side) => (from[side] + to[side]) / 2 - box.centre[side]);
  const reach = [0, 1].map((side) => (to[side] - from[side]) / 2);
  const across = Math.abs(middle[0] * reach[1] - middle[1] * reach[0]);
  return (
    [0, 1].every((side) => Math.abs(middle[side]) < box.half[side] + Math.abs(reach[side])) &&
    across < box.half[0] * Math.abs(reach[1]) + box.half[1] * Math.abs(reach[0])
  );
}

/** The places for a box of this half size around a mark, the nearest first. */
function* around({ at, radius }, half) {
  for (const distance of DISTANCES) {
    for (let turn = 0; turn < DIRECTIONS; turn++) {
      const angle = Math.PI * (0.5 + (2 * turn) / DIRECTIONS);
      const way = [Math.cos(angle), Math.sin(angle)];
      const clear = Math.min(...way.map((part, side) => (half[side] + radius + GAP + 0.5) / Math.abs(part)));
      const along = (length) => at.map((start, side) => start + way[side] * length);
      const edge = Math.min(...way.map((part, side) => half[side] / Math.abs(part)));
      const leader = distance ? [at, along(clear + distance - edge)] : null;
      yield { centre: along(clear + distance), half, leader, distance: distance + (turn % 4 ? 2 : 0) };
    }
  }
}

/** For each mark with `lines`: its text, the centre of that, and a leader if it stands apart. */
export function placeCaptions(marks, segments, size) {
  const taken = marks.map(({ at, radius }) => ({ centre: at, half: [radius, radius] }));
  const isInside = ({ centre, half }) => centre.every((middle, side) => middle >= half[side] && middle + half[side] <= size[side]);
  const crowd = ({ at }) => marks.filter((other) => Math.hypot(other.at[0] - at[0], other.at[1] - at[1]) < 70).length;
  // Those with the least choice go first.
  const waiting = marks.filter(({ lines }) => lines.length).map((mark) => [crowd(mark), mark]).sort((a, b) => b[0] - a[0]);
  const strokes = [...segments];
  return waiting.flatMap(([, mark]) => {
    const half = [Math.max(...mark.lines.map(textWidth)) / 2, (mark.lines.length * LINE_HEIGHT) / 2];
    let best;
    for (const place of around(mark, half)) {
      if (best && place.distance >= best.cost + 2) break;
      if (!isInside(place) || taken.some((other) => overlap(place, other))) continue;
      const cut = place.leader ? taken.slice(marks.length).filter((other) => crosses(place.leader, other)).length : 0;
      const cost = place.distance + LINE_PENALTY * (2 * cut + strokes.filter((stroke) => crosses(stroke, place)).length);
      if (!best || cost < best.cost) best = { ...place, cost };
    }
    if (!best) return [];
    taken.push(best);
    if (best.leader) strokes.push(best.leader);
    return [{ ...best, text: mark.lines.join("<br>") }];
  });
}
