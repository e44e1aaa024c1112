// The drawing of a result. Choosing a vertex adds more of its edges.

import { edgeShapes, legend, vertexShape, whereabouts } from "./drawing.js";
import { html, svg } from "./elements.js";
import { arrange } from "./layout.js";
import { query } from "./requests.js";
import { counted, whole } from "./wording.js";

const EXPANSION_ROWS = 25;
const EXPANSION = `MATCH (n {_key: $key}) OPTIONAL MATCH (n)-[r]-(m) WHERE NOT id(r) IN $drawn
  RETURN n, r, m LIMIT ${EXPANSION_ROWS}`;
const MARGIN = { x: 48, y: 36 };
const UNIT_PX = { crowded: 32, most: 90 }; // of the layout; when crowded, captions are hidden
const MOST_STRETCH = 1.6; // of one axis, to fill the canvas
const ZOOM = { step: 1.5, most: 12 };
const CAPTION_CHARACTERS = 15;

export class Explorer {
  #vertices = new Map();
  #edges = new Map();
  #shapes = new Map(); // by key
  #zoom = 1;
  #chosen = null;
  #canvas = html("div", { class: "canvas" });
  #size = html("span", { class: "extent" });
  #legend = html("div", {});
  #detail = html("p", { class: "detail", role: "status" }, "Choose a vertex to expand it.");
  #resizing = new ResizeObserver(() => this.#draw());
  #graph;
  #most;
  #cut;
  #run;

