// The words and figures around the map. Everything goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);

const SWITCHES = 12;
const MODES = {
  listening: ["Listening", "Every RSU is on until the vehicles have had time to report."],
  silent: ["No telemetry", "No usable telemetry is arriving, so every RSU is on."],
  paused: ["Paused", "An operator has paused the daemon, so every RSU is on."],
};
// The controller's own reasons, in its order of precedence.
const WHY = {
  hands_off: "An operator has ordered it to be left alone.",
  paused: "An operator has paused the daemon, so every RSU is on.",
  silence: "No usable telemetry is arriving, so every RSU is on.",
  listening: "Every RSU is on until the vehicles have had time to report.",
  always_on: "The sites file keeps it always on.",
  pinned: "An operator has pinned it.",
  fault: "It reports a fault, or has stopped confirming. Vehicles are routed around it.",
  required: "A vehicle may come near it, and no neighbour may stand in for it.",
  source_unwell: "A source that reports the vehicles here is unwell, or has only just come back.",
  target_out_of_reach: "The coverage target is out of reach, so every usable RSU is on.",
  busy_road: "Its roads are busy enough for it to stay on.",
  serving: "It is on for the vehicles that it serves.",
  service: "The throughput or capacity that it adds is worth its power.",
  approaching: "A vehicle may soon need it.",
  new_trips: "Trips begin here, and it could not be woken in time for them.",
  risk: "It is a reserve for vehicles whose position is in doubt.",
  wake_limit: "It has no wake left under its daily limit, so it may not sleep.",
  min_on: "It was woken a moment ago.",
  sparing_wakes: "Its pauses are too short to spend one of its limited wakes on.",
  queued: "It goes to sleep in a moment, as many others are doing so now.",
  not_needed: "No vehicle needs it.",
};
const REASONS = { approaching: "vehicle nearing", service: "better service" };

function unwell(sources) {
  const sentences = sources.map((each) => `${each.name} is ${each.state}: ${each.cause}.`);
  return sources.length > 0 && ["Source unwell", `${sentences.slice(0, 3).join(" ")} The RSUs that its vehicles use are on.`];
}

// A span that this run has not yet lasted goes by its true length.
function coveredNote({ covered, audited_s: seconds }) {
  if (covered.day === null) return "nothing judged yet";
  if (seconds <= 3600) return `last ${duration(seconds)}`;
  return `last hour; ${roundedDown(covered.day)} last ${seconds < 86400 ? duration(seconds) : "day"}`;
}

export function showStatus(status, frame) {
  const since = frame ? ` This is how things stood at ${clock(frame.cycle.t)}.` : "";
  const mode = status === "live" && (MODES[frame.cycle.mode] ?? unwell(frame.unwell));
  const [label, notice] = mode || {
    live: frame?.dry_run ? ["Dry run", "A dry run: these decisions are not sent to any RSU."] : ["Live", ""],
    waiting: ["Waiting", "The daemon has not decided yet. It may be waiting for its broker."],
    stalled: ["Not deciding", `The daemon has stopped deciding: it may have lost its broker. RSUs wake by themselves.${since}`],
    gone: ["Daemon gone", `The daemon does not answer.${since}`],
  }[status];
  document.body.dataset.status = status === "live" && notice ? "notice" : status;
  write({ status: label, notice });
  $("notice").hidden = !notice;
}

export function showFrame(frame) {
  const { cycle, energy, rsus, feed, covered } = frame, served = cycle.vehicles - cycle.uncovered;
  const savedWh = energy.always_on_wh - energy.used_wh, deadlineMs = 1000 * frame.deadline_s;
  const hasGap = cycle.cost != null && cycle.bound != null;
  document.title = `rsud: ${frame.zone}`;
  write({
    zone: frame.zone,
    watts: scaled(cycle.watts, "W"),
    saving: `${percent(frame.always_on_watts - cycle.watts, frame.always_on_watts)} less`,
    "always-on": `Dashed: always on, ${scaled(frame.always_on_watts, "W")}`,
    "chart-span": `last ${duration(frame.watts.length * frame.period_s)}`,
    energy: scaled(savedWh, "Wh"),
    "energy-note": `${percent(savedWh, energy.always_on_wh)} in ${duration(energy.seconds)}`,
    served: percent(served, cycle.vehicles),
    "served-note": `${number(served)} of ${number(cycle.vehicles)}`
      + (cycle.out_of_range ? `, ${number(cycle.out_of_range)} out of range` : ""),
    covered: roundedDown(covered.hour),
    "covered-note": coveredNote(frame),
    feed: feed.interval_s === null ? "–" : `${number(feed.interval_s, 1)} s`,
    "feed-note": feed.delay_s === null ? "not known yet" : `${number(feed.delay_s, 1)} s old on arrival`,
    cycle: `${number(cycle.cycle_ms)} ms`,
    "cycle-note": `deadline ${number(deadlineMs)} ms` + (frame.late_cycles ? `, ${number(frame.late_cycles)} late` : ""),
    gap: hasGap ? `${number(cycle.cost ? 100 * Math.max(0, 1 - cycle.bound / cycle.cost) : 0, 2)}%` : "–",
    "gap-note": hasGap ? "to the optimum" : "no bound this cycle",
    "count-pinned": number(rsus.pinned.length),
    "count-served": number(served),
    "count-unserved": number(cycle.uncovered),
  });
  for (const state of ["on", "waking", "asleep", "faulty"]) {
    write({ [`count-${state}`]: number(rsus.state.filter((each) => each === state).length) });
  }
  $("cycle").classList.toggle("alarm", cycle.cycle_ms > deadlineMs);
  $("served").classList.toggle("alarm", cycle.uncovered > cycle.out_of_range);
  showChart(frame);
  showSwitches(frame.switches.slice(-SWITCHES).reverse());
}

