// Numbers and users' ids, as they are shown.

const PREFIXES = [[1e9, "G"], [1e6, "M"], [1e3, "k"]];
const LONGEST_LABEL = 16;

/** Plotly reads tags, entities, %{templates} and $maths$ in any label. This leaves it none. */
export const plain = (text) => text.replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** As `plain`, and short enough for an axis or a legend. */
export function label(text) {
  const letters = [...text];
  return plain(letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : text);
}

export const figure = (value, digits = 4) =>
  value.toLocaleString("en-US", { maximumSignificantDigits: digits, signDisplay: "negative" });

/** Rounding in the solver shows as 0, and not as -0.000000000001. */
export const amount = (value, unit, digits = 4) =>
  value === null ? "unknown" : `${figure(Number(value.toFixed(6)) + 0, digits)} ${unit}`;

export function briefWatts(watts) {
  const [size, prefix] = PREFIXES.find(([least]) => Math.abs(watts) >= least) ?? [1, ""];
  return amount(watts === null ? null : Math.round(watts * 10) / 10 / size, `${prefix}W`, 3);
}

/** An estimate with its interval of two standard deviations. */
export const interval = (value, deviation, unit) =>
  amount(value, value !== null && deviation ? `± ${amount(2 * deviation, unit, 2)}` : unit, 5);

export const counted = (count, noun) => `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;

export function elapsed(seconds) {
  const whole = Math.round(seconds);
  const twoDigits = (part) => String(Math.floor(part)).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${twoDigits((whole / 60) % 60)}:${twoDigits(whole % 60)}`;
}

export function say(id, text) {
  document.getElementById(id).textContent = text;
}
