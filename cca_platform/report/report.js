"use strict";

const sharedLayout = {
  font: { family: "system-ui, Helvetica, Arial, sans-serif", size: 12, color: "#1B1F24" },
  margin: { l: 10, r: 14, t: 22, b: 10 },
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  hovermode: "x unified",
  dragmode: false,
  bargap: 0.45,
};
for (const plot of document.querySelectorAll(".plot")) {
  const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
  Plotly.newPlot(plot, data, { ...structuredClone(sharedLayout), ...layout }, { responsive: true, displayModeBar: false });
}

// Plotly does not follow the page's width in print, so each chart is given the size that report.css leaves it on A4.
function printSize(plot) {
  if (plot.closest(".small")) return { width: 215, height: 150 };
  return { width: plot.closest(".wide") || !plot.closest(".grid") ? 680 : 330, height: 250 };
}

let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint.push(...document.querySelectorAll(".values:not([open])"));
  for (const details of openedForPrint) details.open = true;
  for (const plot of document.querySelectorAll(".plot")) Plotly.relayout(plot, { ...printSize(plot), "font.size": 9 });
});
addEventListener("afterprint", () => {
  for (const details of openedForPrint) details.open = false;
  openedForPrint = [];
  const onScreen = { width: null, height: null, autosize: true, "font.size": sharedLayout.font.size };
  for (const plot of document.querySelectorAll(".plot")) Plotly.relayout(plot, onScreen);
});

function element(tag, className, ...content) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...content);
  return node;
}

function fill(id, ...content) {
  document.getElementById(id).replaceChildren(...content);
}

// Gives names to the list that _supplier_cells in buyers.py writes. Only a simulated buyer has the items after logCca.
function readSupplier([supplier, why, share, isOverLimit, cpm, logCca, tiesWithFirst, added, low, high, ...gains]) {
  return { supplier, why, share, isOverLimit, cpm, logCca, tiesWithFirst, added, low, high, gains };
}

function countTiedForFirst(buyer) {
  return buyer.rows.map(readSupplier).filter((row) => row.tiesWithFirst).length;
}

// Draws a loop or chain of firms that offsets the order, from the top down so that any length fits.
// A null firm is one that the buyer does not trade with.
function routeFigure(buyer, currency, [isLoop, firms, amount]) {
  const drawing = element("div", isLoop ? "route loop" : "route chain");
  for (const firm of firms) {
    if (drawing.children.length) drawing.append(element("span", "owes", "owes"));
    const kind = firm === null ? "stranger" : firm === buyer ? "buyer" : "partner";
    drawing.append(element("bdi", `firm ${kind}`, firm ?? (isLoop ? "other firms" : "another firm")));
  }
  drawing.append(element("span", "link", element("span", "", isLoop ? "owes back" : "pays directly")));
  const effect = isLoop ? "Each debt in it falls by that amount." : `${firms[1]} pays and receives that much less.`;
  const caption = element("figcaption", "", `${amount} ${currency} of the order is cleared in this ${isLoop ? "loop" : "chain"}. ${effect}`);
  return element("figure", "", drawing, caption);
}

// Explains why no supplier is chosen, although single firms may gain from the order.
function whyNone(buyer) {
  const someFirmGains = buyer.rows.map(readSupplier).some(({ gains }) => gains.some((gain) => parseFloat(gain) > 0));
  return someFirmGains ? "An order only moves offsets between firms: what one pays less, others pay more." : "";
}

function showAnswer(buyer, { currency, limit }) {
  const { supplier, why, share, isOverLimit, added, low, high, gains } = readSupplier(buyer.rows[0]);
  const tied = countTiedForFirst(buyer);
  const { choice, own_part: ownPart } = buyer.conclusions;
  if (choice) {
    fill("choice", tied > 1 ? `${supplier}, in a tie` : supplier);
    fill("why", tied > 1 || buyer.rows.length === 1 ? choice : `${why[0].toUpperCase()}${why.slice(1)}.`);
  } else {
    fill("choice", "None lowers the total paid");
    fill("why", whyNone(buyer));
  }
  const exposure = `${supplier} would have ${share} of this buyer's purchases: over the ${limit} limit on one supplier.`;
  fill("exposure", choice && isOverLimit ? exposure : "");
  fill("shortlist", buyer.shortlist);
  fill("added", `${added} ${currency}`);
  fill("how-sure", low === high ? "By all firms together." : `By all firms together; probably ${low} to ${high}.`);
  const payers = [buyer.name, supplier, "All other firms"];
  fill("split", ...gains.flatMap((gain, place) => [element("dt", "", payers[place]), element("dd", "", gain)]));
  fill("conclusions", ownPart ?? "");
  document.getElementById("about-routes").hidden = !buyer.routes.length;
  fill("routes", ...buyer.routes.map((route) => routeFigure(buyer.name, currency, route)));
}

function showTable(buyer, limit, most) {
  // On a phone the header row is hidden, and each cell shows its own label.
  const headers = [...document.querySelectorAll("#ranking th")];
  const body = document.querySelector("#ranking tbody");
  const isTie = countTiedForFirst(buyer) > 1;
  headers.slice(2, 6).forEach((header) => (header.hidden = !buyer.conclusions));
  body.replaceChildren();
  buyer.rows.slice(0, most).map(readSupplier).forEach(({ supplier, why, share, isOverLimit, cpm, logCca, tiesWithFirst, added, low, high, gains }, place) => {
    const row = body.insertRow();
    const cell = (text, note) => {
      const node = row.insertCell();
      node.dataset.label = headers.filter((header) => !header.hidden)[node.cellIndex].textContent;
      node.append(text, ...(note ? [element("small", "", note)] : []));
      return node;
    };
    const number = isTie && tiesWithFirst ? "=1" : String(place + 1);
    cell(number).className = "text";
    Object.assign(cell(supplier, why), { className: "text name" }).dataset.label = number;
    if (buyer.conclusions) {
      cell(added, low === high ? "" : `${low} to ${high}`);
      gains.forEach((gain) => cell(gain));
    }
    cell(share, isOverLimit ? `over the ${limit} limit` : "").classList.toggle("over-limit", isOverLimit);
    for (const score of [cpm, logCca]) cell(score === null ? "-" : score.toFixed(1));
  });
  const button = document.getElementById("show-all");
  button.hidden = buyer.rows.length <= most;
  button.textContent = `Show all ${buyer.rows.length}`;
  button.onclick = () => showTable(buyer, limit, Infinity);
  fill("not-printed", button.hidden ? "" : `These are the first ${most} of ${buyer.rows.length} suppliers.`);
}

const picker = document.getElementById("buyer");
if (picker) {
  const data = document.getElementById("rankings");
  const { buyers, first } = JSON.parse(data.textContent);
  const show = () => {
    const buyer = buyers[picker.value];
    document.getElementById("simulated").hidden = !buyer.conclusions;
    document.getElementById("not-simulated").hidden = Boolean(buyer.conclusions);
    if (buyer.conclusions) showAnswer(buyer, data.dataset);
    showTable(buyer, data.dataset.limit, 10);
    fill("printed-buyer", buyer.name);
    fill("past", buyer.past);
  };
  const [worked, others] = ["Worked out", "Scores only"].map((label) => Object.assign(element("optgroup", ""), { label }));
  buyers.forEach((buyer, place) => (buyer.conclusions ? worked : others).append(new Option(buyer.name, place)));
  picker.append(...(others.children.length ? [worked, others] : worked.children));
  picker.value = first;
  picker.addEventListener("change", show);
  show();
}
