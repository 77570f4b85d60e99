// Beams with a payload: coloured by reflector or by frequency, and with what they deliver.

const SECOND_POLARIZATION_DASHES = "4 3";

class RadioBeams extends Beams {
  constructor(map, data) {
    super(map, data);
    this.payload = data.radio.payload;
    this.tinted = true;
    for (const beam of this.list) {
      const { reflector, colour, dotColour, label } = beam;
      const name = reflector ? `Reflector ${reflector}` : "Beams";
      beam.looks = {
        reflector: { group: reflector, name, colour, dotColour, label },
        frequency: this.frequencyLook(beam),
      };
      beam.look = beam.looks.reflector;
      beam.tint = beam.style.fillOpacity;
    }
  }

  frequencyLook({ number, frequency: { band, polarization, colour, dotColour, suffix } }) {
    return {
      group: 2 * band + polarization,
      name: `Band ${band}${this.payload.polarizations > 1 ? `, pol. ${polarization}` : ""}`,
      colour,
      dotColour,
      label: `${number}${suffix}`,
      dashArray: polarization === 2 ? SECOND_POLARIZATION_DASHES : undefined,
    };
  }

  /** Colour the beams by `reflector` or `frequency`, with a layer for each colour. All show. */
  colourBy(kind) {
    for (const layer of this.layers.values()) layer.remove().clearLayers();
    this.layers.clear();
    for (const beam of this.list) {
      beam.look = beam.looks[kind];
      const { group, colour, dotColour, label } = beam.look;
      Object.assign(beam, { colour, dotColour, label });
      if (!this.layers.has(group)) this.layers.set(group, L.layerGroup());
      if (beam.bounds) this.layers.get(group).addLayer(beam.polygon);
    }
    this.restyle();
    for (const layer of this.layers.values()) layer.addTo(this.map);
  }

  /** Over the heat layer, a tint would falsify its colours. */
  setTinted(tinted) {
    this.tinted = tinted;
    this.restyle();
  }

  restyle() {
    for (const beam of this.list) {
      const { colour, dashArray } = beam.look;
      Object.assign(beam.style, { fillColor: colour, fillOpacity: this.tinted ? beam.tint : 0 });
      if (!beam.broken) Object.assign(beam.style, { dashArray, lineCap: "butt" });
      if (!beam.broken && !beam.pinned) beam.style.color = colour;
      beam.polygon.setStyle(beam.style);
    }
  }

  emphasise(beam, on) {
    super.emphasise(beam, on);
    if (!this.tinted) beam.polygon.setStyle({ fillOpacity: 0 });
  }

  busy = ({ timeShare, used }) => Math.max(timeShare, used);
  loadText = (beam) => `${beam.full ? "full" : percent(this.busy(beam))}, ${roughAmount(beam.delivered)} Mbit/s`;

  moreFigures = ({ delivered, offered, timeShare, frequency, size, power }) => [
    ["Delivered", mbps(delivered)],
    ["Offered", offered && mbps(offered)],
    ["Time in use", percent(timeShare)],
    ["Band", `${frequency.band} of ${this.payload.bands}`],
    ["Polarization", `${frequency.polarization} of ${this.payload.polarizations}`],
    ["Power", `${roughAmount(power)} W`],
    ["Peak EIRP", `${fixed(decibels(power * size.peakGain), 2)} dBW`],
  ];

  card(beam, area) {
    const made = super.card(beam, area);
    if (beam.delivered > beam.load + 0.01) {
      made.querySelector("dl").after(explanation("It also carries traffic that counts in the load of beams that overlap it."));
    }
    if (area?.traffic) made.querySelector(".gb-over").append(`, ${area.deliveredShare} delivered`);
    return made;
  }
}

const roughAmount = (value) => (value >= 100 ? grouped(value) : amount(Number(value.toPrecision(3))));
