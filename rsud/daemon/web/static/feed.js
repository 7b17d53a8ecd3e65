// Polls the daemon, one request at a time: a slow viewer skips frames, and nothing queues up for it.

const PATIENCE_MS = 5000, RETRY_S = 1, SOONEST_S = 0.2;

export async function follow({ onFrame, onStatus }) {
  let sites = null, shown = null;
  for (;;) {
    let wait = RETRY_S;
    try {
      const { healthy, age_s, frame } = await fetchJson("live.json");
      if (frame && frame.sites_mark !== sites?.mark) sites = indexed(await fetchJson("sites.json"));
      if (frame && frame.sites_mark === sites.mark && frame.cycle.t !== shown?.cycle.t) {
        shown = { ...frame, vehicles: unpacked(frame.vehicles) };
        onFrame(sites, shown);
      }
      onStatus(!frame ? "waiting" : healthy ? "live" : "stalled", shown);
      // Ask again just after the next cycle is due.
      if (healthy) wait = Math.min(2, Math.max(SOONEST_S, 1.1 * frame.period_s - age_s));
    } catch (error) {
      console.warn(error);
      onStatus("gone", shown);
    }
    await new Promise((wake) => setTimeout(wake, 1000 * wait));
    await new Promise(requestAnimationFrame); // a hidden tab asks for nothing
  }
}

// It gives up on silence, and not on a line that is merely slow.
async function fetchJson(path) {
  const stop = new AbortController();
  let timer;
  const stillThere = () => {
    clearTimeout(timer);
    timer = setTimeout(() => stop.abort(), PATIENCE_MS);
  };
  stillThere();
  const response = await fetch(path, { signal: stop.signal });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  const reader = response.body.getReader(), parts = [];
  for (let part; !(part = await reader.read()).done; stillThere()) parts.push(part.value);
  return new Response(new Blob(parts)).json();
}

function indexed(sites) {
  const shapes = sites.shapes.map((paths) => paths?.map((path) => new Path2D(path)));
  return { ...sites, shapes, index: new Map(sites.ids.map((id, n) => [id, n])) };
}

function unpacked({ key, xy, facing, rsu }) {
  return {
    key: new Uint32Array(bytes(key)),
    xy: new Float32Array(bytes(xy)),
    facing: new Int8Array(bytes(facing)),
    rsu: new Int32Array(bytes(rsu)),
  };
}

function bytes(base64) {
  const text = atob(base64), array = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) array[n] = text.charCodeAt(n);
  return array.buffer;
}
