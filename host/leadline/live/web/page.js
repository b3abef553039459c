// Asks the run for its state once a second, and shows it. All text goes in as text, never as markup.

import { drawMap, drawPlot } from "./plots.js";

const POLL_MS = 1000;
const PLOTS_EVERY = 2; // polls
const TIMEOUT_MS = 4000;
const LOST_AFTER_MS = 5000;
const TRACK_AWAITED_S = 5; // the first row shows which plots suit this ship
const MOST_PLOTS = 8;
const BEHIND_BYTES = 1e5;
const KNOT_MPS = 1852 / 3600;
const NAMES = {
  depth_m: "Depth (m)",
  speed_mps: "Speed over ground (m/s)",
  heading_deg: "Heading (°)",
  course_deg: "Course over ground (°)",
  roll_deg: "Roll (°)",
  pitch_deg: "Pitch (°)",
  heave_up_m: "Heave (m)",
};
const FIX_WORDS = { ok: "checked", excluded: "faulty ranges left out" };
const NOTHING = { points: [], flagged: [], end: null };

const byId = (id) => document.getElementById(id);

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

// Only what has changed is replaced, so that the reader can select text and a screen reader is not flooded.
function fill(id, children) {
  const parent = byId(id);
  while (parent.children.length > children.length) parent.lastChild.remove();
  children.forEach((child, n) => {
    const old = parent.children[n];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
}

// The choice of plots lives in the address, so that a bookmark keeps it.
const wanted = new URLSearchParams(location.hash.slice(1));
const spans = [...byId("spans").children];
let span = spans.some((button) => button.value === wanted.get("span")) ? wanted.get("span") : "recent";
let plots = [];
let hasPlots = false;
let status = null;
let track = NOTHING;
let heard = performance.now(); // when the run last gave news
let answers = false;

function remember() {
  const choice = new URLSearchParams([["span", span], ...plots.map((plot) => ["plot", plot.select.value])]);
  history.replaceState(null, "", `#${choice}`);
  refreshPlots();
}

async function get(path, query = {}) {
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (response.status === 404) return NOTHING;
  return response.json();
}

const fixed = (value, digits, unit) => (value == null ? "–" : value.toFixed(digits) + unit);
const utc = (text) => text.slice(0, 19).replace("T", " ");

function size(bytes) {
  const [unit, scale] = [["GB", 1e9], ["MB", 1e6], ["kB", 1e3]].find(([, scale]) => bytes >= scale) ?? ["B", 1];
  return `${(bytes / scale).toFixed(scale > 1 ? 1 : 0)} ${unit}`;
}

function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

function angle(degrees, digits, sides) {
  const thousandths = Math.round(Math.abs(degrees) * 60000);
  const whole = String(Math.floor(thousandths / 60000)).padStart(digits, "0");
  return `${whole}°${((thousandths % 60000) / 1000).toFixed(3).padStart(6, "0")}′${sides[+(degrees < 0)]}`;
}

function showState({ track: latest, fix, seabed, totals }) {
  const row = latest ?? {};
  const from = (source) => (source ? `from ${source}` : "no source");
  const placed = row.lat_deg != null;
  const own = row.position_source === "leadline" && fix;
  const quality = own ? `, ${FIX_WORDS[fix.status] ?? fix.status}, σ ${Math.hypot(fix.sigma_m[0], fix.sigma_m[1]).toFixed(1)} m` : "";
  const tiles = [
    [
      "Position",
      placed ? `${angle(row.lat_deg, 2, "NS")} ${angle(row.lon_deg, 3, "EW")}` : "–",
      (placed ? `${row.lat_deg.toFixed(6)}°, ${row.lon_deg.toFixed(6)}° ` : "") + from(row.position_source) + quality,
    ],
    ["Speed", fixed(row.speed_mps == null ? null : row.speed_mps / KNOT_MPS, 1, " kn"), `course ${fixed(row.course_deg, 0, "°")}`],
    ["Heading", fixed(row.heading_deg, 1, "°"), from(row.heading_source)],
    ["Depth", fixed(row.depth_m, 1, " m"), row.depth_below ? `below ${row.depth_below} (${row.depth_source})` : from(row.depth_source)],
  ];
  if (row.roll_deg != null) tiles.push(["Roll", fixed(row.roll_deg, 1, "°"), `pitch ${fixed(row.pitch_deg, 1, "°")}`]);
  if (seabed) tiles.push(["Seabed", seabed.class.replaceAll("_", " "), `probability ${fixed(seabed.probability, 2, "")}`]);
  const tile = ([name, value, note]) => make("div", "", make("dt", "", name), make("dd", "value", value), make("dd", "quiet", note));
  fill("state", tiles.map(tile));
  byId("state").classList.toggle("stale", Boolean(row.stale));
  byId("clock").textContent = latest ? `${utc(row.time_utc)} UTC` : "";
  const flags = Object.entries(totals.flags).map(([flag, count]) => `${flag.replace("_", " ")} ${count}`);
  byId("totals").textContent = `${totals.distance_km.toFixed(2)} km so far. Flagged readings: ${flags.join(", ") || "none"}.`;
}

function showSource([name, source]) {
  const facts = [source.address, size(source.bytes), `${source.messages} messages`];
  if (source.damaged) facts.push(`${source.damaged} damaged`);
  if (source.outages) facts.push(`outages: ${source.outages}`);
  if (source.age_s >= 3) facts.push(`last heard ${duration(source.age_s)} ago`);
  const state = make("span", `badge ${source.state}`, source.state);
  return make("li", "", make("b", "", name), state, make("span", "quiet", facts.join(" · ")), make("code", "", source.last_line));
}

function show() {
  const alarms = [...status.alarms];
  if (status.backlog_bytes > BEHIND_BYTES) alarms.push(`this page is ${size(status.backlog_bytes)} behind the recording`);
  byId("title").textContent = status.title;
  fill("alarms", alarms.map((text) => make("li", "alarm", text)));
  fill("warnings", status.warnings.map((text) => make("li", "warning", text)));
  fill("sources", Object.entries(status.sources).map(showSource));
  const event = (one) => make("li", "", make("time", "", utc(one.time_utc ?? "")), make("b", "", one.source), make("span", "", one.event));
  fill("events", status.events.map(event).reverse());
  showState(status);
  plots.forEach(offerFields);
}

function showLink() {
  const silence = performance.now() - heard;
  const isLost = silence > LOST_AFTER_MS;
  const cause = answers ? "The run answers, but its processing stands still." : "The run does not answer: it has stopped, or the network is down.";
  document.body.classList.toggle("lost", isLost);
  byId("lost").hidden = !isLost;
  byId("lost").textContent = isLost ? `Lost the run ${duration(silence / 1000)} ago. ${cause} What you see is old.` : "";
  const word = isLost ? "lost" : status ? "live" : "connecting";
  Object.assign(byId("link"), { textContent: word, className: `badge ${word}` });
  document.title = `${isLost ? "Lost · " : status?.alarms.length ? "Alarm · " : ""}leadline ${status?.title ?? ""}`;
}

function offerFields({ select }) {
  const chosen = select.value;
  const fields = [...new Set([...status.fields, chosen])];
  if (select.length === fields.length) return;
  select.replaceChildren(...fields.map((name) => new Option(NAMES[name] ?? name, name, false, name === chosen)));
}

function showPlot(plot) {
  const name = plot.select.value;
  const style = { downward: /depth/.test(name), fromZero: name === "speed_mps", wraps: /(heading|course|angle)\w*_deg$/.test(name), pointer: plot.pointer };
  const marked = drawPlot(plot.svg, plot.data, style);
  const when = marked ? ` at ${new Date(1000 * marked[0]).toISOString().slice(11, 19)}` : "";
  plot.output.replaceChildren(make("b", "", marked ? Number(marked[1].toPrecision(name in NAMES ? 5 : 9)) : ""), make("span", "quiet", when));
}

function addPlot(name) {
  const svg = document.createElementNS(byId("map").namespaceURI, "svg");
  const plot = { svg, select: make("select", ""), output: make("output", ""), data: NOTHING, pointer: null };
  const remove = make("button", "", "✕");
  const box = make("div", "plot", make("div", "bar", plot.select, plot.output, remove), svg);
  plot.select.ariaLabel = "Field to plot";
  plot.output.ariaLive = "off";
  remove.ariaLabel = "Remove this plot";
  plot.select.add(new Option(name, name));
  offerFields(plot);
  plot.select.onchange = remember;
  remove.onclick = () => {
    plots = plots.filter((other) => other !== plot);
    box.remove();
    remember();
  };
  svg.onpointermove = svg.onpointerleave = (event) => {
    plot.pointer = event.type === "pointermove" ? event.clientX - svg.getBoundingClientRect().left : null;
    showPlot(plot);
  };
  plots.push(plot);
  byId("plots").append(box);
}

function draw() {
  drawMap(byId("map"), track, status?.track);
  plots.forEach(showPlot);
}

async function refreshPlots() {
  for (const button of spans) button.ariaPressed = button.value === span;
  byId("add").disabled = plots.length >= MOST_PLOTS;
  const fetchPlot = async (plot) => {
    const name = plot.select.value;
    const data = await get("field.json", { name, span });
    if (name === plot.select.value) plot.data = data;
  };
  await Promise.allSettled([get("track.json", { span }).then((found) => (track = found)), ...plots.map(fetchPlot)]);
  draw();
}

function addFirstPlots() {
  const direction = status.track?.heading_deg == null ? "course_deg" : "heading_deg";
  const names = wanted.has("span") ? wanted.getAll("plot") : ["depth_m", "speed_mps", direction];
  names.slice(0, MOST_PLOTS - plots.length).forEach(addPlot);
  hasPlots = true;
}

async function poll(count) {
  const news = await get("status.json").catch(() => null);
  answers = Boolean(news?.version);
  setTimeout(poll, POLL_MS, count + 1);
  if (!answers || news.updated_utc === status?.updated_utc) return;
  [status, heard] = [news, performance.now()];
  const isFirst = !hasPlots && (wanted.has("span") || status.track || status.running_s > TRACK_AWAITED_S);
  if (isFirst) addFirstPlots();
  show();
  showLink();
  if (isFirst || (count % PLOTS_EVERY === 0 && !document.hidden)) refreshPlots();
}

for (const button of spans) {
  button.onclick = () => {
    span = button.value;
    remember();
  };
}
byId("add").onclick = () => {
  if (!status) return;
  addPlot(status.fields.find((name) => plots.every((plot) => plot.select.value !== name)) ?? status.fields[0]);
  remember();
};
addEventListener("resize", draw);
setInterval(showLink, POLL_MS);
poll(0);
