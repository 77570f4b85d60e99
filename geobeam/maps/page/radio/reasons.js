// Why a station is short, in the words of plan_format/shortfalls.py.
/* global fixed */
/* exported shortfallOf */

const RAIN = 4; // its code in the column `cause`

const lacking = (value) => (value < 1 ? `${Number(value.toPrecision(2))}` : fixed(value, 1).replace(/\.0$/, ""));
const shortBy = (levelDb) => `${fixed(Math.max(levelDb, 0.01), levelDb >= 1 ? 1 : 2)} dB`;

/** The parts of a sentence on what a station or a merged mark lacks. None if it lacks nothing. */
function shortfallOf(stations, row, downlink) {
  const isMissed = !stations.isMerged(row) && stations.assured?.[row] < stations.committed?.[row];
  const wanted = (isMissed ? stations.committed : stations.traffic)[row];
  const given = isMissed ? stations.assured[row] : stations.delivered(row);
  if (given >= wanted) return [];
  const subject = isMissed ? "Its commitment" : stations.isMerged(row) ? "Their traffic" : "Its traffic";
  const reason = stations.beam[row] ? linkReason(stations, row, downlink, isMissed) : stations.whyUncovered(row);
  const lacks = !isMissed && wanted - given < 1e-4 * wanted ? "under 0.01%" : lacking(wanted - given);
  return [`${subject} lacks ${lacks} of ${lacking(wanted)} Mbit/s: `, ...reason, "."];
}

/** The stations of a merged mark share their cause, but not their decibels. */
function linkReason(stations, row, { modcods, payload }, isMissed) {
  const { sinr, modcod, fadedSinr, fadedModcod, committed, beams } = stations;
  const [beam, leastDb, isMerged] = [beams.list[stations.beam[row] - 1], modcods[0].neededDb, stations.isMerged(row)];
  if (!modcod[row]) {
    if (isMerged) return ["no link in a clear sky"];
    const inRain = isMissed && fadedSinr?.[row] < sinr[row] ? `, and ${shortBy(leastDb - fadedSinr[row])} in rain` : "";
    return [`${shortBy(leastDb - sinr[row])} short in a clear sky${inRain}`];
  }
  if (!payload.fair) {
    if (fadedModcod?.[row] !== 0) return ["out of beam time, which ", beams.link(beam), " gives to required and faster links first"];
    return [isMerged ? "no link in rain" : `${shortBy(leastDb - fadedSinr[row])} short in rain`];
  }
  if (!isMissed || stations.cause[row] !== RAIN) return [`out of beam ${beam.used === 1 && !beam.full ? "capacity" : "time"}`];
  const [clear, faded] = [modcod, fadedModcod].map((column) => modcods[column[row]].rate);
  const enough = modcods.find(({ rate }) => rate >= committed[row]);
  if (enough && faded < committed[row]) return [`${shortBy(enough.neededDb - fadedSinr[row])} short in rain`];
  return [`out of beam time in rain, where its rate of ${lacking(clear)} is ${lacking(faded)} Mbit/s`];
}
