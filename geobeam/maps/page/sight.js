// Places to view angles and back, as in geometry/view.py. Angles are in degrees.

const RAD_PER_DEG = Math.PI / 180;

class Sight {
  constructor({ lon: satelliteLon, radiusKm, equatorKm, poleKm, minElevation }) {
    Object.assign(this, { satelliteLon, radiusKm, equatorKm, stretch: equatorKm / poleKm });
    this.leastElevationSine = Math.sin(minElevation * RAD_PER_DEG);
  }

  /** What all places on a parallel share; likewise `meridian`. A raster needs each only once. */
  parallel(lat) {
    const [cos, sin] = [Math.cos(lat * RAD_PER_DEG), Math.sin(lat * RAD_PER_DEG)];
    const normalKm = this.equatorKm / Math.hypot(cos, sin / this.stretch);
    return { cos, sin, fromAxisKm: normalKm * cos, northKm: (normalKm * sin) / this.stretch ** 2 };
  }

  meridian(lon) {
    const turn = (lon - this.satelliteLon) * RAD_PER_DEG;
    return { cos: Math.cos(turn), sin: Math.sin(turn) };
  }

  /** The view angles x and y where the two cross, the range, and whether the place is visible. */
  toward(parallel, meridian) {
    const down = this.radiusKm - parallel.fromAxisKm * meridian.cos;
    const east = parallel.fromAxisKm * meridian.sin;
    const north = parallel.northKm;
    const aside = Math.sqrt(east * east + north * north);
    const rangeKm = Math.sqrt(down * down + aside * aside);
    const up = parallel.cos * (down * meridian.cos - east * meridian.sin) - north * parallel.sin;
    const degPerKm = aside && Math.atan(aside / down) / aside / RAD_PER_DEG;
    const visible = up >= this.leastElevationSine * rangeKm;
    return { x: east * degPerKm, y: north * degPerKm, rangeKm, visible };
  }

  of = (lat, lon) => this.toward(this.parallel(lat), this.meridian(lon));

  /** [lat, lon] where view angles meet the Earth, within 90° of the satellite; else null. */
  ground(x, y) {
    const { radiusKm, equatorKm, stretch } = this;
    const theta = Math.hypot(x, y);
    const perDeg = theta && Math.sin(theta * RAD_PER_DEG) / theta;
    const [down, east, north] = [Math.cos(theta * RAD_PER_DEG), x * perDeg, y * perDeg];
    const square = down ** 2 + east ** 2 + (north * stretch) ** 2;
    const discriminant = (radiusKm * down) ** 2 - square * (radiusKm ** 2 - equatorKm ** 2);
    if (discriminant < 0 || down <= 0) return null;
    const rangeKm = (radiusKm * down - Math.sqrt(discriminant)) / square;
    const [outKm, eastKm] = [radiusKm - rangeKm * down, rangeKm * east];
    const lat = Math.atan2(rangeKm * north * stretch ** 2, Math.hypot(outKm, eastKm));
    return [lat / RAD_PER_DEG, this.satelliteLon + Math.atan2(eastKm, outKm) / RAD_PER_DEG];
  }
}
