// The SINR heat layer: what the payload's own terminal gets from the best beam in reach.
// It is worked out for the screen's own pixels, so it is right in any part of the projection.

const MOST_HEAT_SAMPLES = 400000;
const EXACT_INTERFERERS = 24; // a beam's weaker ones count with their mean over the beam
const HEAT_PROBES = 8;
const INDEX_CELLS = 128; // across the Earth's disc, each with the beams that may reach into it
const DISC_RADIUS_DEG = 8.8;

const indexCell = (angle) =>
  Math.floor(Math.max(0, Math.min(INDEX_CELLS - 1, (0.5 + angle / 2 / DISC_RADIUS_DEG) * INDEX_CELLS)));

class Heat {
  constructor({ map, data, downlink, pointer }) {
    Object.assign(this, { data, downlink, pointer, classes: data.radio.sinrClasses, shown: false });
    const { lossOverOneKmDb, lossesDb, gOverT, boltzmannDb, symbolRateDb } = downlink.payload;
    const noiseDb = lossOverOneKmDb + lossesDb - gOverT + boltzmannDb + symbolRateDb;
    this.noisePerKm2 = fromDecibels(noiseDb); // as the EIRP that would arrive as strong
    this.interference = [];
    this.layer = new CanvasLayer("heat", 395, (...view) => this.shown && this.paint(...view));
    this.coasts = new CanvasLayer("coasts", 396, (...view) => this.shown && this.paintCoasts(...view));
    [this.layer, this.coasts].forEach((layer) => layer.addTo(map));
    pointer.noteAt = (latLng) => (this.shown ? this.read(latLng) : "");
  }

  show(shown) {
    this.shown = shown;
    this.index ??= this.indexBeams();
    this.pointer.choose(null);
    [this.layer, this.coasts].forEach((layer) => layer.redraw());
  }

  indexBeams() {
    const index = Array.from({ length: INDEX_CELLS ** 2 }, () => []);
    for (const beam of this.downlink.beams) {
      const [[x, y], reach] = [beam.angles, beam.reach];
      for (let row = indexCell(y - reach); row <= indexCell(y + reach); row++) {
        for (let column = indexCell(x - reach); column <= indexCell(x + reach); column++) {
          index[row * INDEX_CELLS + column].push(beam);
        }
      }
    }
    return index;
  }

  /** A beam's strongest interferers, and the summed EIRP of the rest. This bounds a pixel's cost. */
  splitInterferers(beam) {
    const probes = Array.from({ length: HEAT_PROBES }, (_, rank) => {
      const [radius, turn] = [beam.reach * Math.sqrt((rank + 0.5) / HEAT_PROBES), 2.4 * rank];
      return { x: beam.angles[0] + radius * Math.cos(turn), y: beam.angles[1] + radius * Math.sin(turn) };
    });
    const others = this.downlink.interferersOf(beam);
    const means = new Float64Array(others.length);
    for (const { x, y } of probes) {
      for (let i = 0; i < others.length; i++) means[i] += this.gainOf(others[i], x, y) / HEAT_PROBES;
    }
    const weakestExact = means.slice().sort().at(-EXACT_INTERFERERS) ?? 0;
    const strongest = [];
    let rest = 0;
    means.forEach((mean, i) => {
      const tied = mean === weakestExact && strongest.length < EXACT_INTERFERERS;
      if (mean > weakestExact || tied) strongest.push(others[i]);
      else rest += mean;
    });
    return { strongest, rest };
  }

  gainOf(other, x, y) {
    const offAxis = Math.sqrt((x - other.x) ** 2 + (y - other.y) ** 2);
    const { downlink } = this;
    return other.power * downlink.quickGain(other.size, downlink.interferingAngle(offAxis), downlink.interferingLevel);
  }

  /** The best beam's number and its SINR in dB, for what `Sight` gives; null if none reaches. */
  best({ x, y, rangeKm, visible }) {
    if (!visible) return null;
    let [number, most] = [0, 0];
    for (const beam of this.index[indexCell(y) * INDEX_CELLS + indexCell(x)]) {
      const offAxis = Math.sqrt((x - beam.angles[0]) ** 2 + (y - beam.angles[1]) ** 2);
      if (offAxis > beam.reach) continue;
      const gain = this.downlink.quickGain(beam.size, offAxis + this.downlink.payload.pointingError);
      const carrier = beam.power * gain;
      const { strongest, rest } = (this.interference[beam.number] ??= this.splitInterferers(beam));
      let unwanted = rest + this.noisePerKm2 * rangeKm * rangeKm + this.downlink.otherShare * carrier;
      // A beam that can no longer be the best needs no more of its interferers.
      for (let i = 0; i < strongest.length && carrier > most * unwanted; i++) {
        unwanted += this.gainOf(strongest[i], x, y);
      }
      if (carrier > most * unwanted) [number, most] = [beam.number, carrier / unwanted];
    }
    return number ? { number, sinr: decibels(most) } : null;
  }

  paint(context, { left, top, width, height, scale }) {
    const { sight } = this.downlink;
    const step = Math.ceil(Math.sqrt((width * height) / MOST_HEAT_SAMPLES));
    if (!step) return;
    const image = new ImageData(Math.ceil(width / step), Math.ceil(height / step));
    const pixels = new Uint32Array(image.data.buffer);
    const inks = this.classes.map(({ colour }) => {
      const bytes = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
      return new Uint32Array(Uint8Array.of(...bytes, 255).buffer)[0];
    });
    // Like the beams, the heat is drawn only in the satellite's own copy of the world.
    const meridians = Array.from({ length: image.width }, (_, column) => {
      const lon = ((left + (column + 0.5) * step) / scale - 0.5) * 360;
      return Math.abs(lon - sight.satelliteLon) < 90 ? sight.meridian(lon) : null;
    });
    for (let row = 0; row < image.height; row++) {
      const northing = Math.PI * (1 - (2 * (top + (row + 0.5) * step)) / scale);
      const parallel = sight.parallel(Math.atan(Math.sinh(northing)) / RAD_PER_DEG);
      for (let column = 0; column < image.width; column++) {
        const best = meridians[column] && this.best(sight.toward(parallel, meridians[column]));
        if (best) pixels[row * image.width + column] = inks[sinrClass(this.classes, best.sinr)];
      }
    }
    const raster = Object.assign(element("canvas"), { width: image.width, height: image.height });
    raster.getContext("2d").putImageData(image, 0, 0);
    context.drawImage(raster, 0, 0, image.width * step, image.height * step);
  }

  /** The heat is opaque, so that its colours are the key's. These lines would be lost under it. */
  paintCoasts(context, frame) {
    this.outlines ??= [...worldLines(this.data.land), ...worldLines(this.data.borders)];
    Object.assign(context, { strokeStyle: "#c3cdd4", lineWidth: 0.7 }).stroke(tracePath(this.outlines, frame));
  }

  read({ lat, lng }) {
    const { sight } = this.downlink;
    const best = Math.abs(lng - sight.satelliteLon) < 90 && this.best(sight.of(lat, lng));
    if (!best) return "";
    return `Best SINR here: ${fixed(best.sinr, 1)} dB, from ${beamInText(this.downlink.beams[best.number - 1])}`;
  }
}
