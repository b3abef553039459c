// The map and the plots, as SVG at the size of their boxes.

const METRES_PER_DEGREE = 111195;
const SMALLEST_MAP_M = 60; // so that a moored boat's noise does not fill the map
const CLOCK_STEPS_S = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const GAP = 6; // a plot's line is broken where readings lie this many times further apart than those beside

function add(svg, tag, attributes, text = "") {
  const element = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  svg.append(element);
}

const label = (svg, x, y, text, anchor = "start") => add(svg, "text", { x, y, "text-anchor": anchor }, text);
const path = (svg, kind, d) => add(svg, "path", { class: kind, d });
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const extent = (values) => [Math.min(...values), Math.max(...values)];
const crosses = (points) => points.map(([x, y]) => `M${x - 4},${y - 4}l8,8m0,-8l-8,8`).join("");

// A null point lifts the pen. A point that stands alone shows as a dot.
const line = (points) => points.map((at, n) => (!at ? "" : points[n - 1] ? `L${at}` : `M${at}h0`)).join("");

function roundStep(rough) {
  const decade = 10 ** Math.floor(Math.log10(rough));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
}

function ticks(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.max(Math.floor(high / step) - first + 1, 0) }, (_, n) => (first + n) * step);
}

const decimals = (step) => clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12);
const eastward = (degrees) => degrees - 360 * Math.round(degrees / 360);

function cleared(svg, isEmpty, why) {
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  if (isEmpty) label(svg, width / 2, height / 2, why, "middle");
  return { width, height };
}

// `ship` is the latest row of the track.
export function drawMap(svg, { points, flagged }, ship) {
  const known = points.filter(Boolean);
  const { width, height } = cleared(svg, !known.length, "No position yet");
  if (!known.length) return;
  const [lastLat, lastLon] = known.at(-1);
  const [south, north] = extent(known.map(([lat]) => lat));
  const [west, east] = extent(known.map(([, lon]) => eastward(lon - lastLon)));
  const [midLat, midLon] = [(south + north) / 2, lastLon + (west + east) / 2];
  const narrowing = Math.max(Math.cos((midLat * Math.PI) / 180), 1e-4);
  const least = SMALLEST_MAP_M / METRES_PER_DEGREE;
  const pixel = 1.25 * Math.max(Math.max(north - south, least) / height, ((east - west) * narrowing) / width);
  const x = (lon) => width / 2 + (eastward(lon - midLon) * narrowing) / pixel;
  const y = (lat) => height / 2 - (lat - midLat) / pixel;
  const place = ([lat, lon]) => [x(lon), y(lat)];

  const degrees = (value, step, sides) => `${Math.abs(value).toFixed(decimals(step))}° ${sides[+(value < 0)]}`;
  const [latStep, lonStep] = [roundStep(70 * pixel), roundStep((100 * pixel) / narrowing)];
  for (const lat of ticks(midLat - (height / 2 - 40) * pixel, midLat + (height / 2 - 30) * pixel, latStep)) {
    path(svg, "grid", `M0,${y(lat)}H${width}`);
    label(svg, 6, y(lat) - 4, degrees(lat, latStep, "NS"));
  }
  const halfWide = Math.min(((width / 2) * pixel) / narrowing, 180);
  for (const lon of ticks(midLon - halfWide, midLon + halfWide, lonStep)) {
    path(svg, "grid", `M${x(lon)},0V${height}`);
    if (x(lon) < width - 70) label(svg, x(lon) + 4, 14, degrees(eastward(lon), lonStep, "EW"));
  }
  const metres = roundStep(50 * pixel * METRES_PER_DEGREE);
  const length = metres / METRES_PER_DEGREE / pixel;
  path(svg, "ruler", `M10,${height - 16}v5h${length}v-5`);
  label(svg, 18 + length, height - 10, metres < 1000 ? `${metres} m` : `${metres / 1000} km`);

  path(svg, "line", line(points.map((point) => point && place(point))));
  path(svg, "flagged", crosses(flagged.map(place).map(([a, b]) => [clamp(a, 5, width - 5), clamp(b, 5, height - 5)])));
  const bearing = ship?.heading_deg ?? ship?.course_deg ?? null;
  const hull = bearing === null ? "M-6,0a6,6 0 1 0 12,0a6,6 0 1 0 -12,0" : "M0,-13Q7,-4 6,10H-6Q-7,-4 0,-13z";
  add(svg, "path", { class: "ship", d: hull, transform: `translate(${place(known.at(-1))}) rotate(${bearing ?? 0})` });
}

function broken(points, wraps) {
  const gap = (n) => (points[n] && points[n - 1] ? points[n][0] - points[n - 1][0] : 0);
  return points.flatMap((point, n) => {
    if (point[1] === null) return [null];
    const isLate = gap(n) < 0 || (n > 1 && gap(n) > GAP * Math.max(gap(n - 1), gap(n + 1)));
    return isLate || (wraps && n && Math.abs(point[1] - points[n - 1][1]) > 180) ? [null, point] : [point];
  });
}

// Returns the point that it marks: the one nearest to `pointer`, in pixels from the left, or else the last.
export function drawPlot(svg, { points, flagged, end }, { downward, fromZero, wraps, pointer }) {
  const known = points.filter(([, value]) => value !== null);
  const { width, height } = cleared(svg, !known.length, "No readings in this time");
  if (!known.length) return null;
  const start = Math.min(...points.map(([time]) => time), end - 30);
  const [least, most] = extent(known.map(([, value]) => value));
  const margin = 0.08 * (most - least) || 0.01 * Math.abs(most) || 1;
  const [low, high] = fromZero ? [0, 1.2 * most || 1] : [least - margin, most + margin];
  const step = roundStep((high - low) / 5);
  const levels = ticks(low, high, step).map((value) => [value, value.toFixed(decimals(step))]);
  const left = Math.max(40, ...levels.map(([, text]) => 10 + 7 * text.length));
  const [right, top, bottom] = [width - 6, 5, height - 18];
  const x = (time) => left + ((right - left) * (time - start)) / (end - start);
  const y = (value) => top + (bottom - top) * clamp((downward ? value - low : high - value) / (high - low), 0, 1);
  const place = ([time, value]) => [x(time), y(value)];

  for (const [value, text] of levels) {
    path(svg, "grid", `M${left},${y(value)}H${right}`);
    label(svg, left - 6, y(value) + 4, text, "end");
  }
  const rough = ((end - start) * 70) / (right - left);
  const every = CLOCK_STEPS_S.find((seconds) => seconds >= rough) ?? 86400 * roundStep(rough / 86400);
  for (const time of ticks(start, end, every).filter((time) => x(time) < width - 24)) {
    const iso = new Date(1000 * time).toISOString();
    path(svg, "grid", `M${x(time)},${top}V${bottom + 3}`);
    label(svg, x(time), height - 3, time % 86400 ? iso.slice(11, every < 60 ? 19 : 16) : iso.slice(5, 10), "middle");
  }
  path(svg, "line", line(broken(points, wraps).map((point) => point && place(point))));
  path(svg, "flagged", crosses(flagged.map(place)));
  const away = ([time]) => Math.abs(x(time) - (pointer ?? width));
  const marked = known.reduce((best, point) => (away(point) < away(best) ? point : best));
  add(svg, "circle", { class: "ship", cx: place(marked)[0], cy: place(marked)[1], r: 3.5 });
  return marked;
}
