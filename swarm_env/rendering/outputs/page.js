"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const colours = data.colours;
const stateColours = [colours.flying, colours.arrived, colours.touched];
const [STATE, ALIVE, COLLIDED, TRAILING] = [3, 4, 8, 16];
const slider = document.getElementById("time");
const button = document.getElementById("play");
const view = { ...data.home, frame: 0, seconds: 0, playing: true };

const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const vectorAt = (array, index) => Array.from(array.subarray(3 * index, 3 * index + 3));
const plus = (a, b, k = 1) => a.map((x, axis) => x + k * b[axis]);
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
const cornersOf = (box) => [0, 1, 2, 3, 4, 5, 6, 7].map((n) => box[0].map((_, a) => box[(n >> a) & 1][a]));

// Its `project` takes a point to [x, y, depth, pixels for each unit of length]. It aims at the origin.
function cameraFor(width, height) {
  const [low, high] = data.bounds;
  const distance = 1.6 * Math.hypot(...plus(high, low, -1));
  const lens = (yaw, pitch, focal) => {
    const [cy, sy, cp, sp] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
    const axes = [[cy, sy, 0], [sp * sy, -sp * cy, -cp], [-cp * sy, cp * cy, -sp]]; // right, down, ahead
    const project = ([x, y, z]) => {
      const ahead = cy * y - sy * x;
      const depth = Math.max(distance + cp * ahead - sp * z, 0.05 * distance);
      const k = focal / depth;
      return [k * (cy * x + sy * y), -k * (cp * z + sp * ahead), depth, k];
    };
    return { project, axes, focal, distance, eye: axes[2].map((x) => -distance * x) };
  };
  const outline = cornersOf(data.bounds).map(lens(data.home.yaw, data.home.pitch, 1).project);
  const fit = Math.min(...outline.flatMap(([x, y]) => [width / Math.abs(x), (height - 50) / Math.abs(y)]));
  return lens(view.yaw, view.pitch, 0.5 * fit * view.zoom);
}

// Collects shapes, and paints the far ones first.
function sketchOn(pen, camera) {
  const { project } = camera;
  const shapes = [];
  const add = (depth, colour, opacity, draw) => shapes.push({ depth, colour, opacity, draw });
  return {
    camera,
    line(from, to, colour, opacity, width = 1, offset = 0) {
      const [a, b] = [project(from), project(to)];
      add((a[2] + b[2]) / 2 + offset, colour, opacity, () => {
        pen.lineWidth = width;
        for (const [x, y] of [a, b]) pen.lineTo(x, y);
        pen.stroke();
      });
    },
    // `edges` is the opacity of its outline.
    face(corners, colour, opacity, edges, offset) {
      const points = corners.map(project);
      add(points.reduce((sum, point) => sum + point[2], 0) / points.length + offset, colour, opacity, () => {
        for (const [x, y] of [...points, points[0]]) pen.lineTo(x, y);
        pen.fill();
        [pen.lineWidth, pen.strokeStyle, pen.globalAlpha] = [0.7, colours.outline, edges];
        if (edges > 0) pen.stroke();
      });
    },
    // `tall` is its height over its width in the picture.
    ball(centre, radius, colour, opacity, style, tall = 1) {
      const [x, y, depth, k] = project(centre);
      const r = Math.max(radius * k, 1.2);
      add(depth, colour, opacity, () => {
        pen.lineWidth = 1.2;
        pen.ellipse(x, y, r, tall * r, 0, 0, 2 * Math.PI);
        if (style === "ring") return pen.stroke();
        pen.fill();
        if (style === "hull") pen.stroke();
        if (style !== undefined || r < 2.5) return;
        pen.fillStyle = pen.createRadialGradient(x - 0.35 * r, y - 0.45 * r, 0, x, y, 1.1 * r);
        pen.fillStyle.addColorStop(0, "#ffffff70");
        pen.fillStyle.addColorStop(0.3, "#80808000");
        pen.fillStyle.addColorStop(1, "#000000a0");
        pen.fill();
      });
    },
    paint() {
      for (const shape of shapes.sort((a, b) => b.depth - a.depth)) {
        pen.beginPath();
        pen.globalAlpha = shape.opacity;
        pen.fillStyle = pen.strokeStyle = shape.colour;
        shape.draw();
      }
    },
  };
}

