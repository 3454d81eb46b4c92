// The run, as launcher/report/charts.py packed it into the page.

async function unpack(id) {
  const bytes = Uint8Array.from(atob(document.getElementById(id).textContent), (c) => c.charCodeAt(0));
  const inflated = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(inflated).json();
}

export const { grid, epochs, opening } = await unpack("run-data");

let latest;

/** All that is known of the epoch at this place in `epochs`. */
export async function epochAt(place) {
  const overview = epochs[place];
  if (latest?.epoch === overview.epoch) return latest;
  return (latest = { ...overview, ...(await unpack(`epoch-${overview.epoch}`)) });
}
