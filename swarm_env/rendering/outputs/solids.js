"use strict";
// Boxes and cylinders as a few transparent layers at each pixel, as rays.py and depth_peeling.py have them.
const [LAYERS, MOST_HITS, TUBE, TOUCHING] = [3, 8, 3, 1e-4];
const MOST_RAYS = 2.5e6;

// Where a ray enters and leaves a solid (low, high, axis, radius), and by which face, into `hit`.
function pierce(solid, ray, hit) {
  let enter = 0, leave = Infinity, face = TUBE;
  if (solid[8] < Infinity) {
    const level = ray[0] ** 2 + ray[1] ** 2 + 1e-300;
    const room = solid[8] ** 2 * level - (ray[0] * solid[7] - ray[1] * solid[6]) ** 2;
    if (room < 0) return false;
    const middle = ray[0] * solid[6] + ray[1] * solid[7];
    enter = (middle - Math.sqrt(room)) / level;
    leave = (middle + Math.sqrt(room)) / level;
  }
  for (let axis = 0; axis < 3; axis++) {
    const perLength = 1 / (ray[axis] + 1e-300);
    const a = solid[axis] * perLength, b = solid[3 + axis] * perLength;
    if (Math.min(a, b) > enter) (enter = Math.min(a, b)), (face = axis);
    leave = Math.min(leave, Math.max(a, b));
  }
  hit.enter = enter;
  hit.leave = leave;
  hit.face = face;
  hit.solid = solid;
  return enter <= leave;
}

// Sorts the hit just past `count` into place. Returns the new count.
function keep(hits, count) {
  const hit = hits[count];
  let at = count;
  for (; at > 0 && hits[at - 1].enter > hit.enter; at--) hits[at] = hits[at - 1];
  hits[at] = hit;
  return Math.min(count + 1, MOST_HITS);
}

// Solids that touch along the ray become one, so the boxes of a wall show no seam.
function join(hits, count) {
  let last = 0;
  for (let k = 1; k < count; k++)
    if (hits[k].enter <= hits[last].leave + TOUCHING) hits[last].leave = Math.max(hits[last].leave, hits[k].leave);
    else Object.assign(hits[++last], hits[k]);
  return Math.min(last + 1, LAYERS);
}

// Each solid as the eye has it, in distances of the camera, and the samples that it can cover.
function inView(panel, camera, columns, rows, scale) {
  const { eye, distance, focal } = camera, [u, v, w] = camera.axes;
  const least = data.solid.thinnest / focal, seen = [];
  for (let first = 0; first < panel.solids.length; first += 9) {
    const solid = [];
    for (let n = 0; n < 9; n++) solid.push((panel.solids[first + n] - (n < 8 ? eye[n % 3] : 0)) / distance);
    for (let axis = 0; axis < (panel.flat ? 2 : 3); axis++) {
      // A hair more, or a ray along the seam between two boxes would outline it.
      const lacking = Math.max(least - (solid[3 + axis] - solid[axis]), 0) / 2 + 1e-7;
      solid[axis] -= lacking;
      solid[3 + axis] += lacking;
    }
    solid[8] = Math.max(solid[8], least / 2);
    let left = Infinity, right = -Infinity, top = Infinity, bottom = -Infinity;
    for (let corner = 0; corner < 8; corner++) {
      const x = solid[corner & 1 ? 3 : 0], y = solid[corner & 2 ? 4 : 1], z = solid[corner & 4 ? 5 : 2];
      const k = (scale * focal) / (x * w[0] + y * w[1] + z * w[2]);
      const column = columns / 2 + k * (x * u[0] + y * u[1]), row = rows / 2 + k * (x * v[0] + y * v[1] + z * v[2]);
      left = Math.min(left, column);
      right = Math.max(right, column);
      top = Math.min(top, row);
      bottom = Math.max(bottom, row);
    }
    if (right >= 0 && left < columns && bottom >= 0 && top < rows)
      seen.push({ solid, left: Math.max(Math.floor(left), 0), right, top: Math.floor(top), bottom });
  }
  return seen;
}

