// Beams on the ground, quickly enough to follow the pointer. Points are view angles [θx, θy].
/* global Sight */
/* exported Ground, apartDeg, centreOf */

const OUTLINE_SIDES = 48;
const OUTLINE_HALVINGS = 9; // near the horizon, the ground runs away from the view angles
const OUTLINE_BEND = 0.01; // how far a side's middle may lie from its chord, in chords
const BEYOND_EARTH_DEG = 10;

const centreOf = (beam) => [beam.theta_x_deg, beam.theta_y_deg];
const apartDeg = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const toward = ([x, y], turn, length) => [x + length * Math.cos(turn), y + length * Math.sin(turn)];

class Ground {
  constructor(satellite) {
    this.sight = new Sight({ ...satellite, minElevation: 0 });
  }

  /** [lat, lon], or null beyond the Earth's edge. */
  placeOf = (point) => this.sight.ground(...point);

  /** How far one can go from a point of the Earth, up to `mostDeg`, without leaving it. */
  roomDeg(point, turn, mostDeg) {
    if (this.placeOf(toward(point, turn, mostDeg))) return mostDeg;
    let [on, off] = [0, mostDeg];
    while (off - on > 1e-11) {
      const middle = (on + off) / 2;
      if (this.placeOf(toward(point, turn, middle))) on = middle;
      else off = middle;
    }
    return on;
  }

  limbDeg = (turn) => this.roomDeg([0, 0], turn, BEYOND_EARTH_DEG);

  /** A place beyond the horizon counts as on it, or a beam would turn back as it is dragged out. */
  pointOf({ lat, lng }) {
    const { x, y, visible } = this.sight.of(lat, lng);
    const turn = Math.atan2(y, x);
    return { point: visible ? [x, y] : toward([0, 0], turn, this.limbDeg(turn)), visible };
  }

  /** The nearest centre at which a beam still has some ground, so that it cannot get lost. */
  keptOnEarth([x, y], diameterDeg) {
    const turn = Math.atan2(y, x);
    const mostDeg = this.limbDeg(turn) + 0.4 * diameterDeg;
    return Math.hypot(x, y) <= mostDeg ? [x, y] : toward([0, 0], turn, mostDeg);
  }

  /** A point of both a disc and the Earth: its centre if that is one. Null if there is none. */
  innerPoint(centre, radiusDeg) {
    if (this.placeOf(centre)) return centre;
    const turn = Math.atan2(centre[1], centre[0]);
    const [nearest, limb] = [Math.hypot(...centre) - radiusDeg, this.limbDeg(turn)];
    return nearest < limb ? toward([0, 0], turn, (Math.max(nearest, -limb) + limb) / 2) : null;
  }

  /** The places around a disc's footprint, cut at the horizon. Both are convex in view angles. */
  outline(centre, radiusDeg) {
    const inner = this.innerPoint(centre, radiusDeg);
    if (!inner) return [];
    const [dx, dy] = [centre[0] - inner[0], centre[1] - inner[1]];
    const edge = (turn) => {
      const along = dx * Math.cos(turn) + dy * Math.sin(turn);
      const toRim = along + Math.sqrt(Math.max(0, along ** 2 + radiusDeg ** 2 - dx ** 2 - dy ** 2));
      return this.placeOf(toward(inner, turn, this.roomDeg(inner, turn, toRim)));
    };
    const places = [];
    const follow = (from, start, to, end, halvings) => {
      const middle = edge((from + to) / 2);
      const chordMiddle = start.map((value, axis) => (value + end[axis]) / 2);
      if (halvings < OUTLINE_HALVINGS && apartDeg(middle, chordMiddle) > OUTLINE_BEND * apartDeg(start, end) + 1e-3) {
        follow(from, start, (from + to) / 2, middle, halvings + 1);
        follow((from + to) / 2, middle, to, end, halvings + 1);
      } else {
        places.push(middle, end);
      }
    };
    for (let side = 0; side < OUTLINE_SIDES; side++) {
      const [from, to] = [side, side + 1].map((corner) => (2 * Math.PI * corner) / OUTLINE_SIDES);
      follow(from, places.at(-1) ?? edge(from), to, edge(to), 0);
    }
    return places;
  }
}