  // `run` does a request as the console's one running statement.
  constructor(graph, drawing, run) {
    [this.#graph, this.#most, this.#run] = [graph, drawing.most, run];
    this.#merge(drawing);
    const zoom = (name, sign, factor) =>
      html("button", { "aria-label": name, click: () => this.#zoomBy(factor) }, sign);
    this.element = html(
      "div",
      { class: "explorer" },
      html(
        "div",
        { class: "tools" },
        this.#size,
        this.#legend,
        html("span", {}, zoom("Zoom out", "−", 1 / ZOOM.step), zoom("Zoom in", "+", ZOOM.step)),
      ),
      this.#canvas,
      this.#detail,
    );
    this.#resizing.observe(this.#canvas, { box: "border-box" });
  }

  close() {
    this.#resizing.disconnect();
  }

  #merge({ vertices, edges, cut }) {
    this.#cut ||= cut;
    for (const vertex of vertices) {
      const known = this.#vertices.get(vertex.key);
      if (known) Object.assign(known, vertex);
      else if (this.#vertices.size < this.#most.vertices) this.#vertices.set(vertex.key, vertex);
      else this.#cut = true;
    }
    for (const edge of edges) {
      const anchored = membersOf(edge).every((key) => this.#vertices.has(key));
      const known = this.#edges.get(edge.id);
      if (anchored && known) widen(known, edge);
      else if (anchored && this.#edges.size < this.#most.edges) this.#edges.set(edge.id, edge);
      else this.#cut = true;
    }
  }

  async #expand(vertex) {
    const drawn = [...this.#edges.values()].filter((edge) => membersOf(edge).includes(vertex.key));
    const key = vertex.numeric ? vertex.key : JSON.stringify(vertex.key); // digits stay exact
    const parameters = `{"key": ${key}, "drawn": [${drawn.map((edge) => edge.id)}]}`;
    const question = { graph: this.#graph, text: EXPANSION, parameters };
    this.#choose(vertex, "expanding…");
    let outcome;
    try {
      outcome = this.#grow(vertex, await this.#run((signal) => query(question, signal)));
    } catch (error) {
      outcome = error.name === "AbortError" ? "cancelled" : error.message;
    }
    if (this.#chosen === vertex) this.#choose(vertex, outcome);
  }

  #grow(vertex, { drawing, rows }) {
    if (!rows.length) return "it is no longer in the graph";
    const before = this.#edges.size;
    this.#merge(drawing);
    const added = this.#edges.size - before;
    this.#draw();
    if (drawing.edges.some((edge) => !this.#edges.has(edge.id))) return "the drawing is full";
    if (rows.length === EXPANSION_ROWS) return `${counted(added, "edge")} added; again for more`;
    return added ? `${counted(added, "edge")} added` : "all its edges are drawn";
  }

  #choose(vertex, outcome) {
    this.#shapes.get(this.#chosen?.key)?.classList.remove("chosen");
    this.#shapes.get(vertex.key).classList.add("chosen");
    this.#chosen = vertex;
    this.#detail.replaceChildren(
      html("code", {}, vertex.description ?? vertex.key),
      html("span", {}, `${whereabouts(vertex)} · ${outcome}`),
    );
  }

  #zoomBy(factor) {
    const canvas = this.#canvas;
    const across = (canvas.scrollLeft + canvas.clientWidth / 2) / canvas.scrollWidth;
    const down = (canvas.scrollTop + canvas.clientHeight / 2) / canvas.scrollHeight;
    this.#zoom = Math.min(Math.max(this.#zoom * factor, 1), ZOOM.most);
    this.#draw();
    canvas.scrollLeft = across * canvas.scrollWidth - canvas.clientWidth / 2;
    canvas.scrollTop = down * canvas.scrollHeight - canvas.clientHeight / 2;
  }

  // Distances are scaled, and shapes and letters are not, so that those can always be read.
  #draw() {
    const { offsetWidth, offsetHeight } = this.#canvas;
    if (!offsetWidth) return;
    const vertices = [...this.#vertices.values()];
    if (vertices.some((vertex) => !vertex.spot)) {
      arrange(this.#vertices, this.#edges, offsetWidth / offsetHeight, this.#chosen?.spot);
    }
    const [width, height] = [offsetWidth, offsetHeight].map((px) => (px - 1) * this.#zoom);
    const [across, down] = ["x", "y"].map((axis) => span(vertices.map(({ spot }) => spot[axis])));
    const fitted = (px, { length }) => Math.min(px / length, UNIT_PX.most * this.#zoom);
    const fits = [fitted(width - 2 * MARGIN.x, across), fitted(height - 2 * MARGIN.y, down)];
    const [unitX, unitY] = fits.map((fit) => Math.min(fit, MOST_STRETCH * Math.min(...fits)));
    const crowded = Math.sqrt(unitX * unitY) < UNIT_PX.crowded;
    const places = new Map(
      vertices.map((vertex) => {
        const x = width / 2 + unitX * (vertex.spot.x - across.middle);
        const y = height / 2 + unitY * (vertex.spot.y - down.middle);
        return [vertex.key, { ...vertex, x, y, radius: crowded ? 6 : 9 }];
      }),
    );
    const focused = [...this.#shapes].find(([, shape]) => shape === document.activeElement);
    this.#shapes = new Map(
      vertices.map((vertex) => [vertex.key, this.#shapeOf(vertex, places.get(vertex.key))]),
    );
    this.#shapes.get(this.#chosen?.key)?.classList.add("chosen");
    const picture = svg(
      "svg",
      { width, height, class: crowded ? "crowded" : null, role: "group", "aria-label": "Drawing" },
      edgeShapes([...this.#edges.values()], places, junctionOf),
      [...this.#shapes.values()],
    );
    this.#canvas.replaceChildren(picture);
    if (focused) this.#shapes.get(focused[0]).focus();
    this.#legend.replaceChildren(legend(vertices));
    this.#size.replaceChildren(
      `${counted(vertices.length, "vertex", "vertices")} · ${counted(this.#edges.size, "edge")}`,
      this.#cut ? this.#cutBadge() : "",
    );
  }

  #shapeOf(vertex, place) {
    const lettering = { y: place.radius + 13, "text-anchor": "middle" };
    return vertexShape(place, lettering, CAPTION_CHARACTERS, "button", () => this.#expand(vertex));
  }

  #cutBadge() {
    const { vertices, edges } = this.#most;
    const title = `A drawing holds ${whole(vertices)} vertices and ${whole(edges)} edges`;
    return html("span", { class: "badge wary", title }, "more are not drawn");
  }
}

function membersOf({ sources, targets }) {
  return [...sources, ...targets];
}

// A wide hyperedge comes with different members each time.
function widen(known, edge) {
  for (const side of ["sources", "targets"]) {
    const more = edge[side].filter((key) => !known[side].includes(key));
    known[side].push(...more);
    known.omitted_members -= more.length;
  }
}

function span(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return { length: most - least, middle: (least + most) / 2 };
}

// Beside the members' middle, where one of them may be.
function junctionOf(members, repeat) {
  const mean = (axis) => members.reduce((sum, place) => sum + place[axis], 0) / members.length;
  const aside = 14 * (repeat % 4) + (new Set(members).size < 2 ? 24 : 0);
  return { x: mean("x") + aside, y: mean("y") - aside };
}
