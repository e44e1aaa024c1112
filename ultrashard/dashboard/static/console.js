// The console: runs one statement at a time, and shows what came of it.

import { byId, html } from "./elements.js";
import { Explorer } from "./explorer.js";
import { query } from "./requests.js";
import { crossings, planTable, rowsTable } from "./results.js";
import { counted, precise, whole } from "./wording.js";

let running = null; // the AbortController of the statement in flight
let latest = 0;
let explorer = null;
let preferred = null; // the tab that the user chose last

// Each request takes the place of the one before it.
async function alone(request) {
  running?.abort();
  const own = (running = new AbortController());
  byId("cancel").disabled = false;
  try {
    return await request(own.signal);
  } finally {
    if (running === own) {
      running = null;
      if (document.activeElement === byId("cancel")) byId("run").focus();
      byId("cancel").disabled = true;
    }
  }
}

async function run(explain) {
  const [graph, text, parameters] = ["graphs", "text", "parameters"].map((id) => byId(id).value);
  const turn = ++latest;
  explorer?.close();
  byId("result").hidden = true;
  byId("panel").replaceChildren();
  report("Running…");
  try {
    if (!graph) throw new Error("there is no graph to read");
    const answer = await alone((signal) => query({ graph, text, parameters, explain }, signal));
    if (turn === latest) showAnswer(graph, text, answer);
  } catch (error) {
    if (turn !== latest) return;
    if (error.name === "AbortError") return report("Cancelled");
    report("Failed", remark("bad", error.kind || "Error", error.message, text, error));
    if (error.line && byId("statement").contains(document.activeElement)) pointAt(text, error);
  }
}

function report(outcome, ...remarks) {
  byId("outcome").textContent = outcome;
  byId("remarks").replaceChildren(...remarks.flat());
}

function remark(mood, title, message, text, place = {}) {
  const link = { type: "button", click: () => pointAt(text, place) };
  const [cause, ...excerpt] = place.line ? message.split("\n") : [message];
  return html(
    "div",
    { class: `remark ${mood}` },
    html("b", {}, title),
    place.line ? html("button", link, `line ${place.line}, column ${place.column}`) : null,
    html("span", {}, place.line ? cause.replace(/^line \d+, column \d+: /, "") : cause),
    excerpt.length ? html("pre", {}, excerpt.join("\n")) : null,
  );
}

// Selects the word at a place. The server counts characters, and a selection UTF-16 units.
function pointAt(text, { line, column }) {
  const editor = byId("text");
  if (editor.value !== text) return;
  const lines = text.split("\n");
  const before = [...lines.slice(0, line - 1), [...lines[line - 1]].slice(0, column - 1).join("")];
  const start = before.join("\n").length;
  const [word] = text.slice(start).match(/^\$?[\p{L}\p{N}_]+|^.?/u);
  editor.focus();
  editor.setSelectionRange(start, start + word.length);
}

function showAnswer(graph, text, answer) {
  const { ran, rows, cut, drawing, plan, notifications, elapsed_s } = answer;
  const facts = [
    ran ? `${cut ? "The first " : ""}${counted(rows.length, "row")}` : "Planned",
    elapsed_s < 1 ? `${whole(1000 * elapsed_s)} ms` : `${precise(elapsed_s)} s`,
    plan.some((line) => line.rows !== null) && counted(crossings(plan), "crossing"),
    `in ${graph}`,
  ];
  report(
    facts.filter(Boolean).join(" · "),
    cut ? remark("wary", "Cut short", `there is more than the ${cut} that the console shows`) : [],
    notifications.map((each) => remark("wary", "Warning", each.message, text, each)),
  );
  explorer = drawing.vertices.length ? new Explorer(graph, drawing, alone) : null;
  const views = new Map();
  if (explorer) views.set("Drawing", () => explorer.element);
  if (ran) views.set("Table", () => rowsTable(answer));
  views.set("Plan", () => planTable(answer));
  byId("result").hidden = false;
  showTabs(views);
}

function showTabs(views) {
  const names = [...views.keys()];
  const open = (name) => {
    tabs.forEach((tab, index) => {
      tab.setAttribute("aria-selected", names[index] === name);
      tab.tabIndex = names[index] === name ? 0 : -1;
    });
    byId("panel").setAttribute("aria-label", name);
    byId("panel").replaceChildren(...[views.get(name)()].flat());
  };
  const tabs = names.map((name, index) => {
    const keydown = ({ key }) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
      const next = step && tabs.at((index + step) % tabs.length);
      next?.focus();
      next?.click();
    };
    return html("button", { role: "tab", click: () => open((preferred = name)), keydown }, name);
  });
  byId("tabs").replaceChildren(...tabs);
  open(views.has(preferred) ? preferred : names[0]);
}

byId("statement").addEventListener("submit", (event) => {
  event.preventDefault();
  run(event.submitter === byId("explain"));
});
byId("statement").addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  byId("statement").requestSubmit();
});
byId("cancel").addEventListener("click", () => running?.abort());
addEventListener("keydown", ({ key }) => key === "Escape" && running?.abort());
addEventListener("pagehide", () => running?.abort());
