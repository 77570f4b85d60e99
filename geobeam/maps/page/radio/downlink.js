// Gains, noise and interference, from the table of maps/radio/pattern_table.py.

const decibels = (ratio) => 10 * Math.log10(ratio);
const fromDecibels = (level) => 10 ** (level / 10);

const QUICK_STEPS_PER_X = 50;
const QUICK_STEPS = 30000; // beyond them, which is rare, a quick gain is the exact one

/** Lagrange's polynomial through the nearest points of an even table, which is mirrored at 0. */
function smoothLevels({ levels, step, points }) {
  const table = unpack(Float64Array, levels);
  const weights = [1]; // of the barycentric form
  for (let k = 1; k < points; k++) weights.push((-weights[k - 1] * (points - k)) / k);
  return (x) => {
    const at = Math.abs(x) / step;
    if (Math.abs(at - Math.round(at)) < 1e-9) return table[Math.round(at)] ?? 0;
    const first = Math.floor(at) - points / 2 + 1;
    let [sum, total] = [0, 0];
    for (let k = 0; k < points; k++) {
      const weight = weights[k] / (at - first - k);
      sum += weight * (table[Math.abs(first + k)] ?? 0);
      total += weight;
    }
    return Math.abs(sum / total); // rounding can take a null below 0
  };
}

/** Straight lines in dB between the table's points. The last level holds beyond them. */
function piecewiseLevels({ x, levelsDb }) {
  const [xs, table] = [unpack(Float64Array, x), unpack(Float32Array, levelsDb)];
  return (at) => {
    let [low, high] = [0, xs.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (xs[middle] <= at) low = middle;
      else high = middle;
    }
    const along = Math.min(1, (at - xs[low]) / (xs[high] - xs[low]));
    return fromDecibels(table[low] + along * (table[high] - table[low]));
  };
}

/** A pattern with its nulls filled: the highest level at or beyond each x. */
function filledLevels(level, peaks) {
  const [xs, highest] = [unpack(Float64Array, peaks.x), unpack(Float32Array, peaks.levels)];
  return (at) => {
    let [low, high] = [0, xs.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (xs[middle] < at) low = middle + 1;
      else high = middle;
    }
    return Math.max(level(at), highest[low]);
  };
}

class Downlink {
  /** Each of `beams` gets what the radio knows about it. */
  constructor({ satellite, beams, radio }) {
    const { payload, pattern, modcods } = radio;
    Object.assign(this, { beams, payload, modcods, leastGain: pattern.leastGain ?? 0 });
    this.sight = new Sight(satellite);
    this.isAperture = "step" in pattern;
    this.level = (this.isAperture ? smoothLevels : piecewiseLevels)(pattern);
    this.interferingLevel = pattern.peaks ? filledLevels(this.level, pattern.peaks) : this.level;
    this.otherShare = payload.otherDb === null ? 0 : fromDecibels(-payload.otherDb);
    this.quickLevels = [];
    this.crossPolar = fromDecibels(-payload.crossPolarDb);
    beams.forEach((beam, row) => {
      beam.size = radio.sizes[radio.beams.size[row]];
      beam.frequency = radio.colours[radio.beams.colour[row]];
      beam.power = radio.beams.power[row];
      beam.powerNote = radio.beams.powerNote[row];
      beam.offered = radio.beams.offered[row];
      beam.delivered = radio.beams.delivered[row];
      beam.timeShare = radio.beams.timeShare[row];
    });
  }

  argument({ circumference }, offAxis) {
    const angle = offAxis * RAD_PER_DEG;
    return circumference * (this.isAperture ? Math.sin(angle) : angle);
  }

  /** The gain of a beam of this `size`, as a ratio. */
  gain(size, offAxis, level = this.level) {
    return Math.max(this.leastGain, size.peakGain * level(this.argument(size, offAxis)));
  }

  /** The angle at which an interferer counts. */
  interferingAngle = (offAxis) =>
    this.payload.worstCase ? Math.max(offAxis - this.payload.pointingError, 0) : offAxis;

  /** The same from a finer table, by straight lines: good enough for a picture. */
  quickGain(size, offAxis, level = this.level) {
    const at = this.argument(size, offAxis) * QUICK_STEPS_PER_X;
    if (!(at >= 0 && at < QUICK_STEPS)) return this.gain(size, offAxis, level);
    const table = (this.quickLevels[level === this.level ? 0 : 1] ??= this.tabulate(level));
    const step = at | 0;
    const between = table[step] + (at - step) * (table[step + 1] - table[step]);
    return Math.max(this.leastGain, size.peakGain * between);
  }

  tabulate(level) {
    return new Float64Array(QUICK_STEPS + 1).map((_, step) => level(step / QUICK_STEPS_PER_X));
  }

  freeSpaceLossDb = (rangeKm) => this.payload.lossOverOneKmDb + 2 * decibels(rangeKm);

  /** The other beams of a beam's band, each with the `power` of it that gets through. */
  interferersOf(beam) {
    const { band, polarization } = beam.frequency;
    return this.beams
      .filter((other) => other !== beam && other.frequency.band === band)
      .map(({ number, title, size, angles, frequency, power }) => {
        const sameColour = frequency.polarization === polarization;
        const coupling = sameColour ? 1 : this.crossPolar;
        return { number, title, size, x: angles[0], y: angles[1], sameColour, power: coupling * power };
      });
  }
}
