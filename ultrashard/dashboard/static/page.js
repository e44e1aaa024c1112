// Keeps the page in step with the store. The view, graph and vertex live in the URL's fragment.

import "./console.js";
import { byId, html, placeholder, show } from "./elements.js";
import { crossingChart, cutChart } from "./history.js";
import { neighborhoodPicture } from "./neighborhood.js";
import { cutMatrix, figures, nodeCards, shardSizes } from "./panels.js";
import { ask, encoded } from "./requests.js";
import { hottestLabels, readLoads } from "./traffic.js";
import { clock, counted, whole } from "./wording.js";

const REFRESH_MS = 1000;
const IDLE_S = 5; // with no query for so long, the page says how old the traffic is
const REST_FACTOR = 49; // a picture that took long to fetch is refreshed that much more rarely

let graphName = null;
let latestOverview = 0;
let picture = {}; // what the neighbourhood was last asked to show

function chosen(name) {
  return new URLSearchParams(location.hash.slice(1)).get(name);
}

function walkTo(key) {
  picture = {};
  location.hash = encoded({ graph: graphName, key });
}

function showView() {
  const inConsole = chosen("view") === "console";
  const [graph, entering] = [chosen("graph"), inConsole && byId("console").hidden];
  byId("console").hidden = !inConsole;
  if (inConsole) byId("overview").hidden = true;
  if (entering) byId("text").focus();
  byId("to-overview").href = `#${encoded({ graph })}`;
  byId("to-console").href = `#${encoded({ graph, view: "console" })}`;
  byId("to-overview").setAttribute("aria-current", inConsole ? "false" : "page");
  byId("to-console").setAttribute("aria-current", inConsole ? "page" : "false");
}

async function refresh() {
  const turn = ++latestOverview;
  const overview = await ask("api/overview", { graph: chosen("graph") }).catch((error) => ({
    state: "unreachable",
    reason: error.message,
  }));
  if (turn !== latestOverview) return;
  showHealth(overview);
  const main = byId("overview");
  main.classList.toggle("outdated", overview.state !== "leading");
  if (overview.state !== "leading") return;
  main.hidden = !byId("console").hidden;
  main.classList.toggle("graphless", !overview.graph);
  showStore(overview);
  if (overview.graph && !main.hidden) {
    showGraph(overview);
    showTraffic(overview);
    showNeighborhood(overview.graph);
  }
}

function diagnosis({ state, reason, nodes, graph }) {
  if (state === "standby") return ["wary", "Standby", `Not leading: ${reason}.`];
  if (state !== "leading") return ["bad", "Unavailable", `The master does not answer: ${reason}`];
  const down = nodes.filter((node) => !node.up);
  const served = new Set(nodes.filter((node) => node.up).map((node) => node.shard));
  const lost = [...new Set(down.map((node) => node.shard))].filter((shard) => !served.has(shard));
  if (lost.length) {
    const notice = `No node is up for shard ${lost.join(", ")}. Calls that need it fail; the others go on.`;
    return ["bad", `${counted(lost.length, "shard")} down`, notice];
  }
  if (down.length) return ["wary", `${counted(down.length, "node")} down`, null];
  if (!graph) return ["good", "Healthy", "The store has no graphs yet."];
  const missing = ![null, graph.name].includes(chosen("graph"));
  return ["good", "Healthy", missing ? `There is no graph “${chosen("graph")}”.` : null];
}

function showHealth(overview) {
  const [mood, summary, notice] = diagnosis(overview);
  byId("health").className = `badge ${mood}`;
  show("health", summary);
  Object.assign(byId("notice"), { className: mood === "good" ? "" : mood, hidden: !notice });
  show("notice", notice);
}

function showStore({
  version,
  journal,
  epoch,
  position,
  checkpoint_position,
  nodes,
  graphs,
  graph,
}) {
  graphName = graph?.name ?? null;
  show(
    "journal",
    `${version} · ${journal} journal · epoch ${epoch} · `,
    `position ${whole(position)} · checkpoint ${whole(checkpoint_position)}`,
  );
  show(
    "graphs",
    graphs.map((name) => html("option", { value: name }, name)),
  );
  if (graph && byId("graphs").value !== graphName) byId("graphs").value = graphName;
  byId("graphs").hidden = !graph;
  show("nodes", nodeCards(nodes));
}

function showGraph(overview) {
  const { shards, cut, failure } = overview.graph;
  const pending = () => placeholder(failure ?? "Measuring…");
  show("figures", figures(overview));
  show("shards", shardSizes(shards));
  show("matrix", cut ? cutMatrix(cut) : pending());
  show("history", cut ? cutChart(cut, overview.time_s, byId("history").clientWidth) : pending());
  const remarks = [
    "share of edges between shards",
    cut?.history.some((point) => point.rebalancing) && "shaded while rebalancing",
    cut && !cut.current && `as of ${clock(cut.history.at(-1).time_s)}`,
    cut && failure,
  ];
  show("freshness", remarks.filter(Boolean).join(" · "));
}

function showTraffic({ graph: { traffic }, time_s }) {
  const none = () => placeholder(traffic ? "No query has gone on past an edge" : "No queries yet");
  const width = byId("crossings").clientWidth;
  show("reads", traffic ? readLoads(traffic.shards) : none());
  show("labels", traffic?.labels.length ? hottestLabels(traffic.labels) : none());
  show("crossings", traffic?.history.length ? crossingChart(traffic, time_s, width) : none());
  const idle = traffic && time_s - traffic.busy_at_s > IDLE_S;
  show("recency", idle ? `no query since ${clock(traffic.busy_at_s)}` : "share of rows between shards");
}

// Fetches when another vertex is chosen, and after a rest when the graph has changed.
async function showNeighborhood({ name, changed_at }) {
  const key = name === (chosen("graph") ?? name) ? chosen("key") : null;
  const same = picture.name === name && picture.key === key;
  const started = performance.now();
  if (same && (picture.changed_at === changed_at || started < picture.restsUntil)) return;
  const asked = (picture = { name, key, changed_at, restsUntil: Infinity });
  if (!same) byId("key").value = key ?? "";
  const content = await ask("api/neighborhood", { graph: name, key }).then(
    (neighborhood) => neighborhoodPicture(neighborhood, walkTo),
    (error) => {
      asked.changed_at = null;
      return placeholder(error.message);
    },
  );
  asked.restsUntil = performance.now() + REST_FACTOR * (performance.now() - started);
  if (picture === asked) show("neighborhood", content);
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(poll, REFRESH_MS);
  }
}

byId("graphs").addEventListener("change", ({ target }) => {
  location.hash = encoded({ graph: target.value, view: chosen("view") });
});
byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  walkTo(byId("key").value || null);
});
addEventListener("hashchange", showView);
addEventListener("hashchange", refresh);
showView();
poll();
