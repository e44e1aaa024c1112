// The panels that are tables and figures: the headline, shard sizes, cut matrix and nodes.

import { html, placeholder, shardName, tint } from "./elements.js";
import { brief, counted, percent, precise, whole } from "./wording.js";

const MAX_NUMBERED_SHARDS = 10; // in a larger matrix, only a cell's tooltip has its number

export function figures({ graph: { shards, cut }, rebalance, master_reads, node_reads }) {
  const reads = master_reads + node_reads;
  const vertices = shards.reduce((sum, shard) => sum + shard.vertices, 0);
  const storedEdges = shards.reduce((sum, shard) => sum + shard.edges, 0);
  return [
    figure("Vertices", whole(vertices), `on ${counted(shards.length, "shard")}`),
    figure("Edges", cut && whole(cut.edges), `${whole(storedEdges)} stored copies`),
    figure(
      "Cut",
      cut && percent(cut.cut_ratio),
      cut && `${counted(cut.cut_edges, "edge")} between shards`,
    ),
    figure("Maximum load", cut && `${cut.max_load.toFixed(2)}×`, "an even share of vertices"),
    figure("Edge load", cut && `${cut.max_edge_load.toFixed(2)}×`, "an even share of incidences"),
    figure(
      "Reads by the master",
      reads ? percent(master_reads / reads) : null,
      `${whole(master_reads)} of ${counted(reads, "read")}`,
    ),
    rebalance ? progress(rebalance) : figure("Rebalance", "Idle", "no vertex is being moved"),
  ];
}

function figure(name, value, ...details) {
  return html(
    "section",
    { class: "figure", "aria-label": name },
    html("h2", {}, name),
    html("strong", {}, value ?? "–"),
    html("p", {}, details),
  );
}

function progress({ graph, phase, planned, moved, cut_before, cut_after, shard }) {
  const title = phase[0].toUpperCase() + phase.slice(1);
  const share = planned ? { max: planned, value: moved } : {};
  const details = [
    graph,
    shard >= 0 && `shard ${shard}`,
    planned && `${whole(moved)} of ${counted(planned, "move")}`,
    cut_before && cut_after && `cut ${precise(cut_before)} → ${precise(cut_after)}`,
  ];
  return figure("Rebalance", [title, html("progress", share)], details.filter(Boolean).join(" · "));
}

export function shardSizes(shards) {
  const most = Math.max(1, ...shards.map((shard) => shard.vertices));
  return shards.map(({ shard, vertices, edges }) =>
    html(
      "div",
      { class: "size", ...tint(shard) },
      html("span", {}, `Shard ${shard}`),
      html("span", { class: "bar", "--share": vertices / most }),
      html("b", {}, whole(vertices)),
      html("small", { title: counted(edges, "stored edge") }, brief(edges)),
    ),
  );
}

// Shade is a share of the fullest cell, so a good placement is a strong diagonal on a pale field.
export function cutMatrix({ shards, shard_count, matrix }) {
  const most = Math.max(1, ...matrix.flat());
  const numbered = shards.length <= MAX_NUMBERED_SHARDS;
  const heading = (shard, scope) => html("th", { scope, ...tint(shard) }, shard);
  const cell = (edges, first, second) => {
    const where =
      first === second ? `inside shard ${first}` : `between shards ${first} and ${second}`;
    const attributes = {
      title: `${counted(edges, "edge")} ${where}`,
      "--share": Math.sqrt(edges / most),
      ...(first === second ? tint(first) : {}),
    };
    return html("td", attributes, numbered ? brief(edges) : null);
  };
  return [
    html(
      "table",
      { class: numbered ? "numbered" : "dense" },
      html(
        "tr",
        {},
        html("th", {}),
        shards.map((shard) => heading(shard, "col")),
      ),
      shards.map((first, row) =>
        html(
          "tr",
          {},
          heading(first, "row"),
          shards.map((second, column) => cell(matrix[row][column], first, second)),
        ),
      ),
    ),
    shards.length < shard_count
      ? placeholder(
          `The ${shards.length} of ${whole(shard_count)} shards that share the most edges`,
        )
      : null,
  ];
}

export function nodeCards(nodes) {
  const replicated = nodes.some((node) => node.replica > 0);
  return nodes.map((node) => {
    const mood = !node.up ? "bad" : node.lag || node.state !== "serving" ? "wary" : "good";
    const name = `Shard ${node.shard}${replicated ? ` · replica ${node.replica}` : ""}`;
    return html(
      "article",
      { class: node.up ? "node" : "node down" },
      html(
        "h3",
        {},
        shardName(node.shard, name),
        html("span", { class: `badge ${mood}` }, node.up ? node.state : "down"),
      ),
      html("p", {}, node.address),
      html(
        "p",
        { title: `checkpointed at ${whole(node.checkpoint_position)}` },
        "position ",
        html("b", {}, whole(node.position)),
        " · lag ",
        html("b", {}, whole(node.lag)),
      ),
      html(
        "p",
        { class: "reads", title: "coordinated, and left to the master, since it started" },
        "reads ",
        html("b", {}, whole(node.reads)),
        " · referred ",
        html("b", {}, whole(node.referred_reads)),
      ),
      node.up ? null : html("p", { class: "error" }, node.error),
    );
  });
}
