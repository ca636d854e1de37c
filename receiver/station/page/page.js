// Draws status.json. Text from the station only ever becomes text nodes.
"use strict";

const COLOURS = ["#1f77b4", "#d9541e", "#2a9147", "#9467bd", "#b58900", "#d6336c", "#12939a", "#8c564b",
  "#5254c8", "#7a8f00", "#b5179e", "#0b5d6b", "#a3261b", "#4c6b3c", "#e07b9a", "#6b4a9e"];
const SYSTEMS = { G: "GPS", E: "Galileo", C: "BeiDou", J: "QZSS", R: "GLONASS", S: "SBAS" };
const GREY = "#7d8a96";
const TRAIL = 120; // sums of each phasor
const LEVEL_GAP_MS = 30 * 60e3; // the line is broken where rows are further apart
const trails = new Map();
const byId = (id) => document.getElementById(id);
const fixed = (value, digits) => (value === null || value === undefined ? "–" : value.toFixed(digits));
const clock = (text) => (text ? text.replace("T", " ").replace("Z", "") : "–");
const signed = (value, digits) => (value < 0 ? "" : "+") + value.toFixed(digits);
const isCoasting = (satellite) => satellite.state === "coasting"; // faded, and carried by the others

function html(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

// Empties a picture, and returns its size and a function that adds to it.
function canvas(id) {
  const svg = byId(id);
  svg.replaceChildren();
  const add = (tag, attributes, text = "") => {
    const element = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    svg.append(element);
  };
  const { width, height } = svg.getBoundingClientRect();
  return { width, height, add, note: (text) => add("text", { x: width / 2, y: height / 2 }, text) };
}

function tableRows(headings, rows, empty) {
  const row = (tag, cells) => html("tr", ...cells.map((cell) => html(tag, cell)));
  return rows.length ? [row("th", headings), ...rows.map((cells) => row("td", cells))] : [row("th", [empty])];
}

const table = (id, ...contents) => byId(id).replaceChildren(...tableRows(...contents));

function axes({ width, height, add }, [left, right], [low, high], xText, yText) {
  const x = (value) => 62 + ((value - left) / (right - left)) * (width - 90);
  const y = (value) => height - 24 - ((value - low) / (high - low)) * (height - 34);
  for (const share of [0, 0.5, 1]) {
    const across = left + share * (right - left), up = low + share * (high - low);
    add("path", { d: `M${x(left)},${y(up)}H${x(right)}M${x(across)},${y(low)}V${y(high)}`, class: "grid" });
    add("text", { x: x(across), y: height - 8 }, xText(across));
    add("text", { x: 56, y: y(up), class: "end" }, yText(up));
  }
  return (across, up) => `${x(across)},${y(up)}`;
}

function drawLevel(level) {
  const picture = canvas("level");
  if (!level) return picture.note("No event has ended with a height yet");
  const times = level.time_utc.map(Date.parse), heights = level.surface_height_m;
  const edge = (k, side) => heights[k] + 2 * side * level.sigma_m[k];
  const range = [Math.min(...heights.map((_, k) => edge(k, -1))) - 0.01, Math.max(...heights.map((_, k) => edge(k, 1))) + 0.01];
  const hour = (time) => new Date(time).toISOString().slice(11, 16);
  const at = axes(picture, [times[0] - 3e5, times.at(-1) + 3e5], range, hour, (height) => height.toFixed(2));
  const runs = [];
  times.forEach((time, k) => (k && time - times[k - 1] < LEVEL_GAP_MS ? runs.at(-1).push(k) : runs.push([k])));
  for (const run of runs) {
    const side = (sign) => run.map((k) => at(times[k], edge(k, sign)));
    picture.add("polygon", { points: [...side(1), ...side(-1).reverse()].join(" "), class: "water" });
    picture.add("polyline", { points: [run[0], ...run].map((k) => at(times[k], heights[k])).join(" "), class: "level" });
    if (run.length === 1) picture.add("polyline", { points: `${at(times[run[0]], heights[run[0]])} `.repeat(2), class: "level lone" });
  }
}

function drawSky(status, colourOf) {
  const { width, height, add } = canvas("sky"), radius = Math.min(width, height) / 2 - 18;
  const at = (elevation, azimuth) => {
    const distance = radius * (1 - elevation / 90), angle = (azimuth * Math.PI) / 180;
    return [width / 2 + distance * Math.sin(angle), height / 2 - distance * Math.cos(angle)];
  };
  const [from, to] = status.mask.azimuth_deg, span = (((to - from) % 360) + 360) % 360 || 360;
  const arc = (elevation) => Array.from({ length: 61 }, (_, k) => at(elevation, from + (span * k) / 60));
  add("polygon", { points: [...arc(status.mask.elevation_deg[0]), ...arc(status.mask.elevation_deg[1]).reverse()].join(" "), class: "water" });
  for (const share of [1, 2 / 3, 1 / 3]) add("circle", { cx: width / 2, cy: height / 2, r: share * radius, class: "grid" });
  [..."NESW"].forEach((name, k) => add("text", { x: at(-8, 90 * k)[0], y: at(-8, 90 * k)[1] }, name));
  const placed = status.satellites.filter((each) => each.elevation_deg !== null);
  for (const each of placed.toSorted((one, other) => one.recording - other.recording)) {
    const [x, y] = at(Math.max(each.elevation_deg, 0), each.azimuth_deg);
    const colour = colourOf(each.satellite);
    add("circle", { cx: x, cy: y, r: 12, ...(isCoasting(each) ? { stroke: colour, class: "coasting" } : { fill: colour }) });
    add("text", { x, y, class: isCoasting(each) ? "in-ring" : "on-dot" }, each.satellite);
  }
}

function drawPhasors(traces, colourOf) {
  const { width, height, add, note } = canvas("phasor"), radius = Math.min(width, height) / 2 - 14;
  const names = traces.map((each) => `${each.satellite} ${each.signal}`);
  for (const name of trails.keys()) if (!names.includes(name)) trails.delete(name);
  if (!traces.length) return note("Nothing is being recorded");
  traces.forEach((each, k) => trails.set(names[k], [...(trails.get(names[k]) ?? []), ...each.i.map((i, n) => [i, each.q[n]])].slice(-TRAIL)));
  const reach = Math.ceil(4 * Math.max(0.1, ...[...trails.values()].flat().map(([i, q]) => Math.hypot(i, q)))) / 4;
  add("path", { d: `M${width / 2 - radius},${height / 2}h${2 * radius}M${width / 2},${height / 2 - radius}v${2 * radius}`, class: "grid" });
  add("circle", { cx: width / 2, cy: height / 2, r: radius, class: "grid" });
  add("text", { x: width / 2 + radius - 22, y: height / 2 + 11 }, `I ${reach}`);
  add("text", { x: width / 2 + 10, y: height / 2 - radius + 10 }, "Q");
  traces.forEach((each, k) => {
    const dots = trails.get(names[k]).map(([i, q]) => `M${width / 2 + (radius * i) / reach},${height / 2 - (radius * q) / reach}h0`);
    add("path", { d: dots.join(""), stroke: colourOf(each.satellite), "stroke-width": 4, "stroke-linecap": "round", opacity: 0.75 });
  });
}

function drawWaveforms(traces, colourOf) {
  const picture = canvas("waveform");
  if (!traces.length) return picture.note("Nothing is being recorded");
  const delays = traces.flatMap((each) => each.delay_chips), top = Math.max(...traces.flatMap((each) => each.amplitude));
  const range = [Math.floor(Math.min(...delays)), Math.floor(Math.max(...delays)) + 1];
  const at = axes(picture, range, [0, Math.ceil(2 * top + 0.01) / 2], (chips) => `${chips} chips`, (size) => size.toFixed(2));
  for (const each of traces) {
    const points = each.delay_chips.map((chips, k) => at(chips, each.amplitude[k])), style = { stroke: colourOf(each.satellite), fill: "none" };
    picture.add("polyline", { points: points.join(" "), ...style });
    picture.add("path", { d: points.map((point) => `M${point}h0`).join(""), "stroke-width": 7, "stroke-linecap": "round", ...style });
  }
}

// A table for each system. A satellite's dot has the colour of its traces.
function drawChannels(satellites, colourOf) {
  const meter = (value) => Object.assign(html("meter"), { min: 25, max: 55, low: 35, optimum: 50, value });
  const cells = (each) => {
    const dot = Object.assign(html("span"), { className: "dot" });
    dot.style.background = colourOf(each.satellite);
    const strengths = Object.entries({ [each.signal]: each.cn0_dbhz, ...each.other_cn0_dbhz }).map(([signal, cn0]) => `${fixed(cn0, 0)} (${signal})`);
    return [html("span", dot, each.satellite), each.recording && !isCoasting(each) ? "recording" : each.state, strengths.join(", "), meter(each.cn0_dbhz)];
  };
  const tables = Object.entries(SYSTEMS).flatMap(([letter, name]) => {
    const rows = satellites.filter((each) => each.satellite[0] === letter).map(cells);
    return rows.length ? [html("table", ...tableRows([name, "State", "dB-Hz", ""], rows))] : [];
  });
  byId("channels").replaceChildren(...(tables.length ? tables : ["No satellites"]));
}

function showProblems(problems, state) {
  byId("problems").replaceChildren(...problems.map((text) => html("li", text)));
  byId("state").textContent = state;
  byId("state").className = problems.length ? "" : "good";
}

function draw(status) {
  const recorded = [...new Set(status.traces.map((each) => each.satellite))];
  const { level, position } = status;
  const colourOf = (satellite) => (recorded.includes(satellite) ? COLOURS[recorded.indexOf(satellite) % COLOURS.length] : GREY);
  const alarm = level?.alarm ? [`Alarm: the level changes by ${level.rate_m_h.toFixed(2)} m an hour`] : [];
  document.title = byId("name").textContent = status.name;
  showProblems([...alarm, ...status.problems], alarm.length ? "Alarm" : status.problems.length ? "Problem" : recorded.length ? "Recording" : "Running");
  const figures = {
    [level ? `Level above the ellipsoid ± ${fixed(level.sigma_m.at(-1), 3)} m` : "Level"]: level ? `${fixed(level.surface_height_m.at(-1), 3)} m` : "–",
    Change: level?.time_utc.length > 1 ? `${fixed(level.rate_m_h, 2)} m/h` : "–",
    "Time (UTC)": clock(status.time_utc).slice(-8),
    Satellites: status.satellites.filter((each) => !isCoasting(each)).length,
    Interference: status.interference.toSorted((one, other) => other.level_db - one.level_db)[0]?.kind ?? "none",
    "Load of a core": `${fixed(100 * status.load, 0)} %`,
    Gaps: status.gap_count,
    "Disk free": `${fixed(status.disk.free_bytes / 1e9, 1)} GB`,
  };
  byId("figures").replaceChildren(...Object.entries(figures).map(([name, value]) => html("div", html("dt", name), html("dd", value))));
  drawLevel(level);
  drawSky(status, colourOf);
  drawPhasors(status.traces, colourOf);
  drawWaveforms(status.traces, colourOf);
  drawChannels(status.satellites, colourOf);
  table("events", ["Time (UTC)", "Satellite", "Signal", "Minutes", "Ellipsoidal (m)"],
    status.events.toReversed().map((each) => [clock(each.time_utc).slice(5, 16), each.satellite ?? "–", each.signal ?? "–", fixed(each.duration_s / 60, 1),
      each.reason ?? `${fixed(each.surface_height_m, 3)} ± ${fixed(each.sigma_m, 3)}`]), "None has ended yet");
  const strength = ({ kind, level_db }) => (kind === "clipping" ? `gain ${fixed(level_db, 0)} dB too high` : `${signed(Math.round(level_db), 0)} dB over noise`);
  table("interference", ["Kind", "Offset (kHz)", "Level"],
    status.interference.map((each) => [each.kind, each.offset_hz === null ? "–" : signed(each.offset_hz / 1e3, 1), strength(each)]), "None");
  table("gaps", ["At signal second", "Missing (s)"], status.gaps.toReversed().map((each) => [fixed(each.after_s, 2), each.length_s ?? "not yet known"]), "None");
  const coordinates = position ? ` · ${fixed(position.lat_deg, 6)}, ${fixed(position.lon_deg, 6)}, ${fixed(position.height_m, 1)} m above the ellipsoid` : "";
  byId("footer").textContent = `${status.software} · ${status.mode} mode · ${status.source.name} · ${status.source.samples ?? ""}${coordinates}`;
}

async function refresh() {
  const status = await fetch("status.json").then((answer) => (answer.ok ? answer.json() : null)).catch(() => null);
  setTimeout(refresh, 1000);
  if (status) draw(status);
  else showProblems(["The station does not answer"], "Offline");
}

refresh();
