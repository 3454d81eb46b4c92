// The chosen epoch and agent: in the controls, and in the address so that a link can name them.

import { epochs, grid, opening } from "data";
import { elapsed, say } from "words";

const slider = document.getElementById("epoch");
const menu = document.getElementById("agent");

export const chosen = () => ({ place: slider.valueAsNumber, der: menu.selectedIndex });

export function choose({ place = chosen().place, der = chosen().der }) {
  slider.value = place;
  menu.selectedIndex = der;
  slider.dispatchEvent(new Event("input"));
  slider.dispatchEvent(new Event("change"));
}

export function onChoice(action) {
  for (const control of [slider, menu]) control.addEventListener("input", action);
}

function showChoice() {
  const { epoch } = epochs[chosen().place];
  say("epoch-label", `Epoch ${epoch}, at ${elapsed(epoch * grid.epoch_s)}`);
  for (const name of document.querySelectorAll(".agent-name")) name.textContent = menu.value;
}

function writeAddress() {
  history.replaceState(null, "", `#${new URLSearchParams({ epoch: epochs[chosen().place].epoch, agent: menu.value })}`);
}

/** Returns whether the address names an epoch. */
function readAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const place = epochs.findIndex(({ epoch }) => String(epoch) === asked.get("epoch"));
  const der = grid.ders.findIndex(({ id }) => id === asked.get("agent"));
  if (der >= 0) choose({ der });
  if (place >= 0) choose({ place });
  return place >= 0;
}

menu.append(...grid.ders.map(({ id }) => new Option(id, id)));
slider.max = epochs.length - 1;
slider.value = opening.place;
menu.selectedIndex = opening.der;
onChoice(showChoice);
showChoice();
readAddress();

for (const control of [slider, menu]) control.addEventListener("change", writeAddress);
for (const button of document.querySelectorAll("[data-step]")) {
  button.onclick = () => choose({ place: chosen().place + Number(button.dataset.step) });
}
addEventListener("hashchange", () => readAddress() && document.getElementById("networks").scrollIntoView());
