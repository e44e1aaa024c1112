// The shapes of every picture of a graph. A place is a vertex with `x`, `y` and `radius`.

import { html, shardName, svg, tint } from "./elements.js";
import { counted, shortened } from "./wording.js";

export function whereabouts({ shard }) {
  return shard === null ? "removed since" : `on shard ${shard}`;
}

export function vertexShape(place, lettering, characters, role, activate) {
  const { key, caption, description, shard, x, y, radius } = place;
  const attributes = {
    class: "vertex",
    role,
    tabindex: 0,
    transform: `translate(${x} ${y})`,
    ...tint(shard),
    click: activate,
    keydown: (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      activate();
    },
  };
  return svg(
    "g",
    attributes,
    svg("title", {}, `${description ?? key}\n${whereabouts(place)}`),
    svg("circle", { r: radius }),
    svg("text", lettering, shortened(caption ?? key, characters)),
  );
}

// `junctionOf` says where a hyperedge's members meet. A cut edge takes the colour of a shard other
// than `home`, or with none given, than that of its first member.
export function edgeShapes(edges, places, junctionOf, home) {
  const drawn = new Map(); // how many edges already join the same members
  return edges.map((edge) => {
    const members = JSON.stringify([...edge.sources, ...edge.targets].sort());
    drawn.set(members, (drawn.get(members) ?? -1) + 1);
    return edgeShape(edge, places, junctionOf, home, drawn.get(members));
  });
}

export function legend(vertices) {
  const shards = new Set(vertices.map(({ shard }) => shard).filter((shard) => shard !== null));
  return html(
    "p",
    { class: "legend" },
    [...shards].sort((a, b) => a - b).map((shard) => shardName(shard)),
    html("span", { class: "cut-key" }, "cut edge"),
  );
}

// `repeat` counts the earlier edges with the same members, and keeps this one clear of them.
function edgeShape(edge, places, junctionOf, home, repeat) {
  const [sources, targets] = [edge.sources, edge.targets].map((side) =>
    side.map((key) => places.get(key)),
  );
  const members = [...sources, ...targets];
  const [first, second] = members;
  const foreign = members.find((place) => place.shard !== (home ?? first.shard));
  let strokes;
  if (sources.length !== 1 || targets.length !== 1) {
    const junction = junctionOf(members, repeat);
    strokes = [
      sources.map((source) => stroke(source, junction, 0, false)),
      targets.map((target) => stroke(junction, target, 0, edge.directed)),
      svg("path", { class: "junction", d: `M${junction.x} ${junction.y - 6}l6 6-6 6-6-6z` }),
    ];
  } else if (first !== second) {
    const side = (repeat % 2 ? 1 : -1) * (first.key < second.key ? 1 : -1);
    strokes = stroke(first, second, (12 * Math.ceil(repeat / 2) * side) % 96, edge.directed);
  } else {
    const size = 11 + 4 * (repeat % 6);
    const above = first.y - size - first.radius / 2;
    strokes = svg("circle", { class: "stroke", cx: first.x, cy: above, r: size });
  }
  const facts = [
    edge.description ?? edge.label,
    `edge ${edge.id}, weight ${edge.weight}`,
    edge.omitted_members ? `${counted(edge.omitted_members, "member")} not shown` : null,
  ];
  return svg(
    "g",
    { class: foreign ? "edge cut" : "edge", ...tint((foreign ?? first).shard) },
    svg("title", {}, facts.filter((fact) => fact !== null).join("\n")),
    strokes,
  );
}

// An arrowhead sits halfway along, since many would collide at a vertex.
function stroke(from, to, bend, pointed) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const length = Math.hypot(dx, dy) || 1;
  const control = {
    x: from.x + dx / 2 - (bend * dy) / length,
    y: from.y + dy / 2 + (bend * dx) / length,
  };
  const middle = (axis) => (from[axis] + 2 * control[axis] + to[axis]) / 4;
  const heading = (Math.atan2(dy, dx) * 180) / Math.PI;
  const transform = `translate(${middle("x")} ${middle("y")}) rotate(${heading})`;
  return [
    svg("path", {
      class: "stroke",
      d: `M${from.x} ${from.y}Q${control.x} ${control.y} ${to.x} ${to.y}`,
    }),
    pointed ? svg("path", { class: "arrow", d: "M4 0l-8 3.2v-6.4z", transform }) : null,
  ];
}
