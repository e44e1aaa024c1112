// The picture of a vertex: its neighbours in a ring, grouped and coloured by shard.

import { edgeShapes, legend, vertexShape } from "./drawing.js";
import { html, svg, tint } from "./elements.js";
import { counted, whole } from "./wording.js";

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
      edgeShapes(edges, places, junctionOf, center.shard),
      neighbors.map((neighbor) => neighborShape(neighbor, walkTo)),
      svg("circle", { class: "center", r: center.radius, ...tint(center.shard) }),
    ),
    legend(vertices),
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

function neighborShape(neighbor, walkTo) {
  const flipped = neighbor.x < 0;
  const turn = (neighbor.angle * 180) / Math.PI + (flipped ? 180 : 0);
  const lettering = {
    transform: `rotate(${turn})`,
    x: flipped ? -13 : 13,
    y: 4,
    "text-anchor": flipped ? "end" : "start",
  };
  return vertexShape(neighbor, lettering, KEY_CHARACTERS, "link", () => walkTo(neighbor.key));
}

function junctionOf(members, repeat) {
  return polar(JUNCTION_RING + 14 * (repeat % 4), meanAngle(members) + 0.12);
}

function meanAngle(places) {
  const sum = (axis) => places.reduce((total, place) => total + place[axis], 0);
  return Math.atan2(sum("y"), sum("x"));
}
