import { isSame } from "./state.js";

export const ROUNDING = 0.001; // Seconds by which a shot's first frame may precede its start.

/** Returns the settings that the shot at this time has of its own. */
export function ownAt({ shots = [] }, time) {
  const { start, ...own } = shots.findLast((shot) => shot.start <= time + ROUNDING) ?? {};
  return own;
}

/** Returns a look in which one shot has these settings of its own. An entry lasts until the next, so it needs two. */
export function withOwn(look, { start, end }, own) {
  const { shots = [], ...rest } = look;
  const all = [
    ...shots.filter((shot) => shot.start < start - ROUNDING),
    { start, ...own },
    ...(end < Infinity ? [{ start: end, ...ownAt(look, end) }] : []),
    ...shots.filter((shot) => shot.start > end + ROUNDING),
  ];
  const needed = all.filter((shot, index) => !isSame({ ...shot, start: 0 }, { ...all[index - 1], start: 0 }));
  return needed.length ? { ...rest, shots: needed } : rest;
}