// A box or a cylinder is an upright prism, of which the faces towards the eye are drawn.
function drawSolid(sketch, panel, [x0, y0, z0, x1, y1, z1, cx, cy, radius]) {
  const { eye } = sketch.camera;
  const onRim = (angle) => [clamp(cx + radius * Math.cos(angle), x0, x1), clamp(cy + radius * Math.sin(angle), y0, y1)];
  const isRound = radius < Infinity;
  const plan = isRound ? Array.from({ length: 16 }, (_, k) => onRim((k * Math.PI) / 8)) : [[x0, y0], [x1, y0], [x1, y1], [x0, y1]];
  const face = (corners, light, edges) =>
    sketch.face(corners, `rgb(${data.solid.map((x) => x * light)})`, panel.flat ? 0.8 : 0.4, edges, panel.behind * 1e11);
  face(plan.map((point) => [...point, eye[2] < z0 ? z0 : z1]), 0.9, panel.outlines);
  plan.forEach((a, k) => {
    const b = plan[(k + 1) % plan.length], normal = [b[1] - a[1], a[0] - b[0]];
    if (panel.flat || normal[0] * (eye[0] - a[0]) + normal[1] * (eye[1] - a[1]) <= 0) return;
    const light = 0.55 - (0.2 * normal[0] + 0.1 * normal[1]) / Math.hypot(...normal);
    face([[...a, z0], [...b, z0], [...b, z1], [...a, z1]], light, isRound ? 0 : panel.outlines);
  });
}

// Whether an edge of the box crosses the picture of its inside: both its faces are seen.
function isInTheWay([from, to], eye) {
  const isSeen = (x, axis) => x === to[axis] && x * (eye[axis] - x) > 0;
  return from.filter(isSeen).length === 2;
}

function drawStage(sketch, panel, t, radii) {
  for (const line of panel.edges) sketch.line(...line, colours.grid, 0.5, 1, 1e12);
  for (const line of panel.walls)
    sketch.line(...line, colours.grid, isInTheWay(line, sketch.camera.eye) ? panel.nearEdges : 1, 2.5, 1e12);
  panel.obstacleRadii.forEach((radius, k, all) =>
    sketch.ball(vectorAt(panel.obstacles, t * all.length + k), radius, colours.obstacle, 0.72));
  for (let k = 0; k < panel.goalCount; k++) {
    const goal = vectorAt(panel.goals, t * panel.goalCount + k);
    sketch.ball(goal, panel.goalRadius ?? 0.4 * radii[k], colours.arrived, 0.6, "ring");
  }
}

function drawAgent(sketch, panel, t, agent, radius) {
  const { agents, aspect, flags } = panel;
  const now = t * agents + agent;
  const position = vectorAt(panel.positions, now);
  for (let age = 0; age < Math.min(panel.trail, t); age++) {
    const then = now - age * agents;
    if (!(flags[then] & TRAILING)) continue;
    const ends = [vectorAt(panel.positions, then - agents), vectorAt(panel.positions, then)];
    sketch.line(...ends, stateColours[flags[then] & 2], 0.55 * (1 - age / panel.trail) ** 1.5, 1.6);
  }
  for (let age = 0; age < Math.min(panel.flash, t); age++)
    if (flags[now - age * agents] & COLLIDED)
      sketch.ball(position, radius * (1.4 + 0.45 * age), colours.flash, (1 - age / panel.flash) ** 2, "ring");
  if (!(flags[now] & ALIVE)) return;
  const colour = stateColours[flags[now] & STATE];
  const nose = (k) => plus(position, vectorAt(panel.headings, now), (k * radius) / 127);
  const isDrone = panel.rotorAxes.length > 0;
  if (isDrone) {
    const axes = [0, 1].map((k) => vectorAt(panel.rotorAxes, 2 * now + k));
    const place = (point) => axes.reduce((sum, axis, k) => plus(sum, axis, (point[k] * radius) / 127), position);
    for (const line of data.drone.lines) sketch.line(...line.map(place), colour, 1, 1.2);
  } else sketch.line(nose(0.9), nose(1.8), colour, 1, 2);
  if (aspect > 1)
    sketch.ball(position, radius, colour, 0.28, "hull", Math.sqrt(1 + (aspect ** 2 - 1) * Math.cos(view.pitch) ** 2));
  sketch.ball(position, radius * (isDrone ? data.drone.body : 1), colour, 1);
  if (!panel.shadows) return;
  const ground = panel.ground[now] ?? 0;
  const below = [position[0], position[1], data.bounds[0][2] + ground];
  sketch.ball(below, 0.8 * radius, ground > 0 ? colours.background : colours.shadow, 0.4, "shadow", 0.5);
}

