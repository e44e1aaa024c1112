// A statement's rows and its plan, as tables.

import { html, placeholder } from "./elements.js";
import { counted, whole } from "./wording.js";

export function rowsTable({ columns, rows }) {
  if (!rows.length) return placeholder("No rows.");
  const numeric = (index) => rows.every((row) => ["number", "null"].includes(row[index].kind));
  const classes = columns.map((_, index) => (numeric(index) ? "numeric" : ""));
  return sheet(
    "Rows",
    columns.map((name, index) => html("th", { scope: "col", class: classes[index] }, name)),
    rows.map((row) => html("tr", {}, row.map((value, index) => cell(value, classes[index])))),
  );
}

export function planTable({ plan, ran }) {
  const counts = plan.some((line) => line.rows !== null);
  const most = Math.max(...plan.map((line) => line.crossed ?? 0));
  const titles = ["Operator", "Estimate", ...(counts ? ["Rows", "Crossed"] : []), "Details"];
  const classes = { Estimate: counts ? "numeric estimate" : "numeric", Rows: "numeric" };
  return [
    html("p", { class: "gloss" }, gloss(plan, ran, counts)),
    sheet(
      "Plan",
      titles.map((title) => html("th", { scope: "col", class: classes[title] ?? null }, title)),
      plan.map((line) => planRow(line, counts, most)),
    ),
  ];
}

export function crossings(plan) {
  return plan.reduce((sum, line) => sum + (line.crossed ?? 0), 0);
}

function gloss(plan, ran, counts) {
  const order = "Rows pass from the top down.";
  if (!ran) return `${order} Nothing was run, so these are estimates.`;
  if (!counts) return `${order} The statement was stopped early. Begin it with PROFILE for counts.`;
  if (!crossings(plan)) return `${order} None went to another shard.`;
  return `${order} ${counted(crossings(plan), "row")} went to another shard, at the marked steps.`;
}

function planRow({ depth, operator, estimate, rows, crossed, details }, counts, most) {
  const bar = html("span", { class: "crossing", "--share": crossed / most });
  return html(
    "tr",
    { class: crossed ? "crossed" : null },
    html("td", { class: "operator", "--depth": depth }, operator),
    html("td", { class: counts ? "numeric estimate" : "numeric" }, whole(estimate ?? Infinity)),
    counts ? html("td", { class: "numeric" }, whole(rows ?? 0)) : null,
    counts ? html("td", { class: "count" }, crossed ? [bar, whole(crossed)] : null) : null,
    html("td", { class: "other details" }, details),
  );
}

function cell({ kind, text, cut }, alignment) {
  const mark = cut ? html("span", { class: "badge wary" }, "cut") : null;
  return html("td", { class: `${kind} ${alignment}` }, text, mark);
}

function sheet(name, titles, rows) {
  return html(
    "div",
    { class: "sheet", role: "region", "aria-label": name, tabindex: 0 },
    html("table", {}, html("thead", {}, html("tr", {}, titles)), html("tbody", {}, rows)),
  );
}
