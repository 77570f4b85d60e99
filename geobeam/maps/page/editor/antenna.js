// The antenna's rules, as far as the page needs them to warn of a clash and to suggest choices.
// It is the server that judges a layout.
/* global apartDeg, centreOf */
/* exported Antenna, countingTo */

const countingTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const leastBy = (items, cost) => items.reduce((a, b) => (cost(b) < cost(a) ? b : a));

class Antenna {
  constructor(rules) {
    this.rules = rules;
  }

  colourOf = ({ reflector }) => this.rules.reflectorColours[(reflector - 1) % this.rules.reflectorColours.length];
  separationDeg = (a, b) => (this.rules.kappa * (a.diameter_deg + b.diameter_deg)) / 2;
  sharingReflector = (beam, beams) => beams.filter((other) => other.key !== beam.key && other.reflector === beam.reflector);

  clashesOf(beam, beams) {
    const lackDeg = (other) => this.separationDeg(beam, other) - apartDeg(centreOf(beam), centreOf(other));
    return this.sharingReflector(beam, beams).filter((other) => lackDeg(other) > this.rules.toleranceDeg);
  }

  /** The beam on a reflector, with the width that this one forms. */
  onReflector(beam, reflector) {
    const diameter = this.rules.reflectorDiametersDeg?.[reflector - 1] ?? beam.diameter_deg;
    return { ...beam, reflector, diameter_deg: diameter };
  }

  /** The beam at a width. If its reflector does not form that, it changes to one that does. */
  withWidth(beam, diameter, beams) {
    const [resized, formed] = [{ ...beam, diameter_deg: diameter }, this.rules.reflectorDiametersDeg];
    const mustChange = formed?.includes(diameter) && formed[beam.reflector - 1] !== diameter;
    return mustChange ? this.onRoomiestReflector(resized, beams) : resized;
  }

  onRoomiestReflector(beam, beams) {
    const choices = countingTo(this.rules.reflectors).map((number) => this.onReflector(beam, number));
    const fitting = choices.filter((choice) => choice.diameter_deg === beam.diameter_deg);
    const closeness = (choice, other) => this.separationDeg(choice, other) - apartDeg(centreOf(choice), centreOf(other));
    return leastBy(fitting, (choice) => Math.max(...this.sharingReflector(choice, beams).map((other) => closeness(choice, other))));
  }

  /** The narrowest beam, on the reflector and in the colour whose other beams are farthest. */
  newBeam(key, [x, y], beams) {
    const { diametersDeg, payload } = this.rules;
    const bare = { key, theta_x_deg: x, theta_y_deg: y, diameter_deg: diametersDeg[0], name: null, pinned: false };
    const beam = this.onRoomiestReflector({ ...bare, band: 0, polarization: 0, power_w: 0 }, beams);
    if (!payload) return beam;
    const colours = countingTo(payload.bands).flatMap((band) =>
      countingTo(payload.polarizations).map((polarization) => ({ band, polarization })),
    );
    const closeness = ({ band, polarization }) => {
      const alike = beams.filter((other) => other.band === band && other.polarization === polarization);
      return Math.max(...alike.map((other) => -apartDeg([x, y], centreOf(other))));
    };
    const evenW = payload.totalPowerW ? Math.min(payload.beamPowerW, payload.totalPowerW / (beams.length + 1)) : 0;
    const spareW = payload.totalPowerW - beams.reduce((sum, other) => sum + other.power_w, 0);
    const powerW = spareW > evenW / 10 ? Math.min(spareW, evenW) : evenW;
    return { ...beam, ...leastBy(colours, closeness), power_w: Math.floor(1e3 * powerW) / 1e3 || powerW };
  }
}
