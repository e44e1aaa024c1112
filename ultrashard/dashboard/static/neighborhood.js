// The picture of a vertex: its neighbours in a ring, grouped and coloured by shard.

import { html, shardName, svg, tint } from "./elements.js";
import { counted, shortened, whole } from "./wording.js";

const HALF_SIZE = 240;
const RING = 150;
const JUNCTION_RING = 78; // where the members of a hyperedge meet
const RADII = { center: 14, neighbor: 7 };
const KEY_CHARACTERS = 11;

export function neighborhoodPicture({ key, labels, degree, vertices, edges }, walkTo) {
  const center = {
    ...vertices.find((vertex) => vertex.key === key),
    ...polar(0, 0),
    radius: RADII.center,
  };
  const neighbors = inRing(
    vertices.filter((vertex) => vertex.key !== key),
    center.shard,
  );
  const places = new Map([center, ...neighbors].map((place) => [place.key, place]));
  const shards = [...new Set(vertices.map((vertex) => vertex.shard))].sort((a, b) => a - b);
  const drawn = new Map(); // how many edges already join the same members
  const shown = edges.length < degree ? `${whole(edges.length)} of ` : "";
  const viewBox = [-HALF_SIZE, -HALF_SIZE, 2 * HALF_SIZE, 2 * HALF_SIZE].join(" ");
  return [
    html(
      "p",
      { class: "subject" },
      html("b", {}, key),
      labels.map((label) => html("span", { class: "badge" }, label)),
      html("span", {}, `on shard ${center.shard} · ${shown}${counted(degree, "edge")}`),
    ),
    svg(
      "svg",
      { viewBox, role: "group", "aria-label": "Neighbourhood" },
      svg("circle", { class: "ring", r: RING }),
      edges.map((edge) => {
        const members = JSON.stringify([...edge.sources, ...edge.targets].sort());
        drawn.set(members, (drawn.get(members) ?? -1) + 1);
        return edgeShape(edge, places, center, drawn.get(members));
      }),
      neighbors.map((neighbor) => neighborShape(neighbor, walkTo)),
      svg("circle", { class: "center", r: center.radius, ...tint(center.shard) }),
    ),
    html(
      "p",
      { class: "legend" },
      shards.map((shard) => shardName(shard)),
      html("span", { class: "cut-key" }, "cut edge"),
    ),
  ];
}

function polar(distance, angle) {
  return { x: distance * Math.cos(angle), y: distance * Math.sin(angle), angle };
}

// The center's own shard comes first, and a gap follows each shard.
function inRing(vertices, home) {
  const rank = ({ shard }) => (shard === home ? -1 : shard);
  const ordered = vertices.toSorted(
    (a, b) => rank(a) - rank(b) || a.key.localeCompare(b.key, "en", { numeric: true }),
  );
  const ranks = [...new Set(ordered.map(rank))];
  const gap = ranks.length > 1 ? 0.6 : 0;
  const slots = ordered.length + gap * ranks.length;
  return ordered.map((vertex, index) => {
    const slot = index + gap * ranks.indexOf(rank(vertex)) + 0.5;
    return {
      ...vertex,
      ...polar(RING, 2 * Math.PI * (slot / slots - 0.25)),
      radius: RADII.neighbor,
    };
  });
}

function neighborShape({ key, shard, x, y, angle, radius }, walkTo) {
  const flipped = x < 0;
  const turn = (angle * 180) / Math.PI + (flipped ? 180 : 0);
  const attributes = {
    class: "vertex",
    role: "link",
    tabindex: 0,
    transform: `translate(${x} ${y})`,
    ...tint(shard),
    click: () => walkTo(key),
    keydown: (event) => event.key === "Enter" && walkTo(key),
  };
  const lettering = {
    transform: `rotate(${turn})`,
    x: flipped ? -13 : 13,
    y: 4,
    "text-anchor": flipped ? "end" : "start",
  };
  return svg(
    "g",
    attributes,
    svg("title", {}, `${key}\non shard ${shard}`),
    svg("circle", { r: radius }),
    svg("text", lettering, shortened(key, KEY_CHARACTERS)),
  );
}

// `repeat` counts the earlier edges with the same members, and keeps this one clear of them.
function edgeShape(edge, places, center, repeat) {
  const [sources, targets] = [edge.sources, edge.targets].map((side) =>
    side.map((key) => places.get(key)),
  );
  const others = [...sources, ...targets].filter((place) => place !== center);
  const foreign = others.find((place) => place.shard !== center.shard);
  let strokes;
  if (sources.length !== 1 || targets.length !== 1) {
    const junction = polar(JUNCTION_RING + 14 * (repeat % 4), meanAngle(others) + 0.12);
    strokes = [
      sources.map((source) => stroke(source, junction, 0, false)),
      targets.map((target) => stroke(junction, target, 0, edge.directed)),
      svg("path", { class: "junction", d: `M${junction.x} ${junction.y - 6}l6 6-6 6-6-6z` }),
    ];
  } else if (others.length) {
    const bend =
      12 * Math.ceil(repeat / 2) * (repeat % 2 ? 1 : -1) * (sources[0] === center ? 1 : -1);
    strokes = stroke(sources[0], targets[0], bend % 96, edge.directed);
  } else {
    const size = 11 + 4 * (repeat % 6);
    strokes = svg("circle", { class: "stroke", cy: -size - 6, r: size });
  }
  const facts = [
    edge.label,
    `edge ${edge.id}, weight ${edge.weight}`,
    edge.omitted_members ? `${counted(edge.omitted_members, "member")} not shown` : null,
  ];
  return svg(
    "g",
    { class: foreign ? "edge cut" : "edge", ...tint((foreign ?? center).shard) },
    svg("title", {}, facts.filter((fact) => fact !== null).join("\n")),
    strokes,
  );
}

function meanAngle(places) {
  const sum = (axis) => places.reduce((total, place) => total + place[axis], 0);
  return Math.atan2(sum("y"), sum("x"));
}

// An arrowhead sits halfway along, since many would collide at the center.
function stroke(from, to, bend, pointed) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const length = Math.hypot(dx, dy);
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
