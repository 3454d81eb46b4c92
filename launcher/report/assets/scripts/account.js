// What the chosen agent did and said in the chosen epoch, in words.

import { amount, figure, interval } from "words";

const MODES = { vsc: "on droop", csc: "at constant power", off: "off" };

export const modeInWords = (mode) => MODES[mode] ?? mode;

export function showAccount(epoch, own) {
  const agent = epoch.agents[own];
  const badge = document.getElementById("status");
  badge.textContent = badge.dataset.state = epoch.status[own];
  const demand = interval(epoch.total_demand_w[own], epoch.total_demand_std_w[own], "W");
  const watts = epoch.power_w[own];
  const sentences = [
    `Its converter ends the epoch ${modeInWords(agent.mode)}. In operation it ${watts < 0 ? "took" : "gave"} ${amount(Math.abs(watts), "W")} on average.`,
    epoch.soc[own] !== null && `Its battery is then ${figure(100 * epoch.soc[own], 3)}% full.`,
    epoch.total_demand_w[own] !== null &&
      `It puts total demand at ${demand}; the truth is ${amount(epoch.true_demand_w[own], "W", 5)}.`,
    agent.chi_square !== null &&
      `Its fit has a chi-square of ${figure(agent.chi_square)} on ${agent.degrees_of_freedom} degrees of freedom.`,
  ];
  const remarks = [
    sentences.filter(Boolean).join(" "),
    agent.reason,
    ...agent.notes,
    agent.strangers.length && `It names what this grid does not have: ${agent.strangers.join(", ")}`,
  ];
  const items = remarks.filter(Boolean).map((textContent) => Object.assign(document.createElement("li"), { textContent }));
  document.getElementById("account").replaceChildren(...items);
}
