// Saving a table for a spreadsheet.

const FORMULA_START = /^\s*[=+\-@＝＋－＠]/;

/** Text is quoted, and an apostrophe goes before any that a spreadsheet would calculate. */
function cell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${FORMULA_START.test(value) ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

export function saveCsv(name, rows) {
  const lines = rows.map((row) => `${row.map(cell).join(",")}\r\n`);
  // Without the byte-order mark, Excel reads the file in the machine's own code page.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}
