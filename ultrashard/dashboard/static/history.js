// The charts of a share over time. A measurement holds for a span, so they draw steps.

import { svg } from "./elements.js";
import { clock, counted, percent, whole } from "./wording.js";

const HEIGHT = 220;
const MARGIN = { top: 10, right: 10, bottom: 24, left: 44 };
const MIN_SPAN_S = 10;
const DAY_S = 86400;
const GRID_STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25];

// A cut holds until the next is measured. If the graph has changed since, that is only presumed.
export function cutChart({ history, current }, now, width) {
  const spans = history.map(({ time_s, cut_ratio, cut_edges, rebalancing }, index) => ({
    start: time_s,
    end: history[index + 1]?.time_s ?? now,
    ratio: cut_ratio,
    detail: counted(cut_edges, "edge"),
    rebalancing,
    presumed: !current && index === history.length - 1,
  }));
  return chart("Cut over time", spans, now, width);
}

// There is a gap where no query went beyond one hop.
export function crossingChart({ history }, now, width) {
  const spans = history.map(({ since_s, time_s, rows, crossed, rebalancing }) => ({
    start: since_s,
    end: time_s,
    ratio: Math.min(crossed / rows, 1),
    detail: `${whole(crossed)} of ${counted(rows, "row")}`,
    rebalancing,
  }));
  return chart("Crossings over time", spans, now, width);
}

function chart(name, spans, now, width) {
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, HEIGHT - MARGIN.bottom];
  const length = Math.max(now - spans[0].start, MIN_SPAN_S);
  const highest = Math.max(...spans.map(({ ratio }) => ratio));
  const gridStep = GRID_STEPS.find((step) => 4 * step >= highest);
  const x = (time) => right - ((right - left) * (now - time)) / length;
  const y = (ratio) => bottom - ((bottom - top) * ratio) / (4 * gridStep);

  const stair = ({ start, end, ratio, presumed }, index) => {
    const joined = spans[index - 1]?.end === start;
    return `${joined ? "V" : `M${x(start)} `}${y(ratio)}H${x(presumed ? start : end)}`;
  };
  const column = ({ start, end, ratio }) => `M${x(start)} ${bottom}V${y(ratio)}H${x(end)}V${bottom}Z`;
  const gridLine = (ratio) => [
    svg("path", { class: "grid", d: `M${left} ${y(ratio)}H${right}` }),
    svg(
      "text",
      { x: left - 8, y: y(ratio) + 4, "text-anchor": "end" },
      percent(ratio).replace(".0", ""),
    ),
  ];
  const tick = (share, anchor) => {
    const time = now - length * (1 - share);
    return svg(
      "text",
      { x: x(time), y: HEIGHT - 4, "text-anchor": anchor },
      clock(time, length > DAY_S),
    );
  };
  const band = ({ start, end, ratio, detail, rebalancing }) =>
    svg(
      "rect",
      {
        class: rebalancing ? "rebalancing" : null,
        x: x(start),
        y: top,
        width: Math.max(x(end) - x(start), 0),
        height: bottom - top,
      },
      svg("title", {}, `${clock(start)}: ${percent(ratio)}, ${detail}`),
    );

  const last = spans.at(-1);
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": name },
    [0, 1, 2, 3, 4].map((count) => gridLine(count * gridStep)),
    tick(0, "start"),
    tick(0.5, "middle"),
    tick(1, "end"),
    spans.map(band),
    svg("path", { class: "area", d: spans.map(column).join("") }),
    svg("path", { class: "line", d: spans.map(stair).join("") }),
    last.presumed
      ? svg("path", { class: "line presumed", d: `M${x(last.start)} ${y(last.ratio)}H${right}` })
      : null,
    svg("circle", { cx: x(last.presumed ? last.start : last.end), cy: y(last.ratio), r: 4 }),
  );
}
