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

// Gives a function from a point to [x, y, depth, pixels for each unit of length].
function camera(width, height) {
  const [low, high] = data.bounds;
  const target = low.map((x, axis) => (x + high[axis]) / 2);
  const distance = 1.6 * Math.hypot(...plus(high, low, -1));
  const lens = (yaw, pitch, focal) => {
    const [cy, sy, cp, sp] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
    return (point) => {
      const [x, y, z] = plus(point, target, -1);
      const ahead = cy * y - sy * x;
      const depth = Math.max(distance + cp * ahead - sp * z, 0.05 * distance);
      const k = focal / depth;
      return [k * (cy * x + sy * y), -k * (cp * z + sp * ahead), depth, k];
    };
  };
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((n) => low.map((_, a) => data.bounds[(n >> a) & 1][a]));
  const outline = corners.map(lens(data.home.yaw, data.home.pitch, 1));
  const fit = Math.min(...outline.flatMap(([x, y]) => [width / Math.abs(x), (height - 50) / Math.abs(y)]));
  return lens(view.yaw, view.pitch, 0.5 * fit * view.zoom);
}

// Collects shapes, and paints the far ones first.
function sketchOn(pen, project) {
  const shapes = [];
  const add = (depth, colour, opacity, draw) => shapes.push({ depth, colour, opacity, draw });
  return {
    line(from, to, colour, opacity, width = 1, offset = 0) {
      const [a, b] = [project(from), project(to)];
      add((a[2] + b[2]) / 2 + offset, colour, opacity, () => {
        pen.lineWidth = width;
        pen.moveTo(a[0], a[1]);
        pen.lineTo(b[0], b[1]);
        pen.stroke();
      });
    },
    ball(centre, radius, colour, opacity, style) {
      const [x, y, depth, k] = project(centre);
      const r = Math.max(radius * k, 1.2);
      add(depth, colour, opacity, () => {
        pen.lineWidth = 1.2;
        pen.ellipse(x, y, r, style === "shadow" ? r / 2 : r, 0, 0, 2 * Math.PI);
        if (style === "ring") return pen.stroke();
        pen.fill();
        if (style === "shadow" || r < 2.5) return;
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

function drawStage(sketch, panel, t) {
  for (const line of data.grid) sketch.line(...line, colours.grid, 0.22, 1, 1e12);
  for (const line of panel.edges) sketch.line(...line, colours.grid, 0.5, 1, 1e12);
  for (const line of panel.walls) sketch.line(...line, colours.grid, 1, 2.5, 1e12);
  panel.obstacleRadii.forEach((radius, k, all) =>
    sketch.ball(vectorAt(panel.obstacles, t * all.length + k), radius, colours.obstacle, 0.72));
  for (let k = 0; k < panel.goalCount; k++)
    sketch.ball(vectorAt(panel.goals, t * panel.goalCount + k), panel.goalRadius, colours.arrived, 0.6, "ring");
}

function drawAgent(sketch, panel, t, agent) {
  const { agents, radius, flags } = panel;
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
  sketch.line(nose(0.9), nose(1.8), colour, 1, 2);
  sketch.ball(position, radius, colour, 1);
  if (panel.shadows)
    sketch.ball([position[0], position[1], data.bounds[0][2]], 0.8 * radius, colours.shadow, 0.4, "shadow");
}

function drawCone(sketch, panel, t) {
  const now = t * panel.agents + panel.focus;
  if (!(panel.flags[now] & ALIVE)) return;
  const apex = vectorAt(panel.positions, now);
  const inWorld = (point) => panel.axes[t].reduce((sum, axis, k) => plus(sum, axis, point[k]), apex);
  panel.arcs.forEach((arc, index) => {
    const points = index < 2 ? [apex, ...arc.map(inWorld), apex] : arc.map(inWorld);
    points.slice(1).forEach((point, k) => sketch.line(points[k], point, colours.cone, 0.4));
  });
  for (const offset of panel.seen[t]) sketch.line(apex, plus(apex, offset), colours.cone, 0.9, 1.5);
  sketch.ball(apex, 1.35 * panel.radius, colours.cone, 1, "ring");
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
    const sketch = sketchOn(pen, camera(width, height));
    drawStage(sketch, panel, t);
    for (let agent = 0; agent < agents; agent++) drawAgent(sketch, panel, t, agent);
    if (panel.focus !== null) drawCone(sketch, panel, t);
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
  for (const name of ["positions", "goals", "obstacles"]) panel[name] = unpack(panel[name], Float32Array);
  panel.headings = unpack(panel.headings, Int8Array);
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
