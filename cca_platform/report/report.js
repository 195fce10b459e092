"use strict";

const shared = {
  font: { family: "system-ui, Helvetica, Arial, sans-serif", size: 12, color: "#1B1F24" },
  margin: { l: 10, r: 14, t: 22, b: 10 },
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  hovermode: "x unified",
  dragmode: false,
  bargap: 0.45,
};
for (const plot of document.querySelectorAll(".plot")) {
  const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
  Plotly.newPlot(plot, data, { ...shared, ...layout }, { responsive: true, displayModeBar: false });
}

const picker = document.getElementById("buyer");
if (picker) {
  const { buyers, first } = JSON.parse(document.getElementById("rankings").textContent);
  const number = (value, digits) =>
    value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

  // On a phone the header row is hidden, and each cell shows its own label.
  const labels = [...document.querySelectorAll("#ranking th")].map((header) => header.textContent);
  const show = () => {
    const body = document.querySelector("#ranking tbody");
    body.replaceChildren();
    buyers[picker.selectedIndex][1].forEach((values, place) => {
      const [supplier, path, pathLow, pathHigh, cycle, cycleLow, cycleHigh, chance, cpm, logCca, why] = values;
      const row = body.insertRow();
      const cell = (text, note) => {
        const made = row.insertCell();
        made.dataset.label = labels[made.cellIndex];
        made.append(text);
        if (note) made.appendChild(document.createElement("small")).append(note);
        return made;
      };
      cell(String(place + 1));
      const name = cell(supplier, why);
      name.className = "text name";
      name.dataset.label = place + 1;
      if (path !== null) {
        cell(number(path, 0), `${number(pathLow, 0)}–${number(pathHigh, 0)}`);
        cell(number(cycle, 0), `${number(cycleLow, 0)}–${number(cycleHigh, 0)}`);
        cell(`${number(Math.min(99, 100 * chance), 0)}%`);
      }
      cell(number(cpm, 1));
      cell(number(logCca, 1));
    });
  };

  for (const [name] of buyers) picker.add(new Option(name));
  picker.selectedIndex = first;
  picker.addEventListener("change", show);
  show();
}