// For each sample and layer: red, green, blue and opacity, and the depth.
function castRays(panel, camera, columns, rows, scale) {
  const solids = inView(panel, camera, columns, rows, scale);
  const [tints, depths] = [new Uint8ClampedArray(columns * rows * LAYERS * 4), new Float32Array(columns * rows * LAYERS)];
  const newHit = () => ({ enter: 0.5, leave: 0.5, face: 0, solid: null, level: 0.5, brightness: 0.5 });
  const newRay = () => ({ count: 0, hits: Array.from({ length: MOST_HITS + 1 }, newHit) });
  let [above, row] = [0, 1].map(() => Array.from({ length: columns }, newRay));
  const [right, down, ahead] = camera.axes, ray = [0.5, 0.5, 0.5], apart = 1 / (scale * camera.focal);
  const aim = (x, y) => {
    for (let a = 0; a < 3; a++)
      ray[a] = ahead[a] + apart * ((x + 0.5 - columns / 2) * right[a] + (y + 0.5 - rows / 2) * down[a]);
    return ray;
  };
  const { colour, outline, background } = data.solid;
  const { opacities, edges } = panel.look;
  const light = data.solid.light.reduce((sum, k, n) => plus(sum, camera.axes[n], k), [0, 0, 0]);
  const [floor, ceiling] = data.bounds.map((corner) => (corner[2] - camera.eye[2]) / camera.distance);
  // Whether another ray meets the plane of this face too.
  const goesOn = (hit, other) => {
    for (let k = 0; k < other.count; k++)
      if (other.hits[k].face === hit.face && Math.abs(other.hits[k].level - hit.level) < TOUCHING) return true;
    return false;
  };
  const tint = (at, rgb, brightness, opacity) => {
    const haze = clamp(1.8 * (depths[at] / camera.distance - 1), 0, 0.5);
    for (let c = 0; c < 3; c++) tints[4 * at + c] = rgb[c] * brightness * (1 - haze) + haze * background[c];
    tints[4 * at + 3] = 255 * opacity;
  };
  const markEdges = (mine, sample, other) => {
    for (let k = 0; k < mine.count; k++)
      if (mine.hits[k].face !== TUBE && !goesOn(mine.hits[k], other)) {
        const face = colour.map((x) => x * mine.hits[k].brightness * (1 - edges));
        tint(sample * LAYERS + k, plus(face, outline, edges), 1, (1 + 0.6 * edges) * opacities[k]);
      }
  };
  for (let y = 0; y < rows; y++) {
    [above, row] = [row, above];
    for (const each of row) each.count = 0;
    for (const { solid, left, right, top, bottom } of solids)
      if (top <= y && y <= bottom)
        for (let x = left; x <= right && x < columns; x++)
          if (pierce(solid, aim(x, y), row[x].hits[row[x].count])) row[x].count = keep(row[x].hits, row[x].count);
    for (let x = 0; x < columns; x++) {
      const mine = row[x], sample = y * columns + x;
      if (mine.count) (mine.count = join(mine.hits, mine.count)), aim(x, y);
      for (let k = 0; k < mine.count; k++) {
        const hit = mine.hits[k], { enter, face, solid } = hit;
        const lit =
          face === TUBE
            ? ((enter * ray[0] - solid[6]) * light[0] + (enter * ray[1] - solid[7]) * light[1]) / solid[8]
            : -Math.sign(ray[face]) * light[face];
        const dusk = panel.look.dusk * (panel.flat ? 1 : (ceiling - enter * ray[2]) / (ceiling - floor));
        hit.level = face === TUBE ? 0 : enter * ray[face];
        depths[sample * LAYERS + k] = enter * camera.distance;
        hit.brightness = (0.62 + 0.38 * lit) * (1 - dusk);
        tint(sample * LAYERS + k, colour, hit.brightness, opacities[k]);
      }
      if (x > 0) markEdges(mine, sample, row[x - 1]), markEdges(row[x - 1], sample - 1, mine);
      if (y > 0) markEdges(mine, sample, above[x]), markEdges(above[x], sample - columns, mine);
    }
  }
  return { tints, depths };
}

// `sharpness` is how many rays lie along a pixel.
function peel(panel, camera, width, height, sharpness) {
  const scale = Math.min(sharpness, Math.sqrt(MOST_RAYS / (width * height)));
  const [columns, rows] = [width, height].map((side) => Math.max(Math.round(side * scale), 1));
  const { tints, depths } = castRays(panel, camera, columns, rows, scale);
  const toSample = ([x, y]) => [x * scale + columns / 2, y * scale + rows / 2];
  const isBefore = (at, depth) => tints[4 * at + 3] > 0 && depths[at] < depth;
  // The layers that are nearer than `depth`, over some samples, as a canvas.
  const picture = (canvas, left, top, across, down, depth) => {
    const image = new ImageData(across, down), out = image.data;
    let isEmpty = true;
    for (let y = 0; y < down; y++)
      for (let x = 0; x < across; x++) {
        const first = ((top + y) * columns + left + x) * LAYERS, to = 4 * (y * across + x);
        let opacity = 0;
        for (let at = first; at < first + LAYERS && isBefore(at, depth); at++) {
          const share = ((1 - opacity) * tints[4 * at + 3]) / 255;
          opacity += share;
          for (let c = 0; c < 3; c++) out[to + c] += ((tints[4 * at + c] - out[to + c]) * share) / opacity;
          out[to + 3] = 255 * opacity;
          isEmpty = false;
        }
      }
    if (isEmpty) return () => {};
    [canvas.width, canvas.height] = [across, down];
    canvas.getContext("2d").putImageData(image, 0, 0);
    return (pen) => pen.drawImage(canvas, (left - columns / 2) / scale, (top - rows / 2) / scale, across / scale, down / scale);
  };
  const patch = document.createElement("canvas");
  const within = (point) => toSample(point).map((x, axis) => clamp(Math.floor(x), 0, (axis ? rows : columns) - 1));
  return {
    paint: picture(document.createElement("canvas"), 0, 0, columns, rows, Infinity),
    // How much of a point shows through.
    clearness(point) {
      const [x, y] = within(point);
      let clear = 1;
      for (let k = 0, at = (y * columns + x) * LAYERS; k < LAYERS; k++)
        if (!panel.flat && isBefore(at + k, point[2])) clear *= 1 - tints[4 * (at + k) + 3] / 255;
      return 1 - data.solid.dimming * (1 - clear);
    },
    // Paints again, over the disc that the pen has just filled, what is in front of it.
    cover(pen, [x, y, depth], radius) {
      if (panel.flat) return;
      const [[left, top], [right, bottom]] = [-radius, radius].map((r) => within([x + r, y + r]));
      pen.save();
      pen.clip();
      pen.globalAlpha *= data.solid.dimming;
      picture(patch, left, top, right - left + 1, bottom - top + 1, depth)(pen);
      pen.restore();
    },
  };
}
