// Draws the page from the top down, and again what a new choice of epoch or agent changes.

import { showAccount } from "account";
import { choose, chosen, onChoice } from "choice";
import { saveCsv } from "csv";
import { epochAt } from "data";
import { dispatchTable, drawCost, drawDispatch, drawShares } from "dispatch";
import { drawCharge, drawExchange, drawPrices } from "energy";
import { drawEstimates, estimateTable } from "estimates";
import { drawStatuses, drawTotalDemand, drawVoltageRange } from "health";
import { drawServed } from "loads";
import { drawPicture, drawTruth } from "network";
import { Timeline } from "timeline";
import { drawJitter, drawLag, drawLapses, drawTrainingSlots } from "timing";
import { drawVoltages } from "voltages";

const main = document.querySelector("main");
const timeline = new Timeline((place, point) => choose(point.data.type === "heatmap" ? { place, der: point.y } : { place }));

/** Each part's element, what it depends on, and how it is drawn. A page has only some of them. */
const PARTS = [
  ["choice", ["place"], ({ epoch }) => timeline.mark(epoch)],
  ["served", [], () => drawServed(timeline)],
  ["dispatch", [], () => drawDispatch(timeline)],
  ["charge", [], () => drawCharge(timeline)],
  ["prices", [], () => drawPrices(timeline)],
  ["exchange", [], () => drawExchange(timeline)],
  ["cost", [], () => drawCost(timeline)],
  ["voltage-range", [], () => drawVoltageRange(timeline)],
  ["statuses", [], () => drawStatuses(timeline)],
  ["account", ["place", "der"], showAccount],
  ["true-network", ["place", "width"], (epoch) => drawTruth(epoch, (der) => choose({ der }))],
  ["believed-network", ["place", "der", "width"], drawPicture],
  ["voltages", ["place"], drawVoltages],
  ["estimates", ["place", "der"], (epoch, der) => drawEstimates(epoch.agents[der])],
  ["total-demand", ["der"], (_, der) => drawTotalDemand(timeline, der)],
  ["shares", ["place"], drawShares],
  ["lag", ["place"], drawLag],
  ["lapses", ["place"], drawLapses],
  ["jitter", [], () => drawJitter(timeline)],
  ["training-slots", [], () => drawTrainingSlots(timeline)],
].filter(([id]) => document.getElementById(id));

const drawnFor = new Map();

function nextPart(choice) {
  for (const [id, needs, drawPart] of PARTS) {
    const state = String(needs.map((need) => choice[need]));
    if (drawnFor.get(id) !== state) {
      drawnFor.set(id, state);
      return drawPart;
    }
  }
}

/** One part at a time, each for the latest choice, so that a dragged slider builds no queue. */
async function refresh() {
  if (main.ariaBusy === "true") return;
  main.ariaBusy = "true";
  try {
    for (let choice, drawPart; (drawPart = nextPart((choice = { ...chosen(), width: main.clientWidth }))); ) {
      await drawPart(await epochAt(choice.place), choice.der);
      await new Promise((resume) => setTimeout(resume));
    }
  } finally {
    main.ariaBusy = "false";
  }
}

const TABLES = {
  estimates: async ({ place, der }) => estimateTable((await epochAt(place)).agents[der]),
  dispatch: dispatchTable,
};
for (const button of document.querySelectorAll("[data-table]")) {
  const { table } = button.dataset;
  button.onclick = async () => saveCsv(`${table}.csv`, await TABLES[table](chosen()));
}

onChoice(refresh);
addEventListener("resize", refresh);
refresh();
