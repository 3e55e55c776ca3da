// The panel beside the map. Names come from users' files, so they are only ever set as text.
"use strict";

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function factTable(rows) {
  const line = ([label, value, className = ""]) =>
    element("tr", className, element("td", "", label), element("td", "", value));
  return element("table", "", ...rows.map(line));
}

const level = (db) => (db === undefined ? "no signal" : `${db.toFixed(2)} dB`);
const gain = (db) => `${db < 0 ? "−" : "+"}${Math.abs(db).toFixed(2)}`;

function describeCell(cell, route) {
  const parts = [
    element("h3", "", `Cell ${cell.id}`),
    element("p", "quiet", [cell.zone, cell.area].filter(Boolean).join(", ")),
  ];
  const facts = [["Target", level(cell.target)]];
  let budget = [];
  if (route === undefined) {
    const lead = cell.dark ? element("b", "failed", "Not served: ") : element("b", "", "No route is planned: ");
    parts.push(element("p", "", lead, cell.reason));
    facts.push(["Area that meets it", cell.met]);
    if (cell.best !== undefined) facts.push(["Best possible route", level(cell.best)]);
  } else {
    const how = cell.allPaths ? ", by one beam over all its paths; the strongest is drawn" : route.nodes.length < 2 ? ", direct" : "";
    parts.push(element("p", "", element("b", "", "Route: "), route.nodes.join(" → "), how));
    const terms = cell.terms ? [...route.terms, ...cell.terms] : [];
    budget = terms.map(([label, db]) => [label, gain(db)]);
    if (cell.model !== undefined) budget.push(["SNR by the model", level(cell.model), "total"]);
    if (cell.met !== undefined) {
      const tone = cell.met === "100%" ? "" : "failed";
      facts.unshift(["Ray traced, worst point", level(cell.traced), `total ${tone}`]);
      facts.push(["Area that meets it", cell.met, tone]);
    }
    if (cell.limit) facts.push(["Uplink, worst point", level(cell.uplink)], ["Limited by the", cell.limit]);
    if (route.squint !== null) facts.push(["Lost at the band's edges", level(route.squint)]);
  }
  facts.push(["Before, worst point", level(cell.before)]);
  parts.push(factTable(facts));
  return budget.length ? [...parts, element("h3", "", "Link budget (dB)"), factTable(budget)] : parts;
}

function describeDevice(device) {
  const facts = device.facts.slice(1).map(([key, text]) => [key[0].toUpperCase() + key.slice(1), text]);
  return [element("h3", "", `${device.normal ? "Surface" : "Base station"} ${device.id}`), factTable(facts)];
}

addEventListener("beforeprint", () => (document.getElementById("settings").open = true));
