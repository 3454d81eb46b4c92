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
  value.toLocaleString("en-US", { maximumSignificantDigits: digits });

export function amount(value, unit, digits = 4) {
  if (value === null) return "unknown";
  const [size, prefix] = PREFIXES.find(([least]) => Math.abs(value) >= least) ?? [1, ""];
  return `${figure(Number(value.toFixed(6)) / size + 0, digits)} ${prefix}${unit}`;
}

/** An estimate with its interval of two standard deviations. */
export const interval = (value, deviation, unit) =>
  amount(value, unit, 5) + (value !== null && deviation ? ` ± ${amount(2 * deviation, unit, 2)}` : "");

export const counted = (count, noun) => `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;

export function elapsed(seconds) {
  const whole = Math.round(seconds);
  const twoDigits = (part) => String(Math.floor(part)).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${twoDigits((whole / 60) % 60)}:${twoDigits(whole % 60)}`;
}

export function say(id, text) {
  document.getElementById(id).textContent = text;
}
