// The chart of a graph's cut over time. A measurement holds until the next, so it draws steps.

import { svg } from "./elements.js";
import { clock, counted, percent } from "./wording.js";

const HEIGHT = 220;
const MARGIN = { top: 10, right: 10, bottom: 24, left: 44 };
const MIN_SPAN_S = 10;
const DAY_S = 86400;
const GRID_STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25];

export function historyChart({ history: points, current }, now, width) {
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, HEIGHT - MARGIN.bottom];
  const span = Math.max(now - points[0].time_s, MIN_SPAN_S);
  const highest = Math.max(...points.map((point) => point.cut_ratio));
  const gridStep = GRID_STEPS.find((step) => 4 * step >= highest);
  const x = (time) => right - ((right - left) * (now - time)) / span;
  const y = (ratio) => bottom - ((bottom - top) * ratio) / (4 * gridStep);

  const steps = points.map((point, index) => ({
    point,
    from: x(point.time_s),
    to: x(points[index + 1]?.time_s ?? now),
    level: y(point.cut_ratio),
  }));
  const [first, last] = [steps[0], steps.at(-1)];
  const stairs = steps.map(({ from, level }) => `H${from}V${level}`).join("");
  const line = `M${first.from} ${first.level}${stairs}`;
  const gridLine = (ratio) => [
    svg("path", { class: "grid", d: `M${left} ${y(ratio)}H${right}` }),
    svg(
      "text",
      { x: left - 8, y: y(ratio) + 4, "text-anchor": "end" },
      percent(ratio).replace(".0", ""),
    ),
  ];
  const tick = (share, anchor) => {
    const time = now - span * (1 - share);
    return svg(
      "text",
      { x: x(time), y: HEIGHT - 4, "text-anchor": anchor },
      clock(time, span > DAY_S),
    );
  };
  const band = ({ point, from, to }) =>
    svg(
      "rect",
      {
        class: point.rebalancing ? "rebalancing" : null,
        x: from,
        y: top,
        width: Math.max(to - from, 0),
        height: bottom - top,
      },
      svg(
        "title",
        {},
        `${clock(point.time_s)}: ${percent(point.cut_ratio)}, ${counted(point.cut_edges, "edge")}`,
      ),
    );

  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": "Cut over time" },
    [0, 1, 2, 3, 4].map((count) => gridLine(count * gridStep)),
    tick(0, "start"),
    tick(0.5, "middle"),
    tick(1, "end"),
    steps.map(band),
    svg("path", { class: "area", d: `${line}H${right}V${bottom}H${first.from}Z` }),
    svg("path", { class: "line", d: line }),
    svg("path", {
      class: current ? "line" : "line presumed",
      d: `M${last.from} ${last.level}H${right}`,
    }),
    svg("circle", { cx: current ? right : last.from, cy: last.level, r: 4 }),
  );
}