// So that 100% means all.
function roundedDown(share) {
  return share === null ? "–" : `${number(Math.floor(share * 1000 + 1e-6) / 10, 1)}%`;
}

export function showRsu(sites, frame, n) {
  $("rsu").hidden = n === undefined;
  if (n === undefined) return;
  const { state, why, vehicles, load, pinned } = frame.rsus, capacity = sites.capacity[n];
  write({
    "rsu-id": sites.ids[n],
    "rsu-why": WHY[why[n]],
    "rsu-state": state[n] + (pinned.includes(n) ? ", pinned" : ""),
    "rsu-load": `${number(vehicles[n])} vehicle${vehicles[n] === 1 ? "" : "s"}`
      + (capacity === null ? "" : `, ${load[n]} of ${capacity}`),
    "rsu-watts": scaled((state[n] === "asleep" ? sites.sleep_watts : sites.on_watts)[n], "W"),
    "rsu-range": sites.shapes[n]?.length === 0 ? "reaches nothing" : `${sites.shapes[n] ? "up to " : ""}${number(sites.range_m[n])} m`,
    "rsu-place": `${sites.lat[n].toFixed(5)}, ${sites.lon[n].toFixed(5)}`,
  });
}

// From 0 W at the bottom to always-on at the top, so the tinted part is the share saved.
function showChart({ watts, always_on_watts }) {
  const points = watts.length > 1 ? watts : [...watts, ...watts];
  const line = "M" + points
    .map((w, n) => [300 * n / (points.length - 1), 70 - 69 * Math.min(1, w / (always_on_watts || 1))])
    .join("L");
  $("chart-line").setAttribute("d", line);
  $("chart-saved").setAttribute("d", `${line}V1H0Z`);
  $("chart-used").setAttribute("d", `${line}V70H0Z`);
}

// The rows are reused, or each cycle would take the keyboard's focus away.
function showSwitches(switches) {
  const list = $("switches"), add = (parent, name) => parent.appendChild(document.createElement(name));
  while (list.children.length > switches.length) list.lastChild.remove();
  switches.forEach(({ t, rsu, state, reason }, n) => {
    const button = list.children[n]?.firstChild ?? add(add(list, "li"), "button");
    const cells = [[clock(t), ""], [rsu, "id"], [state, state], [REASONS[reason] ?? reason.replaceAll("_", " "), ""]];
    button.value = button.title = rsu;
    cells.forEach(([textContent, className], k) => {
      Object.assign(button.children[k] ?? add(button, "span"), { textContent, className });
    });
  });
}

function write(texts) {
  for (const [id, text] of Object.entries(texts)) if ($(id).textContent !== text) $(id).textContent = text;
}

const number = (value, digits = 0) => value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const clock = (t) => new Date(1000 * t).toLocaleTimeString("en-GB");

// Rounded down: 100% means all.
function percent(part, whole) {
  if (!whole) return "–";
  return part >= whole ? "100%" : `${number(Math.max(0, Math.floor(1000 * part / whole + 1e-9)) / 10, 1)}%`;
}

function scaled(value, unit) {
  const [size, prefix] = value >= 1e7 ? [1e6, "M"] : value >= 1e4 ? [1e3, "k"] : [1, ""];
  return `${number(value / size, value / size < 100 ? 1 : 0)} ${prefix}${unit}`;
}

function duration(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${number(seconds / size)} ${unit}`;
}
