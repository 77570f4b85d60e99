// A station's link budget: the lines of radio/link_budget.py and plan_format/link_budget.py.
// The terms are worked out here. The SINR, the MODCOD and what is delivered are the plan's own.

const TIE_BREAKING_SHARE = 1e-3;

/** As Python writes a number: with separators, no minus before zero, and a tie going to even. */
function fixed(value, digits) {
  const scaled = value * 10 ** digits;
  const isTie = Math.abs((value * 2 ** (digits + 1)) % 2) === 1;
  const rounded = isTie ? (2 * Math.round(scaled / 2)) / 10 ** digits : value;
  const text = rounded.toFixed(digits).replace(/^-(?=[0.]+$)/, "");
  return text.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
}

const term = (label, value, unit, note = "") => ({ label, value, unit, note });
const result = (...line) => ({ ...term(...line), isResult: true });
const sumOf = (terms) => terms.reduce((sum, { value }) => sum + value, 0);

/** `link` is what `linkOf` gives for a station. */
function budgetLines(downlink, link) {
  const { payload, modcods } = downlink;
  const transmitter = transmitterTerms(downlink, link);
  const eirp = result("EIRP towards the station", sumOf(transmitter), "dBW");
  const path = pathTerms(downlink, link);
  const density = result("C/N0", sumOf([eirp, ...path]), "dBHz");
  const symbolRate = term("Symbol rate", -payload.symbolRateDb, "dBHz", payload.notes.symbolRate);
  const { name, neededDb, rate } = modcods[link.modcod];
  return [
    ...transmitter,
    eirp,
    ...path,
    density,
    symbolRate,
    result("C/N", sumOf([density, symbolRate]), "dB"),
    ...interferenceLines(downlink, link, eirp.value),
    ...(payload.otherDb === null ? [] : [term("Other interference", payload.otherDb, "dB", payload.notes.other)]),
    result("SINR", link.sinr, "dB", "C/(N+I)"),
    term("Margin", -payload.marginDb, "dB"),
    term("MODCOD threshold", payload.marginDb - neededDb, "dB", name),
    result("To spare", link.sinr - neededDb, "dB", rate ? "" : "no MODCOD works"),
    ...rateLines(payload, modcods[link.modcod]),
    ...fadeLines(downlink, link, sumOf([density, symbolRate])),
    ...trafficLines(payload, link, rate),
  ];
}

function rateLines({ notes }, { rate, grossRate, bits }) {
  const note = `${bits} bits per symbol`;
  if (!notes.overhead) return [result("Rate", rate, "Mbit/s", note)];
  return [
    result("Rate of the MODCOD", grossRate, "Mbit/s", note),
    term("Overhead", rate - grossRate, "Mbit/s", notes.overhead),
    result("Rate", rate, "Mbit/s"),
  ];
}

function trafficLines({ fair }, { traffic, required, delivered, committed, assured, beam }, rate) {
  const busy = `the beam is ${beam.full ? 100 : fixed(100 * Math.min(beam.timeShare, 0.99), 0)}% busy`;
  return [
    ...(committed ? [term("Committed", committed, "Mbit/s"), result("Assured", assured, "Mbit/s")] : []),
    term("Traffic", traffic, "Mbit/s", required ? "required" : ""),
    fair
      ? term("Its fair share", traffic && (100 * delivered) / traffic, "%", busy)
      : term("Share of the beam's time", rate && (100 * delivered) / rate, "%", busy),
    result("Delivered", delivered, "Mbit/s"),
  ];
}

function transmitterTerms(downlink, { beam, x, y }) {
  const { pointingError, notes } = downlink.payload;
  const offAxis = Math.hypot(x - beam.angles[0], y - beam.angles[1]);
  const peakDb = decibels(beam.size.peakGain);
  const aimedDb = decibels(downlink.gain(beam.size, offAxis));
  const erringDb = decibels(downlink.gain(beam.size, offAxis + pointingError));
  return [
    term("Beam power", decibels(beam.power), "dBW", beam.powerNote),
    term("Peak gain", peakDb, "dBi", beam.size.patternNote),
    term("Off axis", aimedDb - peakDb, "dB", `${fixed(offAxis, 4)}° from the centre`),
    ...(pointingError ? [term("Pointing error", erringDb - aimedDb, "dB", notes.pointing)] : []),
  ];
}

