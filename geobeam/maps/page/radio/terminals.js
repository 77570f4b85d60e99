// Stations, cells and areas with a payload: what each gets, and a station's budget.

const LINK_COLUMNS = {
  number: Uint32Array,
  fineLon: Int8Array,
  fineLat: Int8Array,
  sinr: Float32Array,
  modcod: Uint8Array,
  share: Float32Array,
  gOverT: Float64Array,
  fade: Float32Array,
  fadedSinr: Float32Array,
  fadedModcod: Uint8Array,
  availability: Float64Array,
  committed: Float64Array,
  assured: Float64Array,
  cause: Uint8Array,
};

const SMALLEST_POINTED_CELL_PX = 12; // over smaller cells, the pointer finds their beam

/** What a station or an area is promised and why it is short. `kind` and `number` say which it is. */
function promiseFigures(radio, { kind, number, committed, assured, cause }) {
  const missed = radio.missed.find((row) => row.kind === kind && row.number === number);
  return [
    ["Assured", committed && `${roughAmount(assured)} of ${roughAmount(committed)} Mbit/s committed`],
    missed ? ["Missed", missed.text] : ["Short because", radio.causes[cause]],
  ];
}

/** `Base` is Stations or Cells. */
const withLinks = (Base, downlink, radio) =>
  class extends Base {
    constructor(packed, beams) {
      super(packed, beams);
      for (const [key, ArrayType] of Object.entries(LINK_COLUMNS)) {
        if (key in packed.links) this[key] = unpack(ArrayType, packed.links[key]);
      }
      this.scales = { sinr: sinrScale(radio, this), delivered: deliveryScale(radio, this) };
      this.scale = undefined; // without one, stations are coloured by status
      const { colour, moreFigures } = this;
      this.colour = (row) =>
        this.scale && this.beam[row]
          ? this.scale.classes[this.scale.classOf(row)].colour
          : colour(row);
      this.moreFigures = (row) => [...this.linkFigures(row), ...this.promiseFigures(row), ...moreFigures(row)];
      if (this.isGrid) {
        this.isSpeck = (row) => this.width(row) * this.layer.frame.scale < SMALLEST_POINTED_CELL_PX;
      }
    }

    delivered = (row) => this.traffic[row] * this.share[row];

    linkFigures(row) {
      if (!this.beam[row]) return [];
      const delivered = ["Delivered", mbps(this.delivered(row))];
      if (this.isMerged(row)) {
        const { heading, classes, classOf } = this.scales.sinr;
        return [delivered, [heading, classes[classOf(row)].label]];
      }
      const { name, rate } = downlink.modcods[this.modcod[row]];
      return [
        delivered,
        ["SINR", `${fixed(this.sinr[row], 2)} dB`],
        ["MODCOD", rate ? name : "none works"],
        ["In the fade", rate && this.fadedModcod?.[row] === 0 && "no link"],
      ];
    }

    promiseFigures(row) {
      if (!this.cause || this.isMerged(row)) return [];
      const own = { committed: this.committed[row], assured: this.assured[row], cause: this.cause[row] };
      return promiseFigures(radio, { kind: "station", number: this.number[row], ...own });
    }

    /** The served stations that get less than their traffic, those that lack most first. */
    shortOfTraffic() {
      const lacking = this.traffic.map((traffic, row) => traffic - this.delivered(row));
      const rows = this.rows.filter((row) => this.beam[row] && lacking[row] > 0);
      return this.single(rows).sort((a, b) => lacking[b] - lacking[a]);
    }

    /** All that a served station's budget needs. */
    linkOf(row) {
      const lat = this.lat[row] + this.fineLat[row] * radio.fineStep;
      const lon = this.lon[row] + this.fineLon[row] * radio.fineStep;
      return {
        ...downlink.sight.of(lat, lon),
        beam: this.beams.list[this.beam[row] - 1],
        gOverT: this.gOverT?.[row] ?? downlink.payload.gOverT,
        sinr: this.sinr[row],
        modcod: this.modcod[row],
        availability: this.availability?.[row] ?? downlink.payload.availability,
        committed: this.committed?.[row],
        assured: this.assured?.[row],
        fade: this.fade?.[row],
        fadedSinr: this.fadedSinr?.[row],
        fadedModcod: this.fadedModcod?.[row],
        traffic: this.traffic[row],
        required: this.required[row],
        delivered: this.delivered(row),
      };
    }

    card(row, withBudget) {
      const made = super.card(row);
      if (!withBudget || !this.beam[row] || this.isMerged(row)) return made;
      const link = this.linkOf(row);
      const { band, polarization } = link.beam.frequency;
      const { bands, polarizations } = downlink.payload;
      const heading =
        `Link of station ${this.number[row]} · band ${band} of ${bands},` +
        ` polarization ${polarization} of ${polarizations}`;
      made.classList.add("gb-with-budget");
      made.append(element("div", "gb-over", heading), budgetTable(budgetLines(downlink, link)));
      return made;
    }
  };

const withDelivery = (radio) =>
  class extends Areas {
    constructor(areas) {
      areas.list.forEach((area, row) => Object.assign(area, radio.areas[row]));
      super(areas);
    }

    shareBar = (area) => bar([area.coveredPart, "#a9c0d3"], [area.deliveredPart, "#1d4568"]);
    shareText = (area) => `${area.traffic ? area.deliveredShare : "no traffic"}, ${area.covered}`;

    moreFigures = (area) => [
      ["Delivered", area.traffic && `${mbps(area.delivered)}, ${area.deliveredShare}`],
      ...promiseFigures(radio, area),
    ];
  };
