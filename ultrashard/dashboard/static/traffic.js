// The panels of what queries do: the hottest labels, and each shard's share of the reads.

import { html, tint } from "./elements.js";
import { brief, counted, percent, shortened } from "./wording.js";

const LABEL_LENGTH = 22;

// A bar is a label's rows, and its darker part those that crossed.
export function hottestLabels(labels) {
  const most = Math.max(1, ...labels.map(({ rows }) => rows));
  return labels.map(({ label, rows, crossed }) =>
    html(
      "div",
      { class: "size" },
      label
        ? html("bdi", { title: label }, shortened(label, LABEL_LENGTH))
        : html("i", {}, label === null ? "any label" : "no label"),
      html("span", { class: "bar", "--share": rows / most, "--crossed": crossed / rows }),
      html("b", { title: counted(rows, "row") }, brief(rows)),
      html("small", { title: `${counted(crossed, "row")} crossed` }, percent(crossed / rows)),
    ),
  );
}

export function readLoads(shards) {
  const most = Math.max(1, ...shards.map(({ load }) => load));
  return shards.map(({ shard, load, starts, reads }) =>
    html(
      "div",
      { class: "size", ...tint(shard) },
      html("span", {}, `Shard ${shard}`),
      html("span", { class: "bar", "--share": load / most }),
      html("b", {}, `${load.toFixed(2)}×`),
      html(
        "small",
        { title: `${counted(reads, "row")} read; ${counted(starts, "query", "queries")} started` },
        brief(reads),
      ),
    ),
  );
}