function pathTerms(downlink, { rangeKm, gOverT }) {
  const { lossesDb, boltzmannDb, notes } = downlink.payload;
  const way = `${fixed(rangeKm, 0)} km at ${notes.frequency}`;
  return [
    term("Free-space loss", -downlink.freeSpaceLossDb(rangeKm), "dB", way),
    term("Other losses", -lossesDb, "dB"),
    term("Terminal G/T", gOverT, "dB/K"),
    term("Boltzmann's constant", -boltzmannDb, "dBHzK/W"),
  ];
}

/** The C/I of each of the strongest interferers alone, and then of all together. */
function interferenceLines(downlink, { beam, x, y }, eirpDbw) {
  const { worstCase, mostInterferers, notes } = downlink.payload;
  const others = downlink.interferersOf(beam).map((other) => {
    const offAxis = Math.hypot(x - other.x, y - other.y);
    const worst = downlink.gain(other.size, downlink.interferingAngle(offAxis), downlink.interferingLevel);
    const value = other.power * downlink.gain(other.size, offAxis);
    return { ...other, offAxis, value, counted: other.power * worst };
  });
  const rank = ({ counted, value }) => counted + TIE_BREAKING_SHARE * value;
  others.sort((a, b) => rank(b) - rank(a));
  const [total, count] = [sumOf(others), others.length];
  const worst = others.slice(0, mostInterferers).map((other) => {
    const kind = other.sameColour ? "same colour" : "cross-polar";
    const part = worstCase
      ? `${fixed(eirpDbw - decibels(other.counted), 1)} dB at worst`
      : `${fixed((100 * other.value) / total, 0)}% of I`;
    const note = `${other.title ? `${other.title}, ` : ""}${kind}, ${fixed(other.offAxis, 3)}° away, ${part}`;
    return { ...term("C/I of ", eirpDbw - decibels(other.value), "dB", note), number: other.number };
  });
  const aimedDb = eirpDbw - decibels(total);
  const countedDb = eirpDbw - decibels(others.reduce((sum, { counted }) => sum + counted, 0));
  if (worstCase && count) {
    worst.push(result("C/I as aimed", aimedDb, "dB"), term("Worst case", countedDb - aimedDb, "dB", notes.worstCase));
  }
  const note = `${count || "no"} other beam${count === 1 ? "" : "s"} in the band`;
  return [...worst, result("C/I", count ? countedDb : null, "dB", note)];
}

function fadeLines({ modcods }, { availability, fade, sinr, fadedSinr, fadedModcod }, clearDb) {
  if (!availability) return [];
  const { rate } = modcods[fadedModcod];
  const added = fromDecibels(clearDb - fadedSinr) - fromDecibels(clearDb - sinr);
  const riseDb = Math.max(decibels(1 + added) - fade, 0);
  return [
    result("C/N in a clear sky", clearDb, "dB"),
    term("Fade", -fade, "dB", `exceeded for ${Number((100 - availability).toPrecision(6))}% of a year`),
    term("Added noise", -riseDb, "dB", "radiated by the rain and the air"),
    result("C/N in the fade", clearDb - fade - riseDb, "dB"),
    result("SINR in the fade", fadedSinr, "dB", "C/(N+I), with the same C/I"),
    result("Rate in the fade", rate, "Mbit/s", rate ? "" : "no MODCOD works"),
  ];
}

function budgetTable(lines, beams) {
  const figure = (value, unit) => fixed(unit === "%" && value < 100 - 1e-5 ? Math.min(value, 99.99) : value, 2);
  const rows = lines.map(({ label, value, unit, note, isResult, number }) =>
    element(
      "tr",
      isResult ? "gb-result" : "",
      element("th", "", label, number ? beams.link(beams.list[number - 1], `beam ${number}`) : ""),
      element("td", "", value === null ? "none" : figure(value, unit)),
      element("td", "", value === null ? "" : unit),
      element("td", "", note),
    ),
  );
  const table = element("table", "gb-budget", ...rows);
  table.setAttribute("aria-label", "Link budget");
  return table;
}
