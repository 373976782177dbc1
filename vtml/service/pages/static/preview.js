// Let the user say what a file's columns hold, and show at each step how the file would be read.

import { call } from "./api.js";
import { html } from "./elements.js";

const SINGLES = ["sheet", "id_column", "encoding"];
const dialog = document.querySelector("#preview");
const field = (name) => dialog.querySelector(`[name=${name}]`);
const status = dialog.querySelector("[role=status]");
// `column` and `unit` map channels to what the user chose; `rest` holds the upload's other options.
let opened;
let latestRequest = 0;

export function formWith(file) {
  const body = new FormData();
  body.append("file", file);
  return body;
}

function readingQuery() {
  const query = new URLSearchParams();
  for (const name of ["column", "unit"]) for (const pair of opened[name]) query.append(name, pair.join("="));
  for (const name of SINGLES) if (field(name).value.trim()) query.set(name, field(name).value.trim());
  return query;
}

// A header also tells vtml which row the table starts at, so a number is used only where the header is ambiguous.
function reference({ header, number }, columns) {
  const isAlone = columns.filter((each) => `${each.header} `.startsWith(`${header} `)).length === 1;
  return isAlone && /\p{L}/u.test(header) && header.length < 150 ? header : String(number);
}

function select(label, choices, chosen, change) {
  const node = html("select", { "aria-label": label }, ...choices.map(([value, text]) => html("option", { value }, text)));
  node.value = choices.some(([value]) => value === chosen) ? chosen : "";
  node.addEventListener("change", () => {
    change(node.value);
    refresh();
  });
  return node;
}

function rowOf(column, { columns, channels }) {
  const own = reference(column, columns);
  const chosen = () => [...opened.column].find(([, value]) => [own, `${column.number}`].includes(value))?.[0];
  const channel = channels.find((each) => (chosen() ? each.name === chosen() : each.quantity === column.quantity));
  const automatic = (text) => ["", text ? `${text} (automatic)` : "–"];
  const holds = [automatic(!chosen() && column.label), ...channels.map(({ name, label }) => [name, label])];
  const setChannel = (name) => {
    for (const each of [chosen(), name]) for (const map of [opened.column, opened.unit]) map.delete(each);
    if (name) opened.column.set(name, own);
  };
  const setUnit = (unit) => (unit ? opened.unit.set(channel.name, unit) : opened.unit.delete(channel.name));
  const unit = opened.unit.get(channel?.name);
  const units = [automatic(!unit && column.unit), ...(channel?.units ?? []).map((each) => [each, each])];
  return html(
    "tr",
    {},
    html("th", { class: "name" }, html("span", { class: "quiet" }, `${column.number} `), column.header),
    html("td", { class: "quiet" }, column.samples.join(" · ")),
    html("td", {}, select(`Column ${column.number} holds`, holds, chosen(), setChannel)),
    html("td", {}, units.length > 1 ? select(`Unit of column ${column.number}`, units, unit, setUnit) : ""),
    html("td", {}, column.span, html("div", { class: "quiet" }, column.why)),
  );
}

function showOutcome({ error, notes = [], tests }) {
  const chip = html("span", { class: `chip ${error ? "error" : "ok"}` }, error ? "not yet" : "readable");
  const summary = error ?? (tests > 1 ? `The file holds ${tests} tests, and this is the first.` : "Check the ranges.");
  status.replaceChildren(html("p", {}, chip, " ", summary), ...notes.map((note) => html("div", { class: "quiet" }, note)));
}

async function refresh() {
  const request = ++latestRequest;
  field("store").disabled = true;
  const sent = call("POST", `/v1/preview?${readingQuery()}`, formWith(opened.file));
  const preview = await sent.catch((error) => ({ error: error.message }));
  if (request !== latestRequest) return;
  if (preview.columns) {
    const focused = document.activeElement.getAttribute("aria-label");
    dialog.querySelector("tbody").replaceChildren(...preview.columns.map((column) => rowOf(column, preview)));
    [...dialog.querySelectorAll("select")].find((each) => each.getAttribute("aria-label") === focused)?.focus();
  }
  showOutcome(preview);
  field("store").disabled = Boolean(preview.error);
}

async function store() {
  const { file, rest, upload } = opened;
  const [query, name] = [readingQuery(), field("name").value.trim()];
  field("store").disabled = true;
  try {
    if (name) await call("POST", `/v1/profiles?${new URLSearchParams([...query, ["name", name]])}`, formWith(file));
    dialog.close();
    upload(new URLSearchParams([...rest, ...query]), Boolean(name));
  } catch (error) {
    showOutcome({ error: error.message });
    field("store").disabled = false;
  }
}

// `upload` gets the chosen options, and whether they have become a profile.
export function openPreview(file, query, upload) {
  const pairs = (name) => new Map(query.getAll(name).map((pair) => pair.split(/=(.*)/, 2)));
  const rest = [...query].filter(([name]) => !["column", "unit", ...SINGLES].includes(name));
  opened = { file, rest, upload, column: pairs("column"), unit: pairs("unit") };
  for (const name of [...SINGLES, "name"]) field(name).value = query.get(name) ?? "";
  dialog.querySelector("h2 span").textContent = file.name;
  dialog.querySelector("tbody").replaceChildren();
  status.replaceChildren("Reading…");
  dialog.showModal();
  refresh();
}

for (const name of SINGLES) field(name).addEventListener("change", refresh);
field("cancel").addEventListener("click", () => dialog.close());
field("store").addEventListener("click", store);