function drawCone(sketch, panel, t, radius) {
  const now = t * panel.agents + panel.focus;
  if (!(panel.flags[now] & ALIVE)) return;
  const apex = vectorAt(panel.positions, now);
  const inWorld = (point) => panel.axes[t].reduce((sum, axis, k) => plus(sum, axis, point[k]), apex);
  panel.arcs.forEach((arc, index) => {
    const points = index < 2 ? [apex, ...arc.map(inWorld), apex] : arc.map(inWorld);
    points.slice(1).forEach((point, k) => sketch.line(points[k], point, colours.cone, 0.4));
  });
  for (const offset of panel.seen[t]) sketch.line(apex, plus(apex, offset), colours.cone, 0.9, 1.5);
  for (const [end, hit] of panel.rays[t]) {
    sketch.line(apex, plus(apex, end), colours.ray, hit ? 0.6 : 0.15);
    if (hit) sketch.ball(plus(apex, end), 0.2 * radius, colours.ray, 1);
  }
  sketch.ball(apex, 1.35 * radius, colours.cone, 1, "ring");
}

function draw() {
  slider.value = view.frame;
  button.textContent = view.playing ? "Pause" : "Play";
  for (const panel of data.panels) {
    const { canvas, agents } = panel;
    const t = panel.frameAt[view.frame];
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    [canvas.width, canvas.height] = [width * ratio, height * ratio];
    const pen = canvas.getContext("2d");
    pen.setTransform(ratio, 0, 0, ratio, canvas.width / 2, canvas.height / 2);
    const camera = cameraFor(width, height);
    const sketch = sketchOn(pen, camera);
    for (const line of data.grid) sketch.line(...line, colours.grid, 0.22, 1, 2e12);
    for (let k = 0; k < panel.solids.length; k += 9) drawSolid(sketch, panel, panel.solids.subarray(k, k + 9));
    const least = (panel.leastRadius * camera.distance) / camera.focal;
    const enlarged = Math.max(1, least / panel.radii.reduce((a, b) => Math.max(a, b)));
    const radii = panel.radii.map((radius) => enlarged * radius);
    drawStage(sketch, panel, t, radii);
    for (let agent = 0; agent < agents; agent++) drawAgent(sketch, panel, t, agent, radii[agent]);
    if (panel.focus !== null) drawCone(sketch, panel, t, radii[panel.focus]);
    sketch.paint();
    const collided = panel.flags.subarray(t * agents, (t + 1) * agents).filter((f) => f & 2).length;
    panel.status.textContent = `${panel.times[t].toFixed(1)} s · ${collided} of ${agents} collided`;
  }
}

function change(values) {
  Object.assign(view, values);
  draw();
}

for (const [name, colour] of Object.entries(colours)) document.body.style.setProperty(`--${name}`, colour);
const main = document.querySelector("main");
main.style.gridTemplateColumns = `repeat(${data.columns}, 1fr)`;
for (const panel of data.panels) {
  const section = document.querySelector("template").content.cloneNode(true);
  section.querySelector(".name").textContent = panel.name;
  section.querySelector(".caption").textContent = panel.caption;
  panel.status = section.querySelector(".status");
  panel.canvas = section.querySelector("canvas");
  for (const name of ["positions", "goals", "obstacles", "radii", "solids", "ground"])
    panel[name] = unpack(panel[name], Float32Array);
  for (const name of ["headings", "rotorAxes"]) panel[name] = unpack(panel[name], Int8Array);
  panel.flags = unpack(panel.flags, Uint8Array);
  main.append(section);
}

main.onpointermove = (event) => {
  if (!event.buttons) return;
  const pitch = clamp(view.pitch + 0.008 * event.movementY, -Math.PI / 2, Math.PI / 2);
  change({ yaw: view.yaw - 0.008 * event.movementX, pitch });
};
main.onwheel = (event) => {
  event.preventDefault();
  change({ zoom: clamp(view.zoom * 1.15 ** -Math.sign(event.deltaY), 0.2, 30) });
};
slider.max = data.moments.length - 1;
slider.oninput = () =>
  change({ frame: Number(slider.value), seconds: data.moments[slider.value], playing: false });
button.onclick = () => change({ playing: !view.playing });
window.onresize = draw;

// The clock picks the frame, so neither a short step nor a slow drawing slows the film.
let before = performance.now();
function tick() {
  const now = performance.now();
  if (view.playing) {
    view.seconds = (view.seconds + (now - before) / 1000) % data.seconds;
    const frame = data.moments.findLastIndex((moment) => moment <= view.seconds);
    if (frame !== view.frame) change({ frame });
  }
  before = now;
  requestAnimationFrame(tick);
}
draw();
tick();
