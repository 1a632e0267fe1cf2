// Where the eye is, and how it moves. Places on the picture are CSS pixels from its middle, to the right and down.

const FILL = 0.94; // of the picture, at first
const MAX_PARTICLE_WIDTH = 200; // CSS pixels
const DEGREES_PER_PIXEL = 0.4;
const CLOSE_ZOOM = 1.3; // From here on a solid turns about what is looked at, and not about its middle.
const PICK_PIXELS = 3;

const canvas = element("picture"), slider = element("growth");
let view, pictureWidth, pictureHeight;

const shownCount = () => countAt(slider.value / slider.max);
const fittingScale = () => (FILL * Math.min(pictureWidth / halfSides[0], pictureHeight / halfSides[1])) / 2;
const currentScale = () => view.zoom * fittingScale(); // CSS pixels to a diameter

// The `target` is at the picture's middle. The `focus` is where the user last zoomed, and the `pivot` what lies there.
function resetView() {
  const [azimuth, elevation] = solid ? cluster.view : [-90, 90];
  view = { azimuth, elevation, zoom: 1, target: [0, 0, 0], focus: [0, 0], pivot: null };
}

// The directions right, up and towards the eye.
function frame() {
  const [a, e] = [view.azimuth, view.elevation].map((degrees) => (degrees * Math.PI) / 180);
  const sinA = Math.sin(a), cosA = Math.cos(a), sinE = Math.sin(e), cosE = Math.cos(e);
  return [[-sinA, cosA, 0], [-sinE * cosA, -sinE * sinA, cosE], [cosE * cosA, cosE * sinA, sinE]];
}

function pan(right, down) {
  const [across, up] = frame(), scale = currentScale();
  view.target = view.target.map((part, axis) => part - (right * across[axis] - down * up[axis]) / scale);
  Object.assign(view, { focus: [0, 0], pivot: null });
}

// What is at (right, down) stays where it is.
function zoom(factor, right = 0, down = 0) {
  const least = 0.2 * Math.min(1, radius / radiusWithScenery);
  const most = MAX_PARTICLE_WIDTH / Math.max(diameter, widest / 2) / fittingScale();
  pan(-right, -down);
  view.zoom = clamp(view.zoom * factor, least, Math.max(1, most));
  pan(right, down);
  view.focus = [right, down];
}

// The pivot keeps its place on the picture.
function turn(right, down) {
  view.pivot ??= !solid ? view.target : view.zoom < CLOSE_ZOOM ? [0, 0, 0] : particleAt(...view.focus);
  const offset = view.pivot.map((part, axis) => part - view.target[axis]);
  const seen = frame().map((direction) => dot(direction, offset));
  view.azimuth -= right * DEGREES_PER_PIXEL;
  if (solid) view.elevation = clamp(view.elevation + down * DEGREES_PER_PIXEL, -90, 90);
  const axes = frame();
  view.target = view.pivot.map((part, axis) => part - dot(seen, axes.map((direction) => direction[axis])));
}

// The place of the front particle at that point of the picture, or else of the one that seems nearest to it.
function particleAt(right, down) {
  const [across, up, ahead] = frame(), scale = currentScale(), count = shownCount();
  const x = dot(across, view.target) + right / scale, y = dot(up, view.target) - down / scale;
  let best = view.target, leastGap = Infinity, front = -Infinity;
  for (let i = 0; i < count; i++) {
    const place = placeOf(i), apart = Math.sqrt((dot(across, place) - x) ** 2 + (dot(up, place) - y) ** 2);
    const gap = Math.max(0, apart - widthOf(i) / 2 - PICK_PIXELS / scale);
    if (gap < leastGap || (gap === leastGap && dot(ahead, place) > front))
      [best, leastGap, front] = [place, gap, dot(ahead, place)];
  }
  return best;
}
