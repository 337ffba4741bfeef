const WIDTH = 300;
const HEIGHT = 40;
const FEWEST_POINTS = 15;

/** Draws a level line across the graph, or takes it away if there is no level. */
export function drawLevel(svg, name, level) {
  svg.querySelector(`.${name}`).setAttribute("d", level ? `M0,${(HEIGHT * (1 - level)).toFixed(1)}H${WIDTH}` : "");
}

/** Draws haze levels from 0 to 1, the newest at the right. A null is a gap. */
export function drawGraph(svg, levels, secondsPerStep) {
  const steps = Math.max(FEWEST_POINTS, levels.length) - 1;
  const runs = [[]];
  levels.forEach((level, index) => {
    const x = WIDTH * (1 - (levels.length - 1 - index) / steps);
    if (level === null) runs.push([]);
    else runs.at(-1).push([x.toFixed(1), (HEIGHT * (1 - level)).toFixed(1)]);
  });
  const drawn = runs.filter((run) => run.length);
  const areas = drawn.map((run) => `M${run[0][0]},${HEIGHT}L${run.join("L")}V${HEIGHT}Z`);
  svg.querySelector(".line").setAttribute("d", drawn.map((run) => `M${run[0]}L${run.join("L")}`).join(""));
  svg.querySelector(".area").setAttribute("d", areas.join(""));
  const seconds = steps * secondsPerStep;
  const span = seconds < 120 ? `${seconds} seconds` : `${Math.round(seconds / 60)} minutes`;
  svg.querySelector("title").textContent = `Haze level over the last ${span}`;
}
