// Stations, cells and areas with a payload: what each gets, and a station's budget.

const LINK_COLUMNS = {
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

const assuredFigure = (committed, assured) => ["Assured", committed && `${amount(assured)} of ${mbps(committed)} committed`];

/** `Base` is Stations or Cells. */
const withLinks = (Base, downlink, radio) =>
  class extends Base {
    constructor(packed, beams) {
      super(packed, beams);
      for (const [key, ArrayType] of Object.entries(LINK_COLUMNS)) {
        if (key in packed.links) this[key] = unpack(ArrayType, packed.links[key]);
      }
      this.scales = { sinr: sinrScale(radio, this), delivered: deliveryScale(radio, this) };
      this.scale = this.scales.delivered; // without one, stations take their beam's colour
      const { colour, moreFigures } = this;
      this.colour = (row) =>
        this.scale && this.beam[row]
          ? this.scale.classes[this.scale.classOf(row)].colour
          : colour(row);
      this.moreFigures = (row) => [...this.linkFigures(row), ...moreFigures(row)];
      if (this.isGrid) {
        this.isSpeck = (row) => this.width(row) * this.layer.frame.scale < SMALLEST_POINTED_CELL_PX;
      }
    }

    delivered = (row) => this.traffic[row] * this.share[row];

    linkFigures(row) {
      if (!this.beam[row]) return this.isMerged(row) ? [] : [assuredFigure(this.committed?.[row], 0)];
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
        assuredFigure(this.committed?.[row], this.assured?.[row]),
      ];
    }

    why(row) {
      return this.traffic[row] ? shortfallOf(this, row, downlink) : super.why(row);
    }

    sightOf(row) {
      const [lat, lon] = [this.fineLat, this.fineLon].map((steps) => steps[row] * radio.fineStep);
      return downlink.sight.of(this.lat[row] + lat, this.lon[row] + lon);
    }

    /** The served stations that get less than their traffic, those that lack most first. */
    shortOfTraffic() {
      const lacking = this.traffic.map((traffic, row) => traffic - this.delivered(row));
      const rows = this.rows.filter((row) => this.beam[row] && lacking[row] > 0);
      return this.single(rows).sort((a, b) => lacking[b] - lacking[a]);
    }

    /** All that a served station's budget needs. */
    linkOf(row) {
      return {
        ...this.sightOf(row),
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
      made.append(element("div", "gb-over", heading), budgetTable(budgetLines(downlink, link), this.beams));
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

    moreFigures = (area) => {
      const missed = radio.missed.find(({ kind, number }) => kind === area.kind && number === area.number);
      return [
        ["Delivered", area.traffic && `${mbps(area.delivered)}, ${area.deliveredShare}`],
        assuredFigure(area.committed, area.assured),
        missed ? ["Missed", missed.text] : ["Short because", radio.causes[area.cause]],
      ];
    };
  };
