// Places a graph by forces: edges pull, vertices push, and gravity keeps the pieces together.
// The unit is about an edge's length. The same graph always gets the same places.

const ROUNDS = 260;
const GOLDEN_ANGLE = 2.39996;
const GRAVITY = 0.07;
const PULL = 1.5;
const FAR_PUSH = { first: 1, last: 0.04 }; // it untangles, and then lets the pieces close up
const SETTLED_PACE = 0.12; // of a vertex that has a place already, so that the eye can follow it

// Gives each vertex a `spot`. New ones start around `origin`. `aspect` is width over height.
export function arrange(vertices, edges, aspect, origin = { x: 0, y: 0 }) {
  const all = [...vertices.values()];
  const growing = all.some((vertex) => vertex.spot);
  const paces = all.map((vertex) => (vertex.spot ? SETTLED_PACE : 1));
  all
    .filter((vertex) => !vertex.spot)
    .forEach((vertex, index) => {
      const [distance, angle] = [0.5 * Math.sqrt(index + 1), GOLDEN_ANGLE * (all.length + index)];
      vertex.spot = {
        x: origin.x + distance * Math.cos(angle),
        y: origin.y + distance * Math.sin(angle),
      };
    });
  const spots = all.map((vertex) => vertex.spot);
  const springs = springsOf(edges).map((pair) => pair.map((key) => vertices.get(key).spot));
  const degrees = new Map();
  for (const spot of springs.flat()) degrees.set(spot, (degrees.get(spot) ?? 0) + 1);
  const stretch = Math.min(Math.max(aspect, 0.6), 1.8);
  for (let round = 0; round < ROUNDS; round++) {
    const heat = (1 - round / ROUNDS) ** 2;
    const far = FAR_PUSH.last + (growing ? 0 : FAR_PUSH.first * heat ** 2);
    for (const spot of spots) {
      spot.dx = (-GRAVITY * spot.x) / stretch;
      spot.dy = -GRAVITY * spot.y * stretch;
    }
    for (let a = 0; a < spots.length; a++) {
      for (let b = 0; b < a; b++) push(spots[a], spots[b], far);
    }
    for (const [a, b] of springs) {
      act(a, b, -PULL / Math.min(degrees.get(a), degrees.get(b))); // so that a clique stays open
    }
    const reach = 1.2 * heat + 0.004;
    spots.forEach((spot, index) => {
      const step = paces[index] * Math.min(0.3, reach / Math.hypot(spot.dx, spot.dy));
      spot.x += step * spot.dx;
      spot.y += step * spot.dy;
    });
  }
}

// One for each pair that edges join, however many do. A hyperedge's members form a ring.
function springsOf(edges) {
  const pairs = new Map();
  for (const { sources, targets } of edges.values()) {
    const members = [...sources, ...targets];
    members.forEach((key, index) => {
      const pair = [key, members.at(index - 1)].sort();
      pairs.set(JSON.stringify(pair), pair);
    });
  }
  return [...pairs.values()];
}

function push(a, b, far) {
  const squared = (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y) + 0.001;
  act(a, b, (far + 1 / squared) / squared);
}

function act(a, b, strength) {
  const x = strength * (a.x - b.x);
  const y = strength * (a.y - b.y);
  a.dx += x;
  a.dy += y;
  b.dx -= x;
  b.dy -= y;
}
